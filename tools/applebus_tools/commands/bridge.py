import argparse
import threading

from applebus import LinkError
from applebus.links.host.tashtalk import TashTalkLink
from applebus.links.ltoudp import LtoUdpLink
from applebus.links.repeater import Repeater
from applebus.links.url import Url, new_runner, open_link

from .. import log_output, signals
from .options import add_link


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("adapter", help="the adapter's serial port, or tashtalk://PORT")
    add_link(parser)


def run(args: argparse.Namespace) -> None:
    url = args.adapter if args.adapter.startswith("tashtalk://") else f"tashtalk://{args.adapter}"
    wire, network = open_link(Url(url)), open_link(args.link)
    if not isinstance(wire, TashTalkLink) or not isinstance(network, LtoUdpLink):
        raise ValueError("--link must be an ltoudp:// URL; to join other links, use applebus route")
    with signals.as_interrupts(), log_output.never_blocking():
        _repeat(wire, network)


def _repeat(wire: TashTalkLink, network: LtoUdpLink) -> None:
    runner = new_runner()
    with runner:
        Repeater(wire, network, runner)
    print(f"{wire.name} and LToUDP are one network; Ctrl-C stops it", flush=True)
    try:
        while not threading.Event().wait(1):
            if wire.at_repl:  # it was slow to say so, and the link has told why
                raise LinkError("the bridge has stopped")
    finally:
        runner.close()
