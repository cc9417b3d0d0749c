import argparse
import asyncio

from applebus import Name, NameInUse
from applebus.services import builtin
from applebus.services.internet.gateway import Gateway
from applebus.services.internet.uplinks.host import HostUplink
from applebus.services.time_server import TimeServer

from .. import log_output, signals, terminal
from ..steady_node import with_steady_node
from .options import add_link, computers_name, joined_node


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--name", help="the node's name (default: this computer's)")
    add("--time", action="store_true", help="tell Macs this computer's local time")
    add("--internet", action="store_true", help="let every Mac on the link use this one's network")
    add_link(parser)


def run(args: argparse.Namespace) -> int:
    name = terminal.composed(args.name or computers_name(32))
    Name(name, builtin.TYPE).check_registrable()
    link = with_steady_node(args.link, name) if args.internet else args.link
    with signals.as_interrupts(), log_output.never_blocking(), joined_node(link) as node:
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
        if args.internet:
            asyncio.run(Gateway(node, HostUplink(), terminal.say).run())
        node.closed().wait()
    return 0
