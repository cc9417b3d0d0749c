"""What an IEEE 802.2 Class I station owes its neighbours: answers to XID and TEST."""

from ..wire import llc

_OUR_SAPS = {llc.NULL_SAP: llc.NULL_SAP, llc.SNAP_SAP: llc.SNAP_SAP, llc.GLOBAL_SAP: llc.SNAP_SAP}


def answer(packet: llc.Packet) -> "bytes | None":
    """The response to a command, if it needs one. Its final bit repeats the poll bit."""
    command = packet.control & ~llc.POLL_FINAL
    ours = _OUR_SAPS.get(packet.dsap)
    if ours is None or packet.ssap & llc.RESPONSE or command not in (llc.XID, llc.TEST):
        return None
    data = packet.data if command == llc.TEST else llc.encode_xid(llc.TYPE_1)
    return llc.encode(packet.ssap, ours | llc.RESPONSE, packet.control, data)
