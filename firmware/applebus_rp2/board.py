"""What is running on this board, for the shell, the capture and `applebus flash`."""

import applebus

from .runner import PicoRunner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .pico_link import PicoLink
    from .pins import Pins

runner = PicoRunner()
pins: "Pins | None" = None
link: "PicoLink | None" = None
name = ""


class Off:
    """Stands in for `node` when there is none, and says why."""

    def __init__(self, reason: str) -> None:
        self.reason = "applebus is off the bus: " + reason

    def __repr__(self) -> str:
        return self.reason

    def __getattr__(self, _: str) -> "Any":
        raise applebus.LinkError(self.reason)


def running_link() -> "PicoLink":
    if not link or link not in runner.links:
        node = applebus._board_node
        raise applebus.LinkError(str(node if isinstance(node, Off) else Off("it was stopped")))
    return link


def stop() -> None:
    """Leave the bus, and free core 1, until the next reset."""
    node = applebus._board_node
    if not isinstance(node, Off) and hasattr(node, "close"):
        node.close()  # type: ignore[union-attr]
    runner.chores.clear()
    runner.close()
