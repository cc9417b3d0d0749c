"""Poke: packets built field by field, saved by name, and sent."""
