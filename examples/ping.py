"""Time three echoes from the first node that has a name."""

import applebus

node = applebus.join()
address = node.find("=:=").wait()
for _ in range(3):
    try:
        print(node.ping(address).wait(), "ms from node", address.node)
    except applebus.Timeout as error:
        print(error)
