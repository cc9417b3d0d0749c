"""Nodes and programs on loopback, in real time. Waits are generous, as the machine may be busy."""

import os
import select
import subprocess
import sys
from contextlib import contextmanager

import pytest

import applebus
from applebus.links.url import new_runner
from applebus.router import Router
from applebus.router.urls import port_from_url
from helpers import MICROPYTHON, ROOT, loopback_pair, needs_micropython

PATIENCE_S = 60
PYTHONS = [
    pytest.param(sys.executable, id="cpython"),
    pytest.param(MICROPYTHON, id="micropython", marks=needs_micropython),
]


def fixed_pair():
    """URLs for nodes 1 and 2, which have no need to probe for long."""
    return [f"{url}&node={node}&probes=1" for node, url in enumerate(loopback_pair(), 1)]


@contextmanager
def peer():
    """Node 1 in this process, and the URL for node 2."""
    ours, theirs = fixed_pair()
    node = applebus.join(ours)
    try:
        node.name_check_ms = 0
        node.joined().wait()
        yield node, theirs
    finally:
        node.close()


@contextmanager
def router():
    """A router between the zones Near and Far, and the URL for a node in Near."""
    (near, theirs), (far, _) = fixed_pair(), fixed_pair()
    runner = new_runner()
    try:
        urls = (f"{near}&net=1&zone=Near", f"{far}&net=2&zone=Far")
        Router([port_from_url(url) for url in urls], runner)
        yield theirs
    finally:
        runner.close()


def environment(url):
    paths = f"{ROOT / 'lib'}:.frozen"
    return {**os.environ, "APPLEBUS_LINK": url, "MICROPYPATH": paths, "PYTHONUNBUFFERED": "1"}


def output_of(url, *command):
    done = subprocess.run(
        command, env=environment(url), capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert (done.returncode, done.stderr) == (0, ""), done.stdout + done.stderr
    return done.stdout.splitlines()


@contextmanager
def running(url, *command):
    """A program that does not end by itself. It must not report an error meanwhile."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, env=environment(url), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()
        assert process.stderr.read().decode() == ""


def next_line(process):
    assert select.select([process.stdout], [], [], PATIENCE_S)[0], "the program printed nothing"
    return process.stdout.readline().decode().rstrip("\n")


def wait_for_name(node, name):
    tries = 10 * PATIENCE_S
    (entity,) = node.lookup(name, max_matches=1, timeout_ms=100 * tries, tries=tries).wait()
    return entity.address
