"""Below DDP: broadcast a frame of our own LAP type, and print those of other nodes."""

import applebus

LAP_TYPE, EVERYONE = 0x42, 255

node = applebus.join()
node.joined().wait()
node.on_frame(LAP_TYPE, lambda source, data: print(source, data[2:]))
node.send_frame(EVERYONE, LAP_TYPE, b"\x00\x07hello").wait()  # the data starts with its length
node.closed().wait()
