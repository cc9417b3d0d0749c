"""Commands for the serial REPL: `from applebus_rp2.shell import *`, then `help()`."""

import builtins as _builtins

import applebus as _applebus
import applebus_loader as _loader
from applebus import macroman as _macroman

from . import board as _board
from .off import IN_HEAP as _IN_HEAP
from .off import running_link as _link

_HELP = """\
status()                 name, address, router, free memory and the latest reports
counters()               every count that is not zero
sockets()                open sockets and their names
scan()                   the nodes on this bus
lookup("=:=")            entities by "Lisa" or "Lisa:Type@Zone"; = and ≈ are wildcards
ping(node, count=3)      echoes; node is 12, "3.12" or "Lisa"
zones()                  the zones, if there is a router
trace(seconds=None)      frames as they pass, until Ctrl-C; control=True adds RTS and the like
send(node, type, data)   one frame, and its result
selftest()               check the transceiver and its wiring
wire(seconds=5)          each peer's reply gap and errors"""


def help(*subject: object) -> None:
    if subject:
        _builtins.help(*subject)
    else:
        print(_HELP)


def status() -> None:
    import gc

    link, node = _link(), _applebus.join()
    gc.collect()
    print(f"applebus {_applebus.__version__}, named {_macroman.printable(_board.name)}")
    if _board.wifi:
        print(_board.wifi)
    if link.candidate or not _board.wifi:
        if link.address:
            print("address", getattr(node, "address", link.address))
        else:
            print(f"no address yet; asking for {link.candidate}. If this lasts, try selftest()")
        print("router", getattr(node, "router", None) or "none")
    print(f"pins tx GP{link.pins.tx}, de GP{link.pins.de}, rx GP{link.pins.rx}")
    print(gc.mem_free(), "bytes free")
    if _loader.in_heap:
        print(_IN_HEAP)
    for report in _board.runner.log:
        print("report:", _macroman.printable(report))


def counters() -> None:
    for event, count in sorted((_board.wifi or _link()).counters().items()):
        if count:
            print(f"{count:>9} {event}")


def sockets() -> None:
    node = _applebus.join()
    names, standard = node.names(), {1: "RTMP", 2: "NBP", 4: "echo"}
    for socket in node.sockets():
        named = [str(name) for name in names if names[name] == socket]
        print(f"{socket:>3}", standard.get(socket) or ", ".join(named) or "(no name)")


def scan() -> None:
    from .diagnostics import survey

    link = _link()
    print("asking each address...")
    for node in survey.NODES:
        if node == link.address:
            print(f"{node:>3} this node")
        elif survey.scan(link, (node,)):
            print(f"{node:>3}", "server" if node >= 128 else "workstation")


def _of_any_type(name: str) -> str:
    object, at, zone = str(name).partition("@")
    return name if ":" in str(name) else f"{object or '='}:={at}{zone}"


def lookup(pattern: str = "=:=") -> None:
    found = _applebus.join().lookup(_of_any_type(pattern)).wait()
    for entity in found:
        print(f"{str(entity.address):<14} {entity.name}")
    if not found:
        print("nothing answers for", pattern)


def ping(node: "int | str", count: int = 3) -> None:
    ours, to = _applebus.join(), str(node)
    if not to.strip().replace(".", "").replace(":", "").isdigit():
        try:
            to = str(ours.find(_of_any_type(to)).wait())
        except _applebus.NotFound as error:
            print(error)
            return
    for _ in range(count):
        try:
            print(f"{node} answered in {ours.ping(to).wait()} ms")
        except _applebus.Timeout as error:
            print(error)


def zones() -> None:
    node = _applebus.join()
    if not getattr(node, "router", None):
        print("looking for a router...")
    names = node.zones().wait()
    ours = node.my_zone().wait() if names else None
    for zone in names:
        print(_macroman.printable(zone) + (" (ours)" if zone == ours else ""))
    if not names:
        print("no router, so no zones")


def trace(seconds: "float | None" = None, control: bool = False) -> None:
    from .diagnostics import survey

    survey.trace(_link(), seconds, control)


def send(node: int, type: int, data: "bytes | str" = b"") -> None:
    from applebus.wire import llap

    from . import remote

    data = _macroman.encode(data) if isinstance(data, str) else data
    print(remote.send(llap.encode(node, _link().address, type, data)))


def selftest() -> None:
    from .diagnostics.selftest import run

    verdict, advice = run(_link())
    print(f"{verdict}: {advice}")


def wire(seconds: float = 5) -> None:
    from .diagnostics import survey

    print(f"asking each address, then listening for {seconds} s...")
    survey.wire_report(_link(), seconds)
