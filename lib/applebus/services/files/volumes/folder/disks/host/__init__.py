"""The disk on a PC: links, Unicode, fsync, and caches that a Pico has no room for."""
