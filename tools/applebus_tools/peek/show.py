"""A packet as text: the banner and the dump of Apple's Peek, or JSON."""

import json
from typing import NamedTuple

from applebus.address import BROADCAST
from applebus.wire.describe import Layer, one_line

from ..terminal import tolerate_any_text as tolerate_any_text  # released here
from .packet import LOCALTALK, Packet

_ROW = 16
_REVERSE, _PLAIN = "\x1b[7m", "\x1b[0m"


class Entry(NamedTuple):
    """A packet in its place in a capture."""

    number: int
    since_first_us: int
    since_previous_us: int
    packet: Packet
    layers: list[Layer]
    found: range | None = None


def _is_broadcast(entry: Entry) -> bool:
    if entry.packet.link_type == LOCALTALK:
        return entry.packet.frame[:1] == bytes((BROADCAST,))
    everyone = ("ff:ff:ff:ff:ff:ff", "09:00:07:ff:ff:ff", "c0:00:ff:ff:ff:ff", "c0:00:40:00:00:00")
    return entry.layers[0].fields.get("destination") in everyone


def _banner(entry: Entry) -> str:
    packet, frame = entry.packet, entry.packet.frame
    words = [f"[{'B' if _is_broadcast(entry) else ' '}{packet.fault[:1].upper() or ' '}]"]
    if packet.link_type == LOCALTALK:
        destination, source, *_ = [*frame[:2], "?", "?"]
        words.append(f"S: {source:<3} D: {destination:<3}")
    words.append(
        f"T: {entry.since_first_us / 1000:<10.3f} dT: {entry.since_previous_us / 1000:<8.3f}"
    )
    words.append(f"({entry.number}) L: {len(frame) + packet.missing:<3}")
    if packet.missing:
        words.append(f"({len(frame)} captured)")
    if entry.found is not None:
        words.append(f"found at {entry.found.start}")
    return " ".join(words)


def hex_dump(data: bytes, marked: range = range(0)) -> list[str]:
    def mark(offset: int, text: str) -> str:
        return _REVERSE + text + _PLAIN if offset in marked else text

    rows = []
    for start in range(0, len(data), _ROW):
        row = list(enumerate(data[start : start + _ROW], start))
        digits = " ".join(mark(at, f"{byte:02X}") for at, byte in row)
        letters = "".join(mark(at, chr(byte) if 0x20 <= byte < 0x7F else ".") for at, byte in row)
        rows.append(f"  {start:04X}  {digits}{'   ' * (_ROW - len(row))}  {letters}")
    return rows


def as_text(entry: Entry, format: str, highlight: bool) -> str:
    """In the format "line", "short" or "long"."""
    frame, layers = entry.packet.frame, entry.layers
    marked = entry.found if highlight and entry.found else range(0)
    if format == "long":
        lines = [_banner(entry).rstrip(), *(f"  {one_line([layer])}" for layer in layers)]
        return "\n".join(lines + hex_dump(frame, marked))
    if entry.packet.link_type == LOCALTALK:
        layers = layers[1:] or layers  # the banner has the nodes
    elif any(layer.protocol in ("DDP", "AARP") for layer in layers):
        layers = [layer for layer in layers if layer.protocol not in ("LLC", "SNAP")]
    if any(layer.protocol in ("ASP", "PAP") for layer in layers):
        layers = [_in_brief(layer) for layer in layers]
    line = f"{_banner(entry)} {one_line(layers)}"
    return "\n".join([line, *hex_dump(frame[:_ROW], marked)]) if format == "short" else line


def _in_brief(layer: Layer) -> Layer:
    """ATP's user bytes and data need no mention where the layers above tell what they are."""
    return layer._replace(text=layer.text.partition(" user ")[0]) if layer[0] == "ATP" else layer


def as_json(entry: Entry) -> str:
    packet = entry.packet
    record: dict[str, object] = {
        "number": entry.number,
        "us": packet.us,
        "link_type": packet.link_type,
        "length": len(packet.frame) + packet.missing,
        "fault": packet.fault or None,
        "lost": packet.lost,
        "layers": [{"protocol": name, **fields} for name, _, fields in entry.layers],
        "text": one_line(entry.layers),
        "frame": packet.frame.hex(),
    }
    if entry.found is not None:
        record["found"] = [entry.found.start, entry.found.stop]
    return json.dumps(record)
