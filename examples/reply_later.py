"""A handler that returns None answers later: here, when a second request has come."""

import applebus

waiting = []


def introduce(request):
    if not waiting:
        waiting.append(request)
        return None
    earlier = waiting.pop()
    earlier.reply(b"meet " + request.data)
    return b"meet " + earlier.data


node = applebus.join()
node.joined().wait()
host = node.serve(None, introduce)
guests = [node.request(host.address, name, exactly_once=True) for name in (b"Lisa", b"Mac")]
for guest in guests:
    print(guest.wait().data.decode())
host.close()
