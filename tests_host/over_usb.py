"""Real programs, run against the emulated Pico's serial port."""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

from applebus_tools.emulator.console import Console, PseudoTerminal
from helpers import APPLEBUS

MPREMOTE = [sys.executable, "-m", "mpremote"]
PATIENCE_S = 600  # only so that a hang ends


class Usb:
    def __init__(self, rig):
        self.rig, self._console = rig, Console(PseudoTerminal())
        self.port, self.said = self._console.port.name, bytearray()
        write = self._console.port.write
        self._console.port.write = lambda data: (self.said.extend(data), write(data))[1]

    def until(self, condition):
        give_up = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < give_up
            self._console.run(self.rig.pico)

    @contextmanager
    def started(self, *command):
        with tempfile.TemporaryFile("w+") as output:
            process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output)
            process.output = lambda: (output.seek(0), output.read())[1]
            try:
                yield process
            finally:
                process.kill()
                process.wait()

    def finish(self, process):
        self.until(lambda: process.poll() is not None)
        assert process.returncode == 0, process.output()
        return process.output()

    def run(self, *command):
        with self.started(*command) as process:
            return self.finish(process)

    def applebus(self, *arguments):
        return self.run(*APPLEBUS, *arguments)
