"""Links by URL: `scheme://place?option=value&option=value`."""

import os
import sys
from binascii import unhexlify

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..runners.runner import Runner
    from .link import Link

DEFAULT = "ltoudp://"
# Each names a module of the library that has `from_url(url: Url) -> Link`.
SCHEMES = {
    "ltoudp": "links.ltoudp",
    "tashtalk": "links.host.tashtalk",
    "usb": "links.host.usb",
    "ethernet": "links.host.ethernet",
    "tap": "links.host.ethernet",
    "serial": "links.host.lines",
    "tcp": "links.host.lines",
    "tcp-listen": "links.host.lines",
}


class Url:
    """Options are taken off one by one, so that whatever is left over can be refused."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.scheme, separator, rest = text.strip().partition("://")
        if not separator or self.scheme not in SCHEMES:
            known = ", ".join(f"{scheme}://" for scheme in sorted(SCHEMES))
            raise ValueError(f"{repr(text)} is not a link; a link starts with one of {known}")
        self.place, _, query = rest.partition("?")
        self.defaults: dict[str, str] = {}  # the caller's, which come before the link's
        self._options: dict[str, list[str]] = {}
        self._written = query.split("&") if query else []
        for option in self._written:
            key, _, value = option.partition("=")
            self._options.setdefault(key, []).append(self._unquote(value))

    def _unquote(self, text: str) -> str:
        first, *escaped = text.encode().split(b"%")
        try:
            # unhexlify takes only pairs of digits, but would let a % at the end pass.
            return b"".join([first] + [unhexlify(p[:2] or b"%") + p[2:] for p in escaped]).decode()
        except ValueError:
            raise ValueError(f"{self.text}: write % as %25")

    def take_all(self, key: str) -> "list[str]":
        return self._options.pop(key, [])

    def take(self, key: str, default: str = "") -> str:
        values = self.take_all(key)
        if len(values) > 1:
            raise ValueError(f"{self.text}: {key} is given twice")
        return values[0] if values else self.defaults.get(key, default)

    def take_number(self, key: str, default: int, lowest: int, highest: int) -> int:
        """`key=` is the default. A bare `key` is refused, as it looks like a switch that is on."""
        value = self.take(key)
        if (value or key in self._written) and not _is_number(value, lowest, highest):
            raise ValueError(f"{self.text}: {key} is a number from {lowest} to {highest}")
        return int(value) if value else default

    def take_addressing(self) -> "tuple[int, int, bool, int]":
        """A random seed, then `node`, `server` and `probes`, as RelayedLink takes them."""
        return (
            int.from_bytes(os.urandom(3), "big"),
            self.take_number("node", 0, 1, 254),
            bool(self.take_number("server", 0, 0, 1)),
            self.take_number("probes", 8, 1, 65535),
        )

    def endpoint(self, text: str) -> "tuple[str, int]":
        """A `host:port` from this URL."""
        host, _, port = text.rpartition(":")
        if not host or not _is_number(port, 1, 65535):
            raise ValueError(f"{self.text}: {repr(text)} is not host:port")
        return host, int(port)

    def check_ipv4(self, text: str) -> None:
        parts = text.split(".")
        if len(parts) != 4 or not all(_is_number(part, 0, 255) for part in parts):
            raise ValueError(f"{self.text}: {repr(text)} is not an IPv4 address of four numbers")

    def finish(self) -> None:
        """Call before opening anything."""
        if self._options:
            raise ValueError(f"{self.text}: there is no option {repr(sorted(self._options)[0])}")


def _is_number(text: str, lowest: int, highest: int) -> bool:
    try:
        return text.isdigit() and lowest <= int(text) <= highest
    except ValueError:  # ² is a digit, but no number
        return False


def or_default(url: "str | None") -> str:
    if url is None:
        return (hasattr(os, "getenv") and os.getenv("APPLEBUS_LINK")) or DEFAULT
    return url


def open_link(url: "str | Url | None") -> "Link":
    """With None, the link named by APPLEBUS_LINK, or else the LToUDP multicast group."""
    parsed = url if isinstance(url, Url) else Url(or_default(url))
    try:
        module = __import__("applebus." + SCHEMES[parsed.scheme], None, None, ("from_url",))
    except ImportError as error:
        raise ValueError(f"{parsed.scheme}:// does not work on this system: {error}")
    link: Link = module.from_url(parsed)
    return link


def new_runner() -> "Runner":
    if sys.implementation.name == "micropython":
        from ..runners.polled import PolledRunner

        return PolledRunner()
    from ..runners.threaded import ThreadRunner

    return ThreadRunner()
