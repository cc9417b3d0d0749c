"""Booting the emulated Pico is slow, so it boots once and each test forks its own copy."""

import os
import signal
import sys
import traceback
from collections import Counter

import pytest

import windows
from applebus_tools.emulator.rig import Rig, adapter_rig, joined_rig
from helpers import WHY_NO_IMAGE
from sharing_rig import with_and_without_reading_ahead  # noqa: F401

LONGEST_DRIVE_US = 30_000

# A shell's background job ignores Ctrl-C, as would each command that a test then sends it to.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_ignore_collect(collection_path):
    if sys.platform == "win32" and collection_path.is_file():
        return not windows.has(collection_path) or None


def pytest_runtest_setup(item):
    if sys.platform == "win32" and (why := windows.why_not(item.name)):
        pytest.skip(why)


def pytest_terminal_summary(terminalreporter):
    """The last lines say what could not run, and why."""
    reasons = Counter(
        report.longrepr[2].removeprefix("Skipped: ")
        for report in terminalreporter.stats.get("skipped", [])
    )
    long = sum(reasons.pop(reason) for reason in list(reasons) if "make campaign" in reason)
    if reasons or long:
        terminalreporter.section("what did not run")
    if long:
        terminalreporter.line(f"{long:>4} long tests are left to make campaign")
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:>4} could not run: {reason}", yellow=True)
    if WHY_NO_IMAGE in reasons:
        terminalreporter.line("THE FIRMWARE WAS NOT TESTED: it needs that image.", red=True)


@pytest.fixture(scope="session")
def image():
    if WHY_NO_IMAGE or not hasattr(os, "fork"):
        pytest.skip(WHY_NO_IMAGE or "the emulated Pico's tests need fork()")


@pytest.fixture(scope="session")
def rig(image):
    """Node 9, named Rig, with the peer at 77."""
    booted = joined_rig()
    booted.peer.frames.clear()
    return booted


@pytest.fixture(scope="session")
def adapter(image):
    return adapter_rig({"main.py": b"print('main.py ran')"})


def _assert_driver_let_go(rig):
    times = [burst.end - burst.start for burst in rig.wire.bursts]
    times.append(rig.pico.us - (rig.wire.driver_on_since or rig.pico.us))
    assert max(times) <= LONGEST_DRIVE_US


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    arguments = {name: pyfuncitem.funcargs[name] for name in pyfuncitem._fixtureinfo.argnames}
    rigs = [value for value in arguments.values() if isinstance(value, Rig)]
    if not rigs:
        return None
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            pyfuncitem.obj(**arguments)
            _assert_driver_let_go(rigs[0])
            os._exit(0)
        except BaseException:
            console = bytes(rigs[0].pico.console[-600:])
            os.write(writing, f"{traceback.format_exc()}\nconsole: {console}".encode()[-20_000:])
        finally:
            os._exit(1)
    os.close(writing)
    with open(reading, errors="replace") as pipe:
        if os.waitpid(child, 0)[1]:
            pytest.fail(pipe.read() or "the test's process died", pytrace=False)
    return True
