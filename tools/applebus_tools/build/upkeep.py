"""Looking after a Pico that is plugged in. Each call blocks, and none prints.

Entering a `Board` stops the Pico's file server, so do that with `visit`, which restarts it.
Everything here raises only AppleBusError, and ValueError for settings that will not do.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from applebus import AppleBusError
from applebus_rp2 import settings

from ..board import Board
from . import configuration, image, models
from .install import install, read_file
from .tree import board_files

Progress = Callable[[int, int, str], None]  # a file's number, the count, and its name
# What a Pico is when no one has set it up: docs/setup.md starts from this.
USUAL_SETTINGS = {"share": {"card": True, "printer": True}}
_ON_THE_CARD = f"sd/{settings.FILE}"


class Settings(NamedTuple):
    """Each is as its file has it, with configuration.SECRET for a password."""

    board: dict[str, Any]
    card: dict[str, Any] | None  # these override the board's
    problem: str  # why either file is refused, if one is


class Verdict(NamedTuple):
    is_good: bool
    summary: str  # such as "no transceiver"
    advice: str


@contextlib.contextmanager
def visit(port: str | None = None) -> Iterator[Board]:
    """The Pico on that port, or the only one. Its Macs are disconnected, and then it restarts."""
    with Board(port) as board:
        try:
            yield board
        except BaseException:
            with contextlib.suppress(AppleBusError):
                board.reset()
            raise
        board.reset()


def update(
    board: Board, progress: Progress = lambda *_: None, changes: dict[str, Any] | None = None
) -> str:
    """Install or update the firmware, and make any changes to the settings. Gives a summary.

    Changes are joined to the settings key by key, and None removes a key.
    """
    content = stored_settings(board)
    own = {settings.FILE: configuration.changed(content, changes)} if changes else {}
    return install(board, own | board_files(), progress)


def stored_settings(board: Board) -> bytes | None:
    return read_file(board, settings.FILE, settings.MAX_BYTES + 1)


def card_settings(board: Board) -> bytes | None:
    """Those on its card, if that is mounted and has any."""
    names = (_ON_THE_CARD + ending for ending in ("", ".txt", ".rtf"))
    found = (read_file(board, name, settings.MAX_BYTES + 1) for name in names)
    return next((content for content in found if content is not None), None)


def read_settings(board: Board) -> Settings:
    own, on_the_card = stored_settings(board) or b"{}", card_settings(board)
    try:
        configuration.check(own)
    except ValueError as error:
        return Settings({}, None, str(error))
    shown = configuration.without_secrets(own)
    if on_the_card is None:
        return Settings(shown, None, "")
    if problem := configuration.fault_on_card(on_the_card, own):
        return Settings(shown, None, problem)
    return Settings(shown, configuration.without_secrets(on_the_card), "")


def self_test(board: Board) -> Verdict:
    """What is wrong with the wiring, if anything."""
    summary, advice = board.evaluate(
        "selftest.run(running_link())",
        "from applebus_rp2.diagnostics import selftest\nfrom applebus_rp2.off import running_link",
    )
    return Verdict(summary == "ok", summary, advice)


def uf2(model: models.Model, changes: dict[str, Any] | None = None) -> bytes:
    """An image for a blank Pico, with the usual settings as these change them."""
    own = configuration.changed(configuration.written(USUAL_SETTINGS), changes or {})
    micropython, files = image.find(model=model), {settings.FILE: own} | board_files()
    models.check_fit(model, image.version_of(micropython), files)
    return image.with_files(micropython, files)
