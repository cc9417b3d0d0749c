"""The serial port's input, while the board serves: Ctrl-C, and a PC's `usb://` link.

Ctrl-C is only a request to stop. As an exception it could strike in the middle of a disk's write.
"""

import asyncio
import select
import sys

import micropython

from applebus.wire import usb as wire

from .. import board

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .pc import Pc

_CTRL_C, _NONE = 3, -1
_PATIENCE = 10  # turns of the chores, for which input may wait for the task that reads it


async def last_turn() -> None:
    """In which the tasks that have been cancelled end."""
    await asyncio.sleep(0)


class Console:
    """Other keys are dropped. A second Ctrl-C is an exception, for a program that does not stop."""

    typed = False
    pc: "Pc | None" = None  # once one has called

    def __enter__(self) -> "Console":
        self._keys, self._chore, self._waited = select.poll(), self._stand_in, 0
        self._keys.register(sys.stdin, select.POLLIN)
        self._reading = asyncio.create_task(self._read())
        board.runner.chores.append(self._chore)
        micropython.kbd_intr(_NONE)
        return self

    def __exit__(self, *_: object) -> None:
        micropython.kbd_intr(_CTRL_C)
        if self._chore in board.runner.chores:
            board.runner.chores.remove(self._chore)
        if self._reading is not asyncio.core.cur_task:  # type: ignore[attr-defined]
            self._reading.cancel()
        if self.pc:
            self.pc.leave()

    def call_pc(self) -> "Pc":
        if not self.pc:
            from applebus_loader import OnlyThePack

            with OnlyThePack():
                from .pc import Pc
            self.pc = Pc()
        return self.pc

    async def wait(self, pc: "Pc | None" = None) -> None:
        """For Ctrl-C, or for this PC to go."""
        while not (self.typed or (pc and pc.is_gone)):
            await asyncio.sleep_ms(250)  # type: ignore[attr-defined, unused-ignore]

    async def _read(self) -> None:
        port = asyncio.StreamReader(sys.stdin.buffer)
        while not self.typed:
            try:
                await port.read(0)  # which waits for input, and takes none
                self._waited = 0
                key = self._key()
                if key == wire.TO_PICO:
                    if call := self.call_pc().read():
                        await call
                elif key == wire.SYN:
                    self.call_pc().answer_knock()
            except MemoryError:
                pass  # the PC asks again
            except Exception as error:
                board.runner.report("the link to the PC failed", error)

    def _stand_in(self) -> None:
        """Look for Ctrl-C, if some task is keeping the one that reads from its turn."""
        self._waited = self._waited + 1 if self._keys.poll(0) else 0
        while self._waited > _PATIENCE and self._key() != _NONE:
            pass

    def _key(self) -> int:
        key = _NONE
        if not self.typed:
            for _ in self._keys.ipoll(0):
                key = sys.stdin.buffer.read(1)[0]
        if key == _CTRL_C:
            self.typed = True
            micropython.kbd_intr(_CTRL_C)
        return key
