"""Imports at boot without the searching, which would take most of the time.

MicroPython looks for each module under three names, and for `os` or `struct` in every folder of
its path, at 5 ms a look. We know where ours are, so a stand-in file system answers at once.
Each module keeps its path for ever, so there a package is one letter, which saves 0.7 KB.
Paths are bytes here, since each new string is sought among all the interned ones.
"""

import gc
import sys

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MOUNT = "/~"
_FIRST_LETTER = 65
_GARBAGE = 16_384
# One string, as each of a tuple's would be interned for ever.
_PACKAGES = (
    b" lib/applebus applebus/links applebus/protocols applebus/router applebus/runners"
    b" applebus/wire applebus/services lib/applebus_rp2 applebus_rp2/diagnostics"
    b" applebus_rp2/engine applebus_rp2/modes applebus_rp2/radio applebus_rp2/settings"
    b" applebus_rp2/storage "
)
_FILE, _FOLDER = (0x8000,) + (0,) * 9, (0x4000,) + (0,) * 9


class QuickImport:
    # `import` takes Ctrl-C in stat() to mean that there is no such file. It strikes only at a
    # jump, so it shows as a call that was counted in and not out.
    _cut_short = 0

    def __enter__(self) -> None:
        # Modules loaded among garbage would leave the user's memory in small pieces. This keeps
        # 139 KB in one; twice the garbage would leave 130 KB.
        gc.threshold(_GARBAGE)
        vfs.mount(self, _MOUNT)
        self._path = sys.path[:]
        self._folders: list[bytes] = []  # by letter
        for name, module in sys.modules.items():
            if getattr(module, "__path__", "").startswith("/lib/applebus"):
                self._give_letter(b"/lib/" + name.encode().replace(b".", b"/"))
        sys.path[:] = [".frozen", _MOUNT]

    def __exit__(self, *_: object) -> None:
        sys.path[:] = self._path
        for name, module in sys.modules.items():
            if getattr(module, "__path__", "").startswith(_MOUNT + "/"):
                module.__path__ = "/lib/" + name.replace(".", "/")  # type: ignore[assignment]
        vfs.umount(_MOUNT)
        if gc.threshold() == _GARBAGE:  # a router sets its own
            gc.threshold(-1)
        del sys.modules[__name__], sys.modules["applebus_rp2"].quick_import
        if self._cut_short:
            raise KeyboardInterrupt

    def _give_letter(self, folder: bytes) -> None:
        package: Any = sys.modules[folder[len(b"/lib/") :].replace(b"/", b".").decode()]
        package.__path__ = "%s/%c" % (_MOUNT, _FIRST_LETTER + len(self._folders))
        self._folders.append(folder)

    def _spell_out(self, path: bytes) -> bytes:
        if path.find(b"/", 1) == 2:
            return self._folders[path[1] - _FIRST_LETTER] + path[2:]
        return b"/lib" + path

    def _is_package(self, path: bytes) -> bool:
        path = self._spell_out(path)
        return b" " + path[path.rfind(b"/", 0, path.rfind(b"/")) + 1 :] + b" " in _PACKAGES

    def mount(self, *_: object) -> None:
        pass

    umount = mount

    def stat(self, path: str) -> "tuple[int, ...]":
        self._cut_short += 1
        if path.endswith(".mpy") and path.rfind("/"):
            self._cut_short -= 1
            return _FILE
        if not path.endswith(".py") and self._is_package(path.encode()):
            self._cut_short -= 1
            return _FOLDER
        self._cut_short -= 1
        raise OSError(2)  # ENOENT

    def open(self, path: str, mode: str) -> "Any":
        if self._cut_short:
            raise KeyboardInterrupt
        file = self._spell_out(path.encode())
        if file.endswith(b"/__init__.mpy"):
            self._give_letter(file[: file.rfind(b"/")])
        return open(file, mode)
