"""Two buses, joined by two half bridges and a TCP line, all on this computer's loopback."""

import applebus
from applebus.links.url import new_runner
from applebus.router import Router
from applebus.router.urls import port_from_url


def router(*urls: str) -> Router:
    return Router([port_from_url(url) for url in urls], new_runner())


lab = router(
    "ltoudp://127.0.0.1:5001?peer=127.0.0.1:5002&net=1&zone=Lab",
    "tcp-listen://127.0.0.1:5005",
)
office = router(
    "ltoudp://127.0.0.1:5003?peer=127.0.0.1:5004&net=2&zone=Office",
    "tcp://127.0.0.1:5005",
)
client = applebus.join("ltoudp://127.0.0.1:5002?peer=127.0.0.1:5001")
server = applebus.join("ltoudp://127.0.0.1:5004?peer=127.0.0.1:5003")

server.serve("Clock:Time", lambda request: b"noon")
clock = client.find("Clock:Time@Office", timeout_ms=20_000).wait()
print("The office says", client.request(clock, exactly_once=True).wait().data.decode())
lab.show()
