"""Servers go on, and end when they are told to, whatever becomes of their output."""

import os
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from applebus_tools import log_output
from helpers import APPLEBUS
from real_time import PATIENCE_S, environment, fixed_pair, peer, wait_for_name


@contextmanager
def full_pipe():
    reading, writing = os.pipe()
    with open(reading, "rb") as reader, open(writing, "wb", 0) as writer:
        os.set_blocking(writing, False)
        while writer.write(b"\n"):
            pass
        os.set_blocking(writing, True)
        yield reader, writer


@pytest.mark.parametrize(
    "command, kind, status, closed",
    [
        ("share . --name Den", "AFPServer", 0, False),
        ("printer . --name Den", "LaserWriter", 0, False),
        ("serve --name Den", "=", -15, False),
        ("serve --name Den", "=", -15, True),
    ],
)
def test_a_server_answers_and_ends_though_nobody_reads(tmp_path, command, kind, status, closed):
    with peer() as (node, url), full_pipe() as (reader, writer):
        if closed:
            reader.close()
        usual = environment(url) | {"PYTHONUNBUFFERED": ""}
        options = {"env": usual, "cwd": tmp_path, "stdout": writer, "stderr": writer}
        process = subprocess.Popen([*APPLEBUS, *command.split()], **options)
        try:
            wait_for_name(node, f"Den:{kind}")
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.3)  # it has said where it is by now
            wait_for_name(node, f"Den:{kind}")
            process.terminate()
            assert process.wait(PATIENCE_S) == status
        finally:
            process.kill()


def test_a_router_ends_though_nobody_reads_its_counters():
    near, far = fixed_pair()[0], fixed_pair()[0]
    ports = ["--port", f"{near}&net=1&zone=A", "--port", f"{far}&net=2&zone=B"]
    with full_pipe() as (_, writer):
        command = [*APPLEBUS, "route", *ports]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=writer) as process:
            try:
                process.stdout.readline()
                process.terminate()
                assert process.wait(PATIENCE_S) == 0
            finally:
                process.kill()


def test_lines_that_find_no_room_are_counted(monkeypatch):
    with full_pipe() as (reader, writer), open(writer.fileno(), "w", closefd=False) as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        with log_output.never_blocking():
            for number in range(log_output.MAX_WAITING + 7):
                print(number)
            lines = filter(None, map(bytes.strip, reader))
            kept = [int(next(lines)) for _ in range(log_output.MAX_WAITING)]
            assert kept == list(range(log_output.MAX_WAITING))
            assert next(lines) == b"7 lines were left out, as nothing read them"
            print("again")
            assert next(lines) == b"again"
