# Starts applebus in the background and returns. `applebus flash` replaces this file, so put
# start-up code of your own in main.py, or in user_boot.py to have it run before USB is up.
import os

try:
    from applebus_rp2 import board as _board

    node = _board.start()
finally:
    if "user_boot.py" in os.listdir("/"):
        with open("/user_boot.py") as _file:
            exec(_file.read())
