"""Both ends of an ADSP stream: a message, an attention message, and the end."""

import applebus

node = applebus.join()
node.joined().wait()
server = node.listen(None)
near = node.connect(server.address).wait()
far = server.accept().wait()
server.close()

near.write(b"a whole message", end_of_message=True)
near.send_attention(7, b"look").wait()
near.write(b"the rest")
near.close()

print(far.read_attention().wait())
print(far.read_message().wait())
print(far.read().wait())
