"""A Pico W's radio, and an access point with one multicast group. Nothing leaves this process.

rp2040py's GSPIBus decodes the pins. Its Cyw43439 must not be used: that opens the host's sockets.
"""

import struct
from collections.abc import Callable
from typing import Any

from dpkt import dhcp, ethernet, igmp, ip, udp  # type: ignore[import-untyped]
from rp2040py.external.cyw43 import bus as chip

from .pico import Pico

SSID, PASSWORD = "Attic", "correct horse"
GROUP, PORT = bytes((239, 192, 76, 84)), 1954
# From the range that is set aside for examples.
ROUTER, STATION, FAR_HOST = (bytes((192, 0, 2, host)) for host in (1, 20, 30))
_GROUP_MAC, _ROUTER_MAC = bytes.fromhex("01005e404c54"), bytes.fromhex("020000000001")
_DHCP_SERVER, _DHCP_CLIENT, _LEASE_S = 67, 68, 86400
_SET_PM, _SET_PASSPHRASE = 86, 268
_NO_NETWORKS, _KEY_EXCHANGE_FAILED = 3, 8
_IOCTL_DATA = chip.SDPCM_HEADER_LEN + chip.IOCTL_HEADER_LEN
_FRAME_DATA = chip.SDPCM_HEADER_LEN + 2 + chip.BDC_HEADER_LEN
_SEQUENCE, _CHANNEL, _CREDIT, _WINDOW = 4, 5, 9, 8
_CLOCK, _DATA = 29, 24
_JOIN_US, _ECHO_US = 20_000, 2000


class Radio(chip.GSPIBus):
    """The chip's firmware, as far as MicroPython's driver can tell."""

    def __init__(self, pico: Pico) -> None:
        super().__init__()
        self.pico = pico
        self.access_point = AccessPoint(self)
        self.associated = False
        self.saves_power = True
        self.led: list[bool] = []  # each level that it has been set to
        self._groups = bytes(4)  # a count, and the multicast addresses to receive
        self._ssid = self._passphrase = self._answer = b""
        self._sequence = 0
        for pin in (_CLOCK, _DATA):
            pico.mcu.gpio[pin]._listeners.clear()  # Pico's own would double the cost of each bit
        self.attach_gpio(pico.mcu, clk=_CLOCK, data=_DATA)
        self._clock = pico.mcu.gpio[_CLOCK]
        self._listening = self._clock._listeners

    def receive(self, frame: bytes) -> None:
        wanted = not frame[0] & 1 or frame[:6] == b"\xff" * 6 or frame[:6] in self._groups
        if self.associated and wanted:
            self.queue_rx_ethernet_frame(frame)

    def lose_signal(self) -> None:
        if self.associated:
            self.associated = False
            self._event(chip.CYW43_EV_LINK, 0)

    def queue_rx_packet(self, data: bytes) -> None:
        """GSPIBus gives credit for each packet that it sends, which wraps and stalls the host."""
        credit = bytes((self._sequence + _WINDOW & 0xFF,))
        super().queue_rx_packet(data[:_CREDIT] + credit + data[_CREDIT + 1 :])

    def _on_clock_rising(self, sampled_bit: bool) -> None:
        """The driver first loads two million bits of firmware, which need not be decoded."""
        super()._on_clock_rising(sampled_bit)
        command = self._pending_command
        if command and command.function == chip.BACKPLANE_FUNCTION and command.size > 4:
            self._clock._listeners = set()

    def _on_cs_change(self, selected: bool) -> None:
        super()._on_cs_change(selected)
        self._clock._listeners = self._listening

    def _write_wlan(self, data: bytes) -> None:
        self._sequence = data[_SEQUENCE]
        is_frame = data[_CHANNEL] & 15 == chip.DATA_HEADER
        if not is_frame:
            self._note(struct.unpack_from("<I", data, chip.SDPCM_HEADER_LEN)[0], data[_IOCTL_DATA:])
        super()._write_wlan(data)
        if is_frame and self.associated:
            self.access_point.hear(data[_FRAME_DATA : int.from_bytes(data[:2], "little")])

    def _note(self, command: int, data: bytes) -> None:
        name, _, value = data.partition(b"\0")
        self._answer = b""
        if command == _SET_PM:
            self.saves_power = any(data[:4])
        elif command == _SET_PASSPHRASE:
            self._passphrase = data[4 : 4 + data[0]]
        elif command == chip.WLC_SET_SSID:
            self._ssid = data[4 : 4 + data[0]]
        elif command == chip.WLC_DISASSOC:
            self.associated = False
        elif command == chip.WLC_SET_VAR and name == b"gpioout" and value[0] & 1:
            self.led.append(bool(value[4] & 1))
        elif command == chip.WLC_SET_VAR and name == b"mcast_list":
            self._groups = value[: 4 + 6 * value[0]]
        elif command == chip.WLC_GET_VAR and name == b"mcast_list":
            self._answer = self._groups

    def _build_ioctl_success_response(
        self, request_id: int, response_len: int = 0, *, response_prefix: bytes = b""
    ) -> bytes:
        return super()._build_ioctl_success_response(
            request_id, response_len, response_prefix=response_prefix or self._answer
        )

    def _queue_join_events(self) -> None:
        self.pico.at(self.pico.us + _JOIN_US, self._join)

    def _join(self) -> None:
        point = self.access_point
        point.attempts += 1
        if not point.is_on or self._ssid != point.ssid.encode():
            self._event(chip.CYW43_EV_SET_SSID, _NO_NETWORKS)
        elif self._passphrase != point.password.encode():
            self._event(chip.CYW43_EV_AUTH, 0)
            self._event(chip.CYW43_EV_PSK_SUP, _KEY_EXCHANGE_FAILED)
        else:
            self.associated, point.has_member = True, False
            self._event(chip.CYW43_EV_AUTH, 0)
            self.queue_rx_packet(self._build_async_event(chip.CYW43_EV_LINK, 0, flags=1))
            if point.password:
                self._event(chip.CYW43_EV_PSK_SUP, 6)  # keyed

    def _event(self, kind: int, status: int) -> None:
        self.queue_rx_packet(self._build_async_event(kind, status))


class AccessPoint:
    """It gives one address by DHCP, and sends the group only to a station that asked by IGMP."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self.ssid, self.password = SSID, PASSWORD
        self.is_on = self.gives_addresses = True
        self.echoes = False  # whether the station hears its own multicasts
        self.has_member = False
        self.attempts = 0
        self.datagrams: list[bytes] = []  # what the station has sent to the group
        self.on_datagram: Callable[[bytes], object] = lambda datagram: None

    def switch(self, on: bool) -> None:
        self.is_on = on
        if not on:
            self._radio.lose_signal()

    def multicast(self, datagram: bytes, after_us: float = 0, sender: bytes = FAR_HOST) -> None:
        frame = _frame(_GROUP_MAC, sender, GROUP, PORT, PORT, datagram)
        pico = self._radio.pico
        pico.at(pico.us + after_us, lambda: self._radio.receive(frame) if self.has_member else None)

    def hear(self, frame: bytes) -> None:
        packet = ethernet.Ethernet(frame).data
        inner = packet.data if isinstance(packet, ip.IP) else None
        if isinstance(inner, igmp.IGMP) and inner.group == GROUP:
            self.has_member = packet.dst == GROUP  # a report, and not a leave
        elif isinstance(inner, udp.UDP) and inner.dport == _DHCP_SERVER and self.gives_addresses:
            self._lease(dhcp.DHCP(inner.data))
        elif isinstance(inner, udp.UDP) and (packet.dst, inner.dport) == (GROUP, PORT):
            self.datagrams.append(inner.data)
            self.on_datagram(inner.data)
            if self.echoes:
                self.multicast(inner.data, _ECHO_US, packet.src)

    def _lease(self, request: Any) -> None:
        discovering = dict(request.opts)[dhcp.DHCP_OPT_MSGTYPE][0] == dhcp.DHCPDISCOVER
        reply = dhcp.DHCP(
            op=dhcp.DHCP_OP_REPLY,
            xid=request.xid,
            chaddr=request.chaddr,
            yiaddr=int.from_bytes(STATION, "big"),
            opts=(
                (dhcp.DHCP_OPT_MSGTYPE, bytes((dhcp.DHCPOFFER if discovering else dhcp.DHCPACK,))),
                (dhcp.DHCP_OPT_SERVER_ID, ROUTER),
                (dhcp.DHCP_OPT_ROUTER, ROUTER),
                (dhcp.DHCP_OPT_DNS_SVRS, ROUTER),
                (dhcp.DHCP_OPT_NETMASK, b"\xff\xff\xff\0"),
                (dhcp.DHCP_OPT_LEASE_SEC, _LEASE_S.to_bytes(4, "big")),
            ),
        )
        everyone = b"\xff" * 6
        self._radio.receive(
            _frame(everyone, ROUTER, everyone[:4], _DHCP_SERVER, _DHCP_CLIENT, bytes(reply))
        )


def _frame(mac: bytes, source: bytes, to: bytes, from_port: int, port: int, data: bytes) -> bytes:
    datagram = udp.UDP(sport=from_port, dport=port, ulen=8 + len(data), data=data)
    packet = ip.IP(src=source, dst=to, p=ip.IP_PROTO_UDP, data=datagram)
    return bytes(ethernet.Ethernet(dst=mac, src=_ROUTER_MAC, data=packet))
