"""The four Picos, and all that the PC's tools know of how they differ."""

import sys
from typing import Any, NamedTuple

from applebus import AppleBusError
from applebus_rp2 import settings

_KB, _MB = 1 << 10, 1 << 20
_LARGER_MICROPYTHON = (1, 29)  # its interpreter runs from RAM, which takes 12 KB
# A UF2 names the chip that it is for.
RP2040, RP2350_ARM, RP2350_RISCV = 0xE48B_FF56, 0xE48B_FF59, 0xE48B_FF5A


class Model(NamedTuple):
    name: str
    machine: str  # as MicroPython has it in sys.implementation._machine
    family: int
    flash_bytes: int
    files_bytes: int  # the file system, which is at the end of the flash
    has_radio: bool
    image: str  # the release that `build --uf2` uses
    sha256: str

    @property
    def files_start(self) -> int:
        return self.flash_bytes - self.files_bytes


PICO = Model(
    "Pico",
    "Raspberry Pi Pico with RP2040",
    RP2040,
    2 * _MB,
    1408 * _KB,
    False,
    "RPI_PICO-20250415-v1.25.0.uf2",
    "e0c40eacf1afc550a6add74888c48bb981b28788a6d75a62a0e2444e997b9864",
)
PICO_W = Model(
    "Pico W",
    "Raspberry Pi Pico W with RP2040",
    RP2040,
    2 * _MB,
    848 * _KB,
    True,
    "RPI_PICO_W-20250911-v1.26.1.uf2",  # a socket holds four datagrams, where 1.25's holds one
    "710eac1ba5dc10e2cbdf9e070d5b7c662962a57b0ebc4bb0202c87b40413ed85",
)
PICO_2 = Model(
    "Pico 2",
    "Raspberry Pi Pico2 with RP2350",
    RP2350_ARM,
    4 * _MB,
    3072 * _KB,
    False,
    "RPI_PICO2-20250415-v1.25.0.uf2",
    "c557a32170bda75404f65a7376d9dce42b74c3c1c847b008065dceb532cd4699",
)
PICO_2_W = Model(
    "Pico 2 W",
    "Raspberry Pi Pico 2 W with RP2350",
    RP2350_ARM,
    4 * _MB,
    2560 * _KB,
    True,
    "RPI_PICO2_W-20250415-v1.25.0.uf2",
    "ef23b3c59341eb7407964ea7d2951c74eea1f53258f6962ad052397371455e5c",
)
MODELS = {"pico": PICO, "pico-w": PICO_W, "pico2": PICO_2, "pico2-w": PICO_2_W}
OLDEST_PICO_W = PICO_W._replace(
    image="RPI_PICO_W-20250415-v1.25.0.uf2",
    sha256="d03ed810bacefd6aa2463d4826597d7f8db94710865d8bf67b3de66087507b10",
)
PINNED = (*MODELS.values(), OLDEST_PICO_W)


def named(machine: str) -> Model | None:
    return next((model for model in MODELS.values() if model.machine == machine), None)


def refusal(machine: str) -> str:
    """Why a board that is none of these will not do."""
    if machine.endswith("RISCV"):
        return f"{machine}, a RISC-V build; use the MicroPython for the Pico 2's Arm cores"
    return f"{machine}, which is not a Pico, Pico W, Pico 2 or Pico 2 W"


def need_radio(files: dict[str, bytes]) -> bool:
    """Whether these files make a board a Wi-Fi bridge."""
    return bool(_settings_in(files)["mode"] == "wifi")


def check_fit(model: Model | None, version: tuple[int, ...], files: dict[str, bytes]) -> None:
    """Refuse settings for which this board's heap is too small, with this MicroPython."""
    chosen = _settings_in(files)
    if not (model and model.machine == PICO_W.machine and chosen["share"]):
        return
    if chosen["mode"] == "wifi" and version >= _LARGER_MICROPYTHON:
        raise AppleBusError(
            "MicroPython 1.29 and later leave a Pico W too little memory for Wi-Fi and the file "
            "server together; put 1.26.1 on it, or add --no-share or --no-wifi"
        )
    if chosen["internet"] and chosen["share"]["printer"]:
        raise AppleBusError(
            "a Pico W has too little memory for the file server, the printer and the Internet "
            "together; add --no-printer or --no-internet, or use a Pico 2 W"
        )
    if chosen["internet"]:
        print(
            "warning: with the Internet, a Pico W's file server has only just enough memory for "
            "one Mac, and a call may fail; a Pico 2 W has plenty",
            file=sys.stderr,
        )


def _settings_in(files: dict[str, bytes]) -> dict[str, Any]:
    return settings.parse(files.get(settings.FILE, b"{}"), lambda _: None)
