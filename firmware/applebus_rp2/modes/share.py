"""The "share" setting at work: a file server of the flash and the card, and their printer."""

import asyncio
import os

import rp2
import vfs

from applebus import NameInUse
from applebus.services.files.server import FileServer

from .. import board
from ..storage import flash
from .ctrl_c import CtrlC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from applebus.services.files.volume import Volume

CARD_PATH, CARD_NAME = "/sd", "microSD"
JOBS = "/Print Jobs"
_LOOK_S = 1  # between looks at the card slot
_MAX_NAME = 27  # of a volume
_LIBRARY = "protocols.atp_requester runners.aio runners.tasks services.files.volume.ids"


class _FlashBytes:
    def __init__(self) -> None:
        self.memory = memoryview(rp2.Flash())  # type: ignore[arg-type]

    @property
    def writes(self) -> int:
        return flash.writes


class Share:
    """Making one loads all that the setting needs, and starts nothing."""

    def __init__(self) -> None:
        assert board.share
        self._setting = setting = board.share
        self._slot: Any = None
        self._card: Volume | None = None
        self._spooler: Any = None
        self._printing: Any = None
        _load(_LIBRARY)
        if setting["card"]:
            from ..storage.card_slot import CardSlot

            _load("services.files.volume.card")
            self._slot = CardSlot(setting["card"], CARD_PATH, board.runner.report)
        else:  # the heap has no room to be quick with both
            _load("services.files.volume.flash")
        if setting["printer"]:
            from applebus.services.printing.spooler import Spooler

            self._spooler = Spooler
        name = setting["name"] or board.name[:31]
        self.server = FileServer(board.node, name, password=setting["password"], report=print)
        self.server.writing_stalls = bool(setting["path"])

    def run(self) -> None:
        """Until Ctrl-C. The user's main.py runs first, and the server works while that awaits."""
        serving = asyncio.create_task(self._serve())
        try:
            _run_main()
            with CtrlC() as ctrl_c:
                while not ctrl_c.typed:
                    try:  # asyncio.run() would be one call deeper, and the stack is small
                        waiting = asyncio.create_task(ctrl_c.wait())
                        asyncio.core.run_until_complete(waiting)  # type: ignore[attr-defined]
                    except MemoryError:
                        pass
        except KeyboardInterrupt:
            pass
        finally:
            self._stop(serving)

    def _stop(self, serving: "Any") -> None:
        try:
            for task in (serving, self._printing):
                if task and task is not asyncio.core.cur_task:  # type: ignore[attr-defined]
                    task.cancel()
            asyncio.run(self.server.stop())
        finally:  # a second Ctrl-C must not leave a Mac's files half written
            for volume in list(self.server.volumes.values()):
                self.server.remove(volume)
            print("The file server has stopped. Ctrl-D starts it again.")

    async def _serve(self) -> None:
        path = self._setting["path"]
        if path:
            device = None if self._slot or _meets_a_mount(path) else _FlashBytes()
            self._add(path, path.rpartition("/")[2][:_MAX_NAME], device)
            if not self._slot:
                self._print_to(path)
        if self._slot:
            self._look()
        try:
            await self.server.start()
        except NameInUse as error:
            board.runner.report(f"the file server is not in the Chooser: {error}")
            return
        while self._slot:
            await asyncio.sleep(_LOOK_S)
            try:
                self._look()
            except MemoryError:
                pass  # there may be room next time

    def _add(self, path: str, name: str, device: object = None) -> "Volume | None":
        try:
            _make_folders(path)
            return self.server.add(path, name, self._setting["read_only"], device)
        except (OSError, ValueError) as error:
            board.runner.report(f"{path} cannot be shared: {error}")
            return None

    def _look(self) -> None:
        was_mounted = self._slot.mounted
        self._slot.look()
        if self._slot.mounted and not was_mounted:
            try:
                self._card = self._add(CARD_PATH, CARD_NAME, self._slot.card)
            except MemoryError:
                self._slot.release()  # so that the next look finds it anew
                raise
            self._print_to(CARD_PATH)
        elif was_mounted and not self._slot.mounted:
            if self._printing:
                self._printing.cancel()
            if self._card:
                self.server.remove(self._card)
            self._card = self._printing = None

    def _print_to(self, path: str) -> None:
        if self._spooler:
            self._printing = asyncio.create_task(self._print(path))

    async def _print(self, path: str) -> None:
        name = self._setting["printer"]
        name = self.server.name.object if name is True else name
        ahead, make_room = path == CARD_PATH, self.server.economize
        try:
            await self._spooler(
                board.node, name, path + JOBS, read_ahead=ahead, make_room=make_room
            ).run()
        except NameInUse as error:
            board.runner.report(f"the printer is not in the Chooser: {error}")


def _load(modules: str) -> None:
    """Loaded at their first use, among garbage, these would leave few gaps that hold a packet."""
    for module in modules.split():
        __import__("applebus." + module)


def _meets_a_mount(path: str) -> bool:
    """Whether a program may have put another disk at this folder, or within it."""
    return any([point.split("/")[1] == path.split("/")[1] for _, point in vfs.mount()])


def _make_folders(path: str) -> None:
    for end in range(2, len(path) + 1):
        if path[end : end + 1] in "/":
            try:
                os.stat(path[:end])
            except OSError:
                os.mkdir(path[:end])


def _run_main() -> None:
    try:
        file = open("/main.py")
    except OSError:
        return
    try:
        with file:
            exec(file.read(), __import__("__main__").__dict__)
    except Exception as error:
        board.runner.report("main.py failed", error)
