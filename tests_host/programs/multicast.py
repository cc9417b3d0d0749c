"""Serve on the default link and run a client. Arguments: the outer namespace, then the client."""

import os
import socket
import subprocess
import sys

import applebus

if os.readlink("/proc/self/ns/net") == sys.argv[1]:
    sys.exit("this is only for a network namespace of its own")

listener = socket.socket(type=socket.SOCK_DGRAM)
listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
listener.bind(("239.192.76.84", 1954))
listener.settimeout(30)
membership = socket.inet_aton("239.192.76.84") + bytes(4)
listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)

node = applebus.join("ltoudp://?node=200")
node.name_check_ms = 0
node.serve("Example:Shout", lambda request: request.data.upper())
if listener.recv(1024)[4:] == bytes((200, 200, 0x81)):
    print("the group heard an ENQ")
node.joined().wait()
subprocess.run(sys.argv[2:], check=True)
