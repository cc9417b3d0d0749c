# Starts applebus in the background and returns. `applebus flash` replaces this file, so put
# start-up code of your own in main.py, or in user_boot.py to have it run before USB is up.
try:
    import applebus_loader

    applebus_loader.mount()
    with applebus_loader.OnlyThePack():
        from applebus_rp2 import startup

        node = startup.start()
except BaseException as error:
    # What boot.py prints at power-up is lost, because USB is not up yet. So the prompt says it.
    import sys

    sys.ps1 = f"applebus cannot start: {error}; run applebus flash\r\n>>> "
    from applebus_rp2.off import give_up  # which has more to say, if it can be imported

    node = give_up(error)
    raise

del applebus_loader
globals().pop("startup").finish()  # these names are not for the user's REPL
