"""A Pico W's radio as a far side of the switch, which joins its bus to LToUDP."""

from applebus import LinkError

from .. import board, usb
from . import switch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..engine.pico_link import PicoLink


def check_radio() -> None:
    needs = 'applebus.json: "mode": "wifi" needs a Pico W or Pico 2 W'
    if not board.has_radio:
        raise ValueError(f"{needs}; this board has no radio, or a MicroPython that lacks it")
    from .. import radio

    if not radio.answers():
        raise ValueError(f"{needs}; this has their MicroPython, but no radio answers")


class Wifi:
    """Make it inside the stack, once the link has started."""

    def __init__(self, link: "PicoLink", chosen: "dict[str, str]") -> None:
        from ..radio.group import Group
        from ..radio.station import Station

        runner = board.runner
        usb.guard_reports(runner)
        self.station = station = Station(chosen, runner.report)
        self._link, self._group = link, Group(station, runner)
        link.keeps_order = False
        self._port = switch.join(link, self._group)
        runner.chores.append(station.step)
        if host := chosen.get("time_server"):
            from .. import clock
            from ..radio.sntp import Sntp

            runner.chores.append(Sntp(host, station, clock.from_time_server, runner.report).step)

    def __repr__(self) -> str:
        far = ", ".join([str(node) for node in sorted(self._port.nodes)]) or "none"
        return f"Wi-Fi bridge: {self.station.state}\nnodes heard over Wi-Fi: {far}"

    def counters(self) -> "dict[str, int]":
        """The bus's and the radio's."""
        counts = self._link.counters()
        for event, count in self._group.counters().items():
            counts["wifi_" + event] = count
        return counts


class NoNode:
    """What the REPL has as `node`, on a bridge that serves nothing and so has no address."""

    def __repr__(self) -> str:
        return repr(board.wifi)

    def __getattr__(self, _: str) -> "Any":
        raise LinkError("a Wi-Fi bridge is not a node, and has no address")

    def counters(self) -> "Any":
        return board.wifi.counters()

    def close(self) -> None:
        board.runner.close()
        board.wifi.station.close()
