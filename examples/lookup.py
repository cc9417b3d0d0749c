"""List every name in this zone."""

import applebus

node = applebus.join()
for entity in node.lookup("=:=").wait():
    print(entity.address, entity.name)
