"""Greet every node on a static socket, and print what arrives there, our own greeting first."""

import applebus

SOCKET, DDP_TYPE = 100, 99

node = applebus.join()
node.joined().wait()
socket = node.open_socket(lambda datagram: print(datagram.source, datagram.data), SOCKET)
socket.send(f"255:{SOCKET}", DDP_TYPE, b"hello").wait()
node.closed().wait()
