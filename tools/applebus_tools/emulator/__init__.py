"""A two-core Pico that boots the real MicroPython image, and a peer for its pins."""
