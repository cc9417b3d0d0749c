"""`usb://` from real programs, on an emulated Pico that waits at its REPL."""

import time

from applebus.links.host import usb as link
from applebus.wire import usb as wire
from on_the_pins import assert_serving
from over_usb import MPREMOTE, Usb


def test_a_pico_at_its_repl_is_found_has_its_clock_set_and_gets_its_repl_back(rig, monkeypatch):
    rig.pico.dozes = True
    usb = Usb(rig)
    monkeypatch.setenv(link.PORTS_VARIABLE, f"/dev/no-such-port,{usb.port}")
    monkeypatch.setenv("TZ", "XXX-5:30")
    assert "Rig:AppleBus Node" in usb.applebus("lookup", "--link", "usb://?wait=300&probes=1")
    assert not any(frame[0] == 9 for frame in rig.peer.frames)
    usb.until(lambda: usb.said.endswith(b">>> "))
    clock = usb.run(*MPREMOTE, "connect", usb.port, "resume", "eval", "__import__('time').time()")
    assert abs(int(clock) - 5.5 * 3600 - time.time()) < 600
    assert_serving(rig)


def test_frames_that_reach_the_repl_by_mistake_do_nothing(rig):
    rig.pico.dozes = True
    rig.pico.type(b"\r", b">>> ")
    harm = b"\r\nnode.close()\r" + bytes(range(1, 7)) + bytes((wire.SYN,))
    said = rig.pico.type(link.encode(harm) + b"\r", b">>> ")
    assert said.count(b"\n") == 1
    assert_serving(rig)
