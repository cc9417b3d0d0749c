"""Patterns to find in a frame: text, `$xx` and wildcards."""

import re

from applebus import macroman

from ..poke.notation import split_data

_FOLDED = macroman.fold(bytes(range(256)))


class Pattern:
    """`?` is any one byte, `*` any run, and `Ω` a run of at least one, as in Apple's Peek."""

    def __init__(self, text: str, match_case: bool = False) -> None:
        if not text:
            raise ValueError("there is nothing to find; in a shell, put '$xx' in quotes")
        pieces = [b""]
        for part in split_data(text):
            if isinstance(part, int):
                pieces[-1] += b"\\x%02x" % part
            elif part in "?*Ω":
                pieces[-1] += b"" if part == "*" else b"."
                pieces += [] if part == "?" else [b""]
            else:
                (byte,) = macroman.encode(part)
                alike = (
                    [byte] if match_case else [b for b in range(256) if _FOLDED[b] == _FOLDED[byte]]
                )
                pieces[-1] += b"[%s]" % b"".join(b"\\x%02x" % b for b in alike)
        # Found one after another, since one expression with many runs could take for ever.
        self._pieces = [re.compile(piece, re.DOTALL) for piece in pieces if piece]

    def find(self, frame: bytes) -> range | None:
        """The first place that matches."""
        start, end = None, 0
        for piece in self._pieces:
            match = piece.search(frame, end)
            if not match:
                return None
            start, end = match.start() if start is None else start, match.end()
        return range(start or 0, end)
