# Starts applebus in the background and returns. `applebus flash` replaces this file, so put
# start-up code of your own in main.py, or in user_boot.py to have it run before USB is up.
try:
    from applebus_rp2.quick_import import QuickImport

    with QuickImport():
        from applebus_rp2 import startup

        node = startup.start()
except BaseException as error:
    from applebus_rp2.off import give_up

    node = give_up(error)
    raise

del QuickImport
globals().pop("startup").finish()  # popped, so that the start-up code can leave the heap
__import__("gc").collect()  # which frees it, and so gives the first packets room at hand
