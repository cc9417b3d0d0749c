"""The node number of a gateway, which has to outlast a restart."""

import zlib

from applebus.links.url import or_default


def with_steady_node(link: str | None, name: str) -> str:
    """A link that asks for the same node number each time: Macs go on sending to that one."""
    link = or_default(link).strip()
    place, _, query = link.partition("?")
    options = [option for option in query.split("&") if option]
    if any(option.startswith("node=") for option in options):
        return link
    return place + "?" + "&".join([*options, f"node={128 + zlib.crc32(name.encode()) % 126}"])
