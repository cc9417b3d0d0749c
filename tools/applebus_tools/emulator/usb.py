"""The computer at the other end of the emulated Pico's USB cable. By default it reads at once."""

import math
from collections import deque
from typing import Any

from rp2040py.peripherals.usb import (
    INTR_DEV_RESUME_FROM_HOST,
    INTR_DEV_SOF,
    INTR_DEV_SUSPEND,
    SIE_RESUME,
    SIE_STATUS,
    SIE_SUSPENDED,
    SOF_RD,
    USB_BUF_CTRL_AVAILABLE,
)
from rp2040py.usb.cdc import USBCDC

_FRAME_NS = 1_000_000
_SERIAL_IN = 0x90  # the buffer control of endpoint 2 IN


class UsbHost:
    def __init__(self, mcu: Any) -> None:
        self._usb = usb = mcu.usb_ctrl
        self._clock = mcu.clock
        self.received = bytearray()
        self.unsent: deque[int] = deque()
        self.connected = False
        self.packet_us = 0.0  # how long it leaves each packet waiting; infinity for a shut port
        self._asleep_since: int | None = None  # the frame
        self._offered: tuple[float, int] | None = None  # when, and that buffer control
        self._cdc = USBCDC(usb)
        self._cdc.on_serial_data = self.received.extend
        self._cdc.on_device_connected = self._connect
        self._next_frame = mcu.clock.create_alarm(self._start_frame)
        self._reads: dict[int, int] = {}
        self._answer_read, usb.on_endpoint_read = usb.on_endpoint_read, self._hold_read
        self._read_register, usb.read_uint32 = usb.read_uint32, self._end_frame_interrupt
        self._write_register, usb.write_uint32 = usb.write_uint32, self._end_suspend_interrupt
        self._take_packet, usb.dpram_updated = usb.dpram_updated, self._hold_packet

    def set_dtr(self, high: bool) -> None:
        self._cdc.set_control_lines(dtr=high, rts=high)

    def sleep(self) -> None:
        """Suspend the bus, with DTR as it is. A Pico that is powered otherwise sees no more than
        this when it is unplugged."""
        self._asleep_since, self.packet_us = self._frame(), math.inf
        self.unsent.clear()
        self._usb._sie_status |= SIE_SUSPENDED
        self._usb._int_raw |= INTR_DEV_SUSPEND
        self._usb.check_interrupts()

    def wake(self) -> None:
        self._asleep_since, self.packet_us = None, 0.0
        self._usb._sie_status |= SIE_RESUME
        self._usb._int_raw |= INTR_DEV_RESUME_FROM_HOST
        self._usb.check_interrupts()

    def _frame(self) -> int:
        now = int(self._clock.nanos // _FRAME_NS)
        return now if self._asleep_since is None else self._asleep_since

    def step(self) -> None:
        if self._offered and self._clock.nanos >= self._offered[0] + 1000 * self.packet_us:
            (_, control), self._offered = self._offered, None
            self._take_packet(_SERIAL_IN, control)
        while self.unsent and not self._cdc.tx_fifo.full:
            self._cdc.send_serial_byte(self.unsent.popleft())
        if self._reads and not self._cdc.tx_fifo.empty:
            self._answer_read(*self._reads.popitem())

    def _hold_packet(self, offset: int, value: int) -> None:
        if self.packet_us and offset == _SERIAL_IN and value & USB_BUF_CTRL_AVAILABLE:
            self._offered = self._clock.nanos, value
        else:
            self._take_packet(offset, value)

    def _hold_read(self, endpoint: int, size: int) -> None:
        """A real host sends nothing until a key is typed; rp2040py's sends empty packets."""
        if endpoint:
            self._reads[endpoint] = size
        else:
            self._answer_read(endpoint, size)

    def _connect(self) -> None:
        self.connected = True
        self._start_frame()

    def _start_frame(self) -> None:
        """MicroPython counts these before it sends what was printed while the port was shut."""
        if self._asleep_since is None:
            self._usb._int_raw |= INTR_DEV_SOF
            self._usb.check_interrupts()
        self._next_frame.schedule(_FRAME_NS)

    def _end_suspend_interrupt(self, offset: int, value: int) -> None:
        """rp2040py does not let this bit be cleared."""
        if offset == SIE_STATUS:
            self._usb._sie_status &= ~(self._usb.raw_write_value & SIE_SUSPENDED)
        self._write_register(offset, value)

    def _end_frame_interrupt(self, offset: int) -> Any:
        if offset == SOF_RD:
            self._usb._int_raw &= ~INTR_DEV_SOF
            self._usb.check_interrupts()
            return self._frame() & 0x7FF
        return self._read_register(offset)
