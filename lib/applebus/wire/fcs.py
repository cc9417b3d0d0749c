"""The frame check sequence, CRC-16/X-25, for whatever sees frames with it still on."""

from array import array

START = 0xFFFF
RESIDUE = 0xF0B8  # what a frame and its own FCS leave
_POLYNOMIAL = 0x8408


def _entry(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ _POLYNOMIAL if crc & 1 else crc >> 1
    return crc


TABLE = array("H", (_entry(byte) for byte in range(256)))


def compute(frame: bytes) -> bytes:
    """The two bytes that follow `frame` on the wire."""
    crc, table = START, TABLE
    for byte in frame:
        crc = crc >> 8 ^ table[(crc ^ byte) & 0xFF]
    return (crc ^ 0xFFFF).to_bytes(2, "little")
