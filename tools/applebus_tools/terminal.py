"""What the commands take from a person, and how they show text that came from elsewhere."""

import contextlib
import getpass
import io
import os
import socket
import sys
import unicodedata

from applebus import macroman

from .text_file import readings

PASSWORD_VARIABLE = "APPLEBUS_PASSWORD"


def composed(text: str) -> str:
    """Text from macOS may hold an accent apart from its letter, which Mac Roman cannot.

    In an ASCII locale, what was typed also comes as undecoded bytes.
    """
    return unicodedata.normalize("NFC", readings(text)[0])


def composed_url(url: str) -> str:
    """Only a link's options are text. Its device's path has to stay as the system spells it."""
    place, mark, options = url.partition("?")
    return place + mark + composed(options)


def computers_name(longest: int) -> str:
    """Without the characters that Mac Roman lacks."""
    name = composed(socket.gethostname().partition(".")[0])
    return name.encode("mac_roman", "ignore")[:longest].decode("mac_roman") or "applebus"


def password(variable: str, what: str) -> str:
    """From the environment, or else asked for as "Password `what`"."""
    if variable in os.environ:
        return os.environ[variable]
    try:
        return getpass.getpass(f"Password {what}: ")
    except EOFError:
        raise ValueError(f"no password was typed, and ${variable} is not set")
    except UnicodeError:  # its message would show a part of the password
        raise ValueError(f"the password has a character that this locale lacks; set ${variable}")


def tolerate_any_text() -> None:
    """Not every console or pipe has all of Mac Roman. What it lacks is spelled out, as \\u03c0."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(line: str) -> None:
    """A closed terminal is no reason for a Mac's call or job to fail."""
    with contextlib.suppress(OSError):
        print(macroman.printable(line), flush=True)


def warn(line: str) -> None:
    print(f"applebus: {macroman.printable(line)}", file=sys.stderr, flush=True)
