"""Ports from link URLs, which take `net` and `zone` besides their own options."""

from ..links.url import Url, open_link
from .port import Port
from .seed import Seed


def port_from_url(text: str) -> Port:
    """Opens nothing, so the link's own options are not checked until the router starts."""

    def parse() -> "tuple[Url, str, list[str]]":
        url = Url(text)
        url.defaults["server"] = "1"  # a router's node ID belongs in the servers' range
        return url, url.take("net"), url.take_all("zone")

    url, net, zones = parse()
    if zones and not net:
        raise ValueError(f"{text}: a zone needs a net; leave both out to learn them")
    try:
        seed = Seed(net, *zones) if net else None
    except ValueError as error:
        raise ValueError(f"{text}: {error}")
    return Port(f"{url.scheme}://{url.place}", lambda: open_link(parse()[0]), seed)
