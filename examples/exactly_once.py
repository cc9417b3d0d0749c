"""Hand out ticket numbers. However often a request is repeated, it uses up only one."""

import applebus

tickets = iter(range(1, 1000))

node = applebus.join()
node.joined().wait()
office = node.serve(None, lambda request: f"ticket {next(tickets)}")
for _ in range(3):
    print(node.request(office.address, exactly_once=True).wait().data.decode())
office.close()
