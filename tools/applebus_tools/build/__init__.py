"""From the sources to a board: rewriting, compiling, packing, images and installing."""

from .tree import board_files

__all__ = ["board_files"]
