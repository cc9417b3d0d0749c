"""What an applebus.json says: checking, changing and showing it, on the PC."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from applebus import macroman
from applebus_rp2 import settings
from applebus_rp2.modes import half_bridge
from applebus_rp2.settings import card, text

SECRET = "(set)"  # is shown in the place of a password


def check(
    content: bytes, name: str = settings.FILE, warn: Callable[[str], object] = lambda _: None
) -> dict[str, Any]:
    """Every setting, with defaults. Raises ValueError."""
    chosen = settings.parse(content, warn, file=name)
    if chosen["bridge"] is not None:
        try:
            half_bridge.check(chosen["bridge"], chosen["pins"].values())
        except ValueError as error:
            raise ValueError(f"{name}: {error}")
    return chosen


def fault_on_card(content: bytes, own: bytes) -> str:
    """Why a board with the good settings `own` would refuse a card's, if it would."""
    try:
        card.apply(content, own)
    except ValueError as error:
        return f"{settings.FILE} on the card: {error}"
    return ""


def written(given: dict[str, Any]) -> bytes:
    return (json.dumps(given, indent=2, ensure_ascii=False) + "\n").encode(
        errors="backslashreplace"
    )


def changed(content: bytes | None, changes: dict[str, Any]) -> bytes:
    """Objects are joined key by key, and None removes a key. Raises ValueError."""
    content = written(card.merged(_given(content), changes))
    check(content)
    return content


def without_secrets(content: bytes | None) -> dict[str, Any]:
    """What the file sets, with SECRET for each password. Raises ValueError unless it is JSON."""

    def masked(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: masked(key, each) for key, each in value.items()}
        return SECRET if key == "password" and value else value

    return dict(masked("", _given(content)))


def describe(content: bytes | None) -> list[str]:
    """A line for each setting that a good file gives."""
    lines = [f"{key}: {_shown(value)}" for key, value in _flattened(without_secrets(content))]
    return list(map(macroman.printable, lines)) or ["none"]


def dropped(old: bytes | None, new: bytes | None) -> list[str]:
    """The keys that only `old` has."""
    try:
        check(b"{}" if old is None else old)
    except ValueError:  # in which a password may stand where a key should
        return ["a file that had a fault"]
    before = [key for key, _ in _flattened(_given(old))]
    kept = [key + "." for key, _ in _flattened(_given(new))]
    lost = [key for key in before if not any(each.startswith(key + ".") for each in kept)]
    return list(map(macroman.printable, lost))


def _given(content: bytes | None) -> dict[str, Any]:
    given = text.load(b"{}" if content is None else content, lambda _: None)
    if not isinstance(given, dict):
        raise ValueError(f"{settings.FILE} must hold one object in {{ }}")
    return given


def _flattened(given: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in given.items():
        if isinstance(value, dict) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)
