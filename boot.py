# Starts applebus in the background and returns. `applebus flash` replaces this file, so put
# start-up code of your own in main.py, or in user_boot.py to have it run before USB is up.
from applebus_rp2.quick_import import QuickImport

with QuickImport():
    from applebus_rp2.startup import start

node = start()
del QuickImport, start

try:
    _file = open("/user_boot.py")
except OSError:
    pass
else:
    with _file:
        exec(_file.read())
