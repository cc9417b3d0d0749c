"""A packet's layers. AppleTalk's own are the library's; Ethernet, Token Ring and LLC are here."""

from collections.abc import Callable, Iterator

from applebus import PacketError
from applebus.wire import aarp, ddp, describe, ethernet, ethertalk, llc, llc_fields, token_ring
from applebus.wire.describe import Layer, layer
from applebus.wire.ethernet import address_text

from .conversations import Conversations
from .packet import ETHERNET, LOCALTALK, TOKEN_RING, Packet

PROTOCOLS = (
    *("LLAP", "DDP", "RTMP", "NBP", "ATP", "AEP", "ZIP", "ADSP", "DSP", "ASP", "AFP", "PAP"),
    *("MacIP", "IP", "ICMP", "UDP", "TCP"),
    *("AARP", "Ethernet", "VLAN", "TokenRing", "LLC", "SNAP", "malformed"),
)
_LLC_IN_ETHERTYPE = 0x80D5  # IBM's way: a length and a spare byte, then LLC
_ETHERTYPES = {
    0x0800: "IPv4",
    0x0806: "ARP",
    0x8137: "IPX",
    0x86DD: "IPv6",
    _LLC_IN_ETHERTYPE: "SNA",
    ethernet.APPLETALK: "AppleTalk",
    ethernet.AARP: "AARP",
}
_AARP = {aarp.REQUEST: "request", aarp.RESPONSE: "response", aarp.PROBE: "probe"}

Follow = Callable[[ddp.Datagram], Iterator[Layer]] | None


def layers(packet: Packet, earlier: Conversations | None = None) -> list[Layer]:
    """ASP, AFP, PAP and MacIP need `earlier`, which must have seen the packets before."""
    follow = earlier.follow if earlier and not packet.fault else None
    if packet.link_type == LOCALTALK:
        return describe.layers(packet.frame, follow)
    if packet.link_type == ETHERNET:
        return describe.collect(_ethernet(packet.frame, follow))
    if packet.link_type == TOKEN_RING:
        return describe.collect(_token_ring(packet.frame, follow))
    return [layer("unknown", f"link type {packet.link_type}", link_type=packet.link_type)]


def _ethernet(data: bytes, follow: Follow) -> Iterator[Layer]:
    frame = ethernet.decode(data)
    if frame.type != ethernet.LENGTH:
        framing = "II"
    elif ethernet.is_raw(frame):
        framing = "802.3"
    else:
        framing = "SNAP" if len(frame.data) > 3 and llc.is_snap(llc.decode(frame.data)) else "802.2"
    source, to = address_text(frame.source), address_text(frame.destination)
    text = f"{framing} {source} > {to}"
    text += f" {_type_name(frame.type)}" if frame.type else " IPX" if framing == "802.3" else ""
    yield layer(
        "Ethernet", text, framing=framing, source=source, destination=to, type=frame.type or None
    )
    for priority, droppable, vlan in map(ethernet.split_tag, frame.tags):
        text = str(vlan) + (f" priority {priority}" if priority else "")
        yield layer("VLAN", text, id=vlan, priority=priority, drop_eligible=droppable)
    if framing in ("802.2", "SNAP"):
        yield from _llc(frame.data, follow)
    elif frame.type == _LLC_IN_ETHERTYPE:
        yield from _llc(frame.data[3 : 3 + int.from_bytes(frame.data[:2], "big")], follow)
    elif frame.type != ethernet.LENGTH:
        yield from _appletalk(frame.type, frame.data, follow)


def _type_name(type: int) -> str:
    return _ETHERTYPES.get(type, f"type {type:#06x}")


def _token_ring(data: bytes, follow: Follow) -> Iterator[Layer]:
    frame = token_ring.decode(data)
    source, to = address_text(frame.source), address_text(frame.destination)
    kinds = {token_ring.MAC: "MAC", token_ring.LLC: "LLC"}
    kind = kinds.get(frame.control & token_ring.FRAME_TYPE, "reserved")
    priority, monitored, reservation = token_ring.split_access(frame.access)
    text, route = f"{source} > {to}" + ("" if kind == "LLC" else f" {kind} frame"), None
    if frame.route:
        _, backward, largest, hops = frame.route
        reach = token_ring.route_kind(frame.route)
        route = {"kind": reach, "backward": backward, "largest_frame": largest, "hops": hops}
        text += f" route ({reach}{', backward' * backward}, up to {largest} bytes)"
        text += "".join(f" {ring:03x}-{bridge:x}" for ring, bridge in hops)
    access = {"priority": priority, "monitored": monitored, "reservation": reservation}
    yield layer("TokenRing", text, source=source, destination=to, kind=kind, route=route, **access)
    if kind == "LLC":
        yield from _llc(frame.data, follow)


def _sap_name(sap: int) -> str:
    return llc_fields.SAPS.get(sap, f"{sap:#04x}")


def _llc(data: bytes, follow: Follow) -> Iterator[Layer]:
    packet = llc.decode(data)
    name, poll_final, sent, expected = llc_fields.decode_control(packet.control)
    response, ssap = bool(packet.ssap & llc.RESPONSE), packet.ssap & ~llc.RESPONSE
    words = [_sap_name(ssap), ">", _sap_name(packet.dsap), name]
    words += ["response"] * response + ["final" if response else "poll"] * poll_final
    fields = {"dsap": packet.dsap, "ssap": ssap, "function": name, "response": response}
    fields |= {"group": bool(packet.dsap & llc.GROUP), "poll_final": poll_final}
    for key, label, number in (("sent", "N(S)", sent), ("expected", "N(R)", expected)):
        if number is not None:
            words.append(f"{label} {number}")
            fields[key] = number
    try:
        details, more = _llc_details(name, response, packet)
    except PacketError:
        yield layer("LLC", " ".join(words), **fields)
        raise
    yield layer("LLC", " ".join(words) + details, **fields, **more)
    if llc.is_snap(packet):
        yield _snap(llc.decode_snap(packet.data))
        yield from _appletalk(ethernet.LENGTH, data, follow)


def _llc_details(name: str, response: bool, packet: llc.Packet) -> tuple[str, dict[str, object]]:
    if name == "XID" and packet.data[:1] == bytes((llc.XID_BASIC,)):
        bits, window = llc.decode_xid(packet.data)
        types = [n for n, bit in enumerate((llc.TYPE_1, llc.TYPE_2, llc.TYPE_3), 1) if bits & bit]
        whole_station = packet.ssap & ~llc.RESPONSE == llc.NULL_SAP
        station = llc_fields.CLASSES.get(bits) if whole_station else None
        offer = f"class {station}" if station else "types " + ("+".join(map(str, types)) or "none")
        return f": {offer}, window {window}", {"types": types, "class": station, "window": window}
    if name == "FRMR":
        reject = llc_fields.decode_reject(packet.data)
        text = f": {'response' if reject.of_response else 'command'} {reject.control:#06x}"
        text += f" V(S) {reject.sent} V(R) {reject.expected}"
        return ", ".join([text, *reject.reasons]), {"reject": reject._asdict()}
    if name in ("AC0", "AC1") and response:
        command, answer, _ = llc_fields.decode_status(packet.data)
        status = [
            llc_fields.COMMAND_STATUS.get(command, str(command)),
            llc_fields.RESPONSE_STATUS.get(answer, str(answer)),
        ]
        return ": command {}, response {}".format(*status), {"status": status}
    return "", {}


def _snap(snap: llc.Snap) -> Layer:
    oui, type, _ = snap
    known = oui in (llc.ETHERTYPE_OUI, llc.APPLE_OUI)
    text = _type_name(type) if known else f"{oui:06x} type {type:#06x}"
    return layer("SNAP", text, oui=oui, type=type)


def _appletalk(type: int, data: bytes, follow: Follow) -> Iterator[Layer]:
    """Token Ring carries it as Ethernet does after a length."""
    if carried := ethertalk.decode(ethernet.Frame(b"", b"", type, data, ())):
        phase, type, data = carried
        if type == ethernet.AARP:
            yield _aarp(data)
        else:
            found = describe.layers(data, follow)
            yield from found if phase == 1 else found[1:]  # Phase 2 has no LLAP header of its own


def _aarp(data: bytes) -> Layer:
    code, source_mac, source, target_mac, target = aarp.decode(data)
    text = {
        aarp.REQUEST: f"request for {target} from {source}",
        aarp.RESPONSE: f"response {source} is at {address_text(source_mac)}",
        aarp.PROBE: f"probe for {target}",
    }[code]
    ends = {"source": [source.net, source.node], "destination": [target.net, target.node]}
    macs = {"source_mac": address_text(source_mac), "destination_mac": address_text(target_mac)}
    return layer("AARP", text, function=_AARP[code], **ends, **macs)
