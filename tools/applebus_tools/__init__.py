"""The `applebus` command, the simulators and the emulator. CPython only; not a stable API."""
