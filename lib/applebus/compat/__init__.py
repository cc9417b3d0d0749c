"""Released import paths that have moved since. They keep working on CPython.

Every path that the manual has named for MicroPython is still where it was.
"""

import importlib
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

MOVED = {
    "applebus.aio": "applebus.runners.aio",
    "applebus.builtin": "applebus.services.builtin",
    "applebus.describe": "applebus.wire.describe",
    "applebus.host": "applebus.links.host",
    "applebus.host.ethernet": "applebus.links.host.ethernet",
    "applebus.host.lines": "applebus.links.host.lines",
    "applebus.host.serial_port": "applebus.links.host.serial_port",
    "applebus.host.tashtalk": "applebus.links.host.tashtalk",
    "applebus.operation": "applebus.runners.operation",
    "applebus.polled_runner": "applebus.runners.polled",
    "applebus.runner": "applebus.runners.runner",
    "applebus.thread_runner": "applebus.runners.threaded",
    "applebus.timers": "applebus.runners.timers",
    # Names that left a module which is still there. `install` imports it, so it must be small.
    "applebus.links.url:open_node": "applebus.joining",
    "applebus.protocols.atp_responder:KeptResponses": "applebus.protocols.atp_kept",
    "applebus.protocols.atp_responder:MAX_KEPT": "applebus.protocols.atp_kept",
    "applebus.protocols.atp_responder:MAX_KEPT_BYTES": "applebus.protocols.atp_kept",
    "applebus.protocols.atp_responder:MAX_RELEASED": "applebus.protocols.atp_kept",
}


class _OldPaths:
    """Finds and loads an old path as the very module that is at the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """For `python -m`."""
        program = f"import runpy; runpy.run_module({MOVED[name]!r}, run_name='__main__')"
        return compile(program, name, "exec")


def _moved_names(module: str) -> Callable[[str], Any]:
    def find(name: str) -> Any:
        if f"{module}:{name}" in MOVED:
            return getattr(importlib.import_module(MOVED[f"{module}:{name}"]), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def install() -> None:
    sys.meta_path.insert(0, _OldPaths())
    for module in {path.partition(":")[0] for path in MOVED if ":" in path}:
        vars(importlib.import_module(module))["__getattr__"] = _moved_names(module)
