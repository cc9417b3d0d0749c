"""A named ATP service that answers in capitals. client.py uses it."""

import applebus

node = applebus.join()
node.serve("Example:Shout", lambda request: request.data.upper())
node.closed().wait()
