"""Peek as a capture source inside Wireshark, which runs this module through a small launcher."""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import applebus

from ..terminal import warn
from . import live, pcap
from .packet import LOCALTALK

_BOARD, _LINK = "applebus-board", "applebus-link"
_NAMES = {_BOARD: "LocalTalk: applebus Pico", _LINK: "LocalTalk: applebus link"}
_PLACES = {
    _BOARD: "{call=--port}{display=Serial port}{tooltip=Leave empty to find the one Pico}",
    _LINK: "{call=--link}{display=Link URL}{tooltip=Leave empty for ltoudp://}",
}


def install(folder: Path | None) -> Path:
    """Write the launcher, by default where the user's Wireshark looks."""
    command = [sys.executable, "-m", __name__]
    folder = folder or _personal_folder()
    folder.mkdir(parents=True, exist_ok=True)
    if os.name == "nt":
        path, text = folder / "applebus.bat", f"@{subprocess.list2cmdline(command)} %*\n"
    else:
        path, text = folder / "applebus", f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n'
    if path.exists() and __name__.encode() not in path.read_bytes():
        raise ValueError(f"{path} is something else; choose another folder")
    path.write_text(text, errors="surrogateescape")
    path.chmod(0o755)
    return path


def _personal_folder() -> Path:
    if tshark := shutil.which("tshark"):
        listing = subprocess.run([tshark, "-G", "folders"], capture_output=True, text=True).stdout
        # Before version 4.2 it is inside the configuration folder, and may not be listed.
        for title, below in (("Personal Extcap path", ""), ("Personal configuration", "extcap")):
            if match := re.search(rf"(?m)^{title}:\s*(.+)$", listing):
                return Path(match[1].strip(), below)
    if os.name == "nt":
        return Path(os.environ["APPDATA"], "Wireshark", "extcap")
    return Path.home() / ".local/lib/wireshark/extcap"


def main() -> int:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for switch in ("extcap-interfaces", "extcap-dlts", "extcap-config", "capture", "control"):
        parser.add_argument(f"--{switch}", action="store_true")
    for option in ("extcap-interface", "extcap-capture-filter", "fifo", "port", "link"):
        parser.add_argument(f"--{option}", nargs="?")
    args, _ = parser.parse_known_args()  # each version of Wireshark adds some
    if args.extcap_interfaces:
        print(f"extcap {{version={applebus.__version__}}}")
        for interface, name in _NAMES.items():
            print(f"interface {{value={interface}}}{{display={name}}}")
    elif args.extcap_interface not in _NAMES:
        parser.error("Wireshark runs this; install it with applebus peek --install-extcap")
    elif args.extcap_dlts:
        print(f"dlt {{number={LOCALTALK}}}{{name=LTALK}}{{display=LocalTalk}}")
    elif args.extcap_config:
        print(f"arg {{number=0}}{_PLACES[args.extcap_interface]}{{type=string}}")
        print("arg {number=1}{call=--control}{display=Control frames}{type=boolflag}")
    elif args.capture:
        try:
            with suppress(KeyboardInterrupt, BrokenPipeError), live.stop_on_terminate():
                _capture(args)
        except (applebus.AppleBusError, ValueError, OSError) as error:
            warn(str(error))  # Wireshark shows it when the capture ends
            return 1
    elif args.extcap_capture_filter:
        print("use a display filter instead")
    return 0


def _capture(args: argparse.Namespace) -> None:
    with open(args.fifo, "wb") as fifo:  # first, or Wireshark would wait for it after an error
        writer, lost, marked = pcap.Writer(fifo, as_pcapng=True), 0, 0
        if args.extcap_capture_filter:
            raise ValueError("capture filters do not work here; use a display filter")
        if args.extcap_interface == _BOARD:
            source = live.from_board(args.port or None, args.control)
        else:
            source = live.from_link(args.link or None, warn)
        try:
            with source as packets:
                for packet in packets:
                    lost += packet.lost
                    if not packet.is_only_loss and (args.control or not packet.is_control):
                        writer.write(packet._replace(lost=lost - marked))
                        marked = lost
        finally:
            if lost:
                warn(f"frames lost: {lost}")


if __name__ == "__main__":
    sys.exit(main())
