"""Three simulated buses in a ring. A router dies, and the traffic goes the other way round."""

from applebus.router import Port, Router, Seed
from applebus_tools.sim.bus import Bus
from applebus_tools.sim.clock import Clock, VirtualRunner

ZONES = {1: "Lab", 2: "Office", 3: "Shed"}
clock = Clock()
buses = {net: Bus(clock, seed=net) for net in ZONES}


def port(net: int) -> Port:
    return Port(f"bus {net}", lambda: buses[net].link(server=True), Seed(net, ZONES[net]))


direct, *others = (
    Router([port(one), port(other)], VirtualRunner(clock))
    for one, other in [(1, 2), (2, 3), (3, 1)]
)
clock.run(5)
client, server = buses[1].node(), buses[2].node()
server.serve("Clock:Time", lambda request: b"noon")
address = client.find("Clock:Time@Office").wait()

direct.close()
died_us = clock.us
answer = client.request(address, retries=None).wait()
print(f"{answer.data.decode()}, {(clock.us - died_us) / 1e6:.0f} s after the router died")
others[1].show()
