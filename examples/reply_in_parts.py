"""Send a seven-packet response while holding only two packets at a time."""

import applebus


def send(request, first=0):
    packets = [bytes([number]) * 578 for number in range(first, min(first + 2, 7))]
    if first + 2 >= 7:
        request.reply(packets)
    else:
        request.reply_part(packets).then(lambda part: part.error or send(request, first + 2))


node = applebus.join()
node.joined().wait()
service = node.serve(None, send)
response = node.request(service.address, exactly_once=True).wait()
print(len(response.packets), "packets,", len(response.data), "bytes")
service.close()
