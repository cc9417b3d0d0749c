"""Ask a router for our zone and for all of them."""

import applebus

node = applebus.join()
print("ours:", node.my_zone().wait())
print("all:", ", ".join(sorted(node.zones().wait())))
