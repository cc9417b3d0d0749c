"""The internet router, which no end node loads. See docs/routing.md."""

from .port import Port
from .router import Router
from .seed import Seed

__all__ = ("Port", "Router", "Seed")
