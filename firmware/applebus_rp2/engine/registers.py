"""Registers of the RP2040 (datasheet 3.7, 4.1 and 4.6). `applebus build` folds these in."""

TIMER_MICROSECONDS = 0x4005_4028

# All that differs on an RP2350. Its pads are wanted for erratum E9 alone.
RP2350_TIMER_MICROSECONDS = 0x400B_0028
RP2350_PADS, INPUT_ENABLE = 0x4003_8004, 1 << 6  # GP0's, and then a word for each pin

USB_ADDRESS, USB_MAIN_CTRL = 0x5011_0000, 0x5011_0040
USB_FRAME, USB_FRAME_MASK = 0x5011_0048, 0x7FF  # the number of the host's latest frame
USB_SERIAL_IN = 0x5010_0090  # the buffer control of endpoint 2 IN, which is MicroPython's port
USB_AVAILABLE = 1 << 26 | 1 << 10  # either of its buffers holds a packet for the host

# The transmitter fills PIO0. PIO1 keeps ten words, and both keep state machines 0 to 2.
TRANSMIT_BLOCK, RECEIVE_BLOCK, MACHINE = 0, 1, 3
TRANSMIT_PIO, RECEIVE_PIO = 0x5020_0000, 0x5030_0000
RECEIVE_MACHINE_ID = 4 * RECEIVE_BLOCK + MACHINE
SET_BITS, CLEAR_BITS = 0x2000, 0x3000  # atomic aliases

# Word indexes from a block's base.
CTRL, FSTAT, FDEBUG = 0, 1, 2
TXF, RXF = 4 + MACHINE, 8 + MACHINE
IRQ, IRQ_FORCE, PADOUT = 12, 13, 15
CLKDIV, EXECCTRL, SHIFTCTRL, _ADDR, INSTR, PINCTRL = range(50 + 6 * MACHINE, 56 + 6 * MACHINE)

ENABLE, RESTART = 1 << MACHINE, 1 << 4 + MACHINE  # CTRL
RX_EMPTY, TX_FULL = 1 << 8 + MACHINE, 1 << 16 + MACHINE  # FSTAT
RX_STALLED = 1 << MACHINE  # FDEBUG
DOORBELL = 1 << MACHINE  # IRQ: the flag that StateMachine.irq() listens to
OPTIONAL_SIDE_SET = 1 << 30  # EXECCTRL
JOIN_RX, JOIN_TX, OUT_RIGHT, IN_RIGHT, AUTOPUSH = 1 << 31, 1 << 30, 1 << 19, 1 << 18, 1 << 16

# Instructions to execute directly.
SET_PINS_LOW, SET_PINDIRS_OUT = 0xE000, 0xE081
