"""The `applebus` command, the simulators and the emulator. CPython only; not a stable API."""

from applebus import compat

compat.MOVED |= {
    f"applebus_tools.{name}": f"applebus_tools.build.{name}"
    for name in ("fold", "image", "install", "models", "pack", "shorten", "tighten")
}
