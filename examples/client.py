"""Find the service of service.py by name, and use it."""

import applebus

node = applebus.join()
address = node.find("Example:Shout").wait()
response = node.request(address, b"hello, applebus").wait()
print(address, "says", response.data.decode())
