"""The frame check sequence, CRC-16/X-25, for whatever sees frames with it still on."""

from array import array

START = 0xFFFF
RESIDUE = 0xF0B8  # what a frame and its own FCS leave


def _entry(byte: int) -> int:
    """Eight steps of the division by x^16 + x^12 + x^5 + 1, in closed form."""
    byte ^= byte << 4 & 0xFF
    return byte << 8 ^ byte << 3 ^ byte >> 4


TABLE = array("H", map(_entry, range(256)))


def compute(frame: bytes) -> bytes:
    """The two bytes that follow `frame` on the wire."""
    crc, table = START, TABLE
    for byte in frame:
        crc = crc >> 8 ^ table[(crc ^ byte) & 0xFF]
    return (crc ^ 0xFFFF).to_bytes(2, "little")
