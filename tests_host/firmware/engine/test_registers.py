"""Every register that the firmware uses, on both chips, against the Pico SDK's headers."""

import os
import re
from pathlib import Path

import pytest

from applebus_rp2.engine import registers as ours
from applebus_tools.build import models

SDK = Path(os.environ.get("PICO_SDK_PATH", "missing")) / "src"
pytestmark = pytest.mark.skipif(not SDK.is_dir(), reason="PICO_SDK_PATH names no Pico SDK")


def defined(*headers):
    text = "".join((SDK / header).read_text("utf-8") for header in headers)
    pattern = r"^#define (\w+) +(?:_u\()?(0x[0-9a-f]+)"
    return {name: int(value, 16) for name, value in re.findall(pattern, text, re.MULTILINE)}


def registers_of(chip):
    names = ("addressmap", "pio", "timer", "usb", "usb_device_dpram", "pads_bank0")
    return defined(*(f"{chip}/hardware_regs/include/hardware/regs/{name}.h" for name in names))


@pytest.mark.parametrize("chip", ["rp2040", "rp2350"])
def test_what_the_chips_share(chip):
    sdk, n = registers_of(chip), ours.MACHINE
    assert (ours.TRANSMIT_PIO, ours.RECEIVE_PIO) == (sdk["PIO0_BASE"], sdk["PIO1_BASE"])
    assert ours.USB_MAIN_CTRL == sdk["USBCTRL_REGS_BASE"] + sdk["USB_MAIN_CTRL_OFFSET"]
    control = "USB_DEVICE_DPRAM_EP2_IN_BUFFER_CONTROL"
    assert ours.USB_SERIAL_IN == sdk["USBCTRL_DPRAM_BASE"] + sdk[f"{control}_OFFSET"]
    assert ours.USB_AVAILABLE == sum(sdk[f"{control}_AVAILABLE_{n}_BITS"] for n in (0, 1))
    words = {name: name for name in ("CTRL", "FSTAT", "FDEBUG", "IRQ", "IRQ_FORCE")}
    words |= {"TXF": f"TXF{n}", "RXF": f"RXF{n}", "PADOUT": "DBG_PADOUT"}
    for name in ("CLKDIV", "EXECCTRL", "SHIFTCTRL", "INSTR", "PINCTRL"):
        words[name] = f"SM{n}_{name}"
    for name, theirs in words.items():
        assert 4 * getattr(ours, name) == sdk[f"PIO_{theirs}_OFFSET"], name

    def lowest_bit(field):
        return sdk[f"PIO_{field}_BITS"] & -sdk[f"PIO_{field}_BITS"]

    for value, field in [
        (ours.ENABLE >> n, "CTRL_SM_ENABLE"),
        (ours.RESTART >> n, "CTRL_SM_RESTART"),
        (ours.RX_EMPTY >> n, "FSTAT_RXEMPTY"),
        (ours.TX_FULL >> n, "FSTAT_TXFULL"),
        (ours.RX_STALLED >> n, "FDEBUG_RXSTALL"),
        (ours.OPTIONAL_SIDE_SET, f"SM{n}_EXECCTRL_SIDE_EN"),
        (ours.JOIN_RX, f"SM{n}_SHIFTCTRL_FJOIN_RX"),
        (ours.JOIN_TX, f"SM{n}_SHIFTCTRL_FJOIN_TX"),
        (ours.OUT_RIGHT, f"SM{n}_SHIFTCTRL_OUT_SHIFTDIR"),
        (ours.IN_RIGHT, f"SM{n}_SHIFTCTRL_IN_SHIFTDIR"),
        (ours.AUTOPUSH, f"SM{n}_SHIFTCTRL_AUTOPUSH"),
    ]:
        assert value == lowest_bit(field), field


def test_the_fields_that_pio_setup_fills_have_not_moved():
    old, new = registers_of("rp2040"), registers_of("rp2350")
    field = re.compile(rf"PIO_SM{ours.MACHINE}_(CLKDIV|EXECCTRL|SHIFTCTRL|PINCTRL)_(\w+)_BITS")
    moved = {found[2] for name in old if (found := field.match(name)) and old[name] != new[name]}
    assert moved == {"STATUS_SEL", "STATUS_N"}  # which it leaves at zero


def test_what_differs():
    old, new = registers_of("rp2040"), registers_of("rp2350")
    assert ours.TIMER_MICROSECONDS == old["TIMER_BASE"] + old["TIMER_TIMERAWL_OFFSET"]
    assert ours.RP2350_TIMER_MICROSECONDS == new["TIMER0_BASE"] + new["TIMER_TIMERAWL_OFFSET"]
    for pin in range(30):
        pad = new["PADS_BANK0_BASE"] + new[f"PADS_BANK0_GPIO{pin}_OFFSET"]
        assert ours.RP2350_PADS + 4 * pin == pad
        assert ours.INPUT_ENABLE == new[f"PADS_BANK0_GPIO{pin}_IE_BITS"]


def test_the_boards():
    sdk = defined("common/boot_uf2_headers/include/boot/uf2.h")
    assert models.RP2350_RISCV == sdk["RP2350_RISCV_FAMILY_ID"]
    for key, model in models.MODELS.items():
        header = (SDK / f"boards/include/boards/{key.replace('-', '_')}.h").read_text("utf-8")
        assert f"PICO_FLASH_SIZE_BYTES ({model.flash_bytes >> 20} * 1024 * 1024)" in header
        assert model.has_radio == ("CYW43_DEFAULT_PIN_WL_CS 25" in header)
        chip = "RP2350_ARM_S" if "PICO_PLATFORM, rp2350" in header else "RP2040"
        assert model.family == sdk[f"{chip}_FAMILY_ID"]
