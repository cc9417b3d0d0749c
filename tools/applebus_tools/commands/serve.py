import argparse

from applebus import Name, NameInUse
from applebus.services import builtin
from applebus.services.time_server import TimeServer

from .. import log_output, signals
from ..terminal import composed
from .options import add_link, computers_name, joined_node


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--name", help="the node's name (default: this computer's)")
    parser.add_argument("--time", action="store_true", help="tell Macs this computer's local time")
    add_link(parser)


def run(args: argparse.Namespace) -> int:
    name = composed(args.name or computers_name(32))
    Name(name, builtin.TYPE).check_registrable()
    with signals.as_interrupts(), log_output.never_blocking(), joined_node(args.link) as node:
        services = [builtin.serve(node, name)]
        if args.time:
            services.append(TimeServer(node, name).service)
        for service in services:
            assert service.registered
            try:
                registered = service.registered.wait()
            except NameInUse:
                return 1  # the node has reported it
            ending = "; Ctrl-C stops it" if service is services[-1] else ""
            print(f"{registered} is at {service.address}{ending}", flush=True)
        node.closed().wait()
    return 0
