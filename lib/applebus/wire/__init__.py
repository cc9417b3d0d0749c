"""Packet formats: bytes in and bytes out, with no state. A decoder raises only PacketError."""
