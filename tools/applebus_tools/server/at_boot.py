"""What systemd or launchd needs in order to start the server."""

import os
import plistlib
import sys
from pathlib import Path

import platformdirs

_LABEL = "applebus.start"
_STOP_S = 90  # the Macs have a minute to leave
_UNIT = """\
[Unit]
Description=applebus: disks, printers and the time for old Macs

[Service]
ExecStart={command}
Environment={path}
Restart=on-failure
RestartSec=5
KillMode=mixed
TimeoutStopSec={stop}

[Install]
WantedBy=default.target
"""


def install(arguments: list[str], platform: str = sys.platform) -> str:
    """For `applebus` with these arguments. Gives what the owner must do next."""
    command = [sys.executable, "-m", "applebus_tools", *arguments]
    if platform == "linux":
        return _for_systemd(command)
    if platform == "darwin":
        return _for_launchd(command)
    raise ValueError(
        "--at-boot knows systemd and launchd. On Windows, open shell:startup, "
        "and put a shortcut to `applebus start --no-browser` there"
    )


def _for_systemd(command: list[str]) -> str:
    unit = _UNIT.format(
        command=" ".join(_quoted(word).replace("$", "$$") for word in command),
        path=_quoted(f"PATH={os.environ.get('PATH', os.defpath)}"),
        stop=_STOP_S,
    )
    file = _write(platformdirs.user_config_path("systemd") / "user/applebus.service", unit.encode())
    return (
        f"Wrote {file}\n"
        "To turn it on:    systemctl --user enable --now applebus && loginctl enable-linger\n"
        "To turn it off:   systemctl --user disable --now applebus\n"
        "To read its log:  journalctl --user-unit applebus --follow"
    )


def _quoted(word: str) -> str:
    """As a unit file has it."""
    escapes = {"\\": "\\\\", '"': '\\"', "%": "%%", "\n": "\\n", "\r": "\\r"}
    return '"' + word.translate(str.maketrans(escapes)) + '"'


def _for_launchd(command: list[str]) -> str:
    log = Path.home() / "Library/Logs/applebus.log"
    agent = {
        "Label": _LABEL,
        "ProgramArguments": command,
        # launchd's own lacks Homebrew's Ghostscript and unar.
        "EnvironmentVariables": {"PATH": os.environ.get("PATH", os.defpath)},
        "RunAtLoad": True,
        "KeepAlive": {"SuccessfulExit": False},
        "ExitTimeOut": _STOP_S,
        "StandardOutPath": str(log),
        "StandardErrorPath": str(log),
    }
    name = f"Library/LaunchAgents/{_LABEL}.plist"
    file = _write(Path.home() / name, plistlib.dumps(agent))
    return (
        f"Wrote {file}, which starts it whenever you log in\n"
        f"To turn it on:    launchctl load -w ~/{name}\n"
        f"To turn it off:   launchctl unload -w ~/{name}\n"
        f"To read its log:  tail -f {log}"
    )


def _write(file: Path, content: bytes) -> Path:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content)
    return file
