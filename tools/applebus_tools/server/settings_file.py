"""The settings as a JSON file, read as a Pico reads its own."""

import io
import json
import os
import re
from dataclasses import asdict
from functools import partial
from pathlib import Path

import platformdirs

from applebus_rp2.settings import text

from ..text_file import as_text
from .settings import Mistakes, Settings, checked

MAX_BYTES = 64 << 10
_TOKENS = re.compile(r'"(?:\\.|[^"\\])*"|[][{},:]|[^][{},:"\s]+')


def usual_path() -> Path:
    return platformdirs.user_config_path("applebus", appauthor=False) / "start.json"


def read(path: Path) -> Settings:
    """Raises a ValueError that names the line of each mistake."""

    def refuse(fault: str) -> None:
        raise ValueError(fault)

    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is longer than {MAX_BYTES:,} bytes")
        given = text.load(data, refuse)
        if not isinstance(given, dict):
            raise ValueError("it must hold one object in { }")
        return checked(given)
    except Mistakes as mistakes:
        lines = _lines(as_text(io.BytesIO(data), data[:4]).read())
        told = [
            f'{path}: line {_line_of(key, lines)}: "{key}" {why}'
            for key, why in mistakes.by_key.items()
        ]
        raise ValueError("\n".join(told)) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def write(path: Path, settings: Settings) -> None:
    """In one step, and for its owner's eyes alone, as it may hold passwords."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    with open(draft, "x", encoding="utf-8", opener=partial(os.open, mode=0o600)) as file:
        file.write(json.dumps(asdict(settings), indent=2, ensure_ascii=False) + "\n")
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _lines(source: str) -> dict[str, int]:
    """The line of each value in valid JSON, by its key."""
    lines: dict[str, int] = {}
    keys: list[int | str | None] = []  # within each open list or object; None before a key
    for number, line in enumerate(source.split("\n"), 1):
        for token in _TOKENS.findall(line):
            if token in "]}":
                keys.pop()
            elif token == ",":
                keys[-1] = keys[-1] + 1 if isinstance(keys[-1], int) else None
            elif keys and keys[-1] is None:
                keys[-1] = json.loads(token)
            else:
                lines.setdefault(".".join(map(str, keys)), number)
                if token in "[{":
                    keys.append(0 if token == "[" else None)
    return lines


def _line_of(key: str, lines: dict[str, int]) -> int:
    """For a key that was left out, that of the object which lacks it."""
    return lines.get(key) or _line_of(key.rpartition(".")[0], lines)
