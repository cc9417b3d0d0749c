"""Programs written for release 0.1.0 find its modules where they were."""

import importlib
import os
import subprocess
import sys

import pytest

from applebus.compat import MOVED
from helpers import MICROPYTHON, ROOT, needs_micropython

RELEASED = """
address aio builtin describe errors host host.ethernet host.lines host.serial_port host.tashtalk
links links.class_one links.dynamic links.ethertalk links.line links.link links.ltoudp
links.relayed links.resolver links.url macroman name node operation polled_runner protocols
protocols.adsp protocols.adsp_flow protocols.adsp_socket protocols.atp_requester
protocols.atp_responder protocols.ddp protocols.echo protocols.exchange protocols.extended
protocols.nbp protocols.ping protocols.rtmp_stub protocols.zones router router.display router.nbp
router.port router.router router.rtmp router.seed router.table router.urls router.zip router.zones
runner sending sockets streams thread_runner timers wire wire.aarp wire.adsp wire.atp wire.ddp
wire.echo wire.ethernet wire.ethertalk wire.fcs wire.line wire.llap wire.llc wire.llc_fields
wire.nbp wire.pstring wire.rtmp wire.rtmp_table wire.tashtalk wire.token_ring wire.zip
wire.zone_list
""".split()


def test_every_module_imports_in_a_new_interpreter():
    paths = [f"applebus.{name}" for name in RELEASED]
    paths += ["applebus_tools.sim.bus", "applebus_tools.sim.clock"]
    program = f"import {', '.join(paths)}; print(applebus.host.tashtalk.__name__)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stderr, done.stdout) == ("", "applebus.links.host.tashtalk\n")


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_very_thing_that_moved(old):
    path, _, name = old.partition(":")
    was, now = importlib.import_module(path), importlib.import_module(MOVED[old])
    assert getattr(was, name) is getattr(now, name) if name else was is now


NAMES = """
from applebus import Answer, AtpService, Node, Operation, Request, Response, Service, Transaction
from applebus.services.files import share
from applebus.services.files.client import AFPError, Client, Entry, connect
from applebus.services.files.server import FileServer
from applebus.services.files.volume import Fork, Item, Volume, now, open_volume
import applebus
print(Node.__name__, Transaction.__name__, Service is AtpService, hasattr(applebus, "Nothing"))
"""


@pytest.mark.parametrize(
    "python", [sys.executable, pytest.param(MICROPYTHON, marks=needs_micropython)]
)
def test_the_names_that_the_types_and_the_manual_promise(python):
    environment = os.environ | {"MICROPYPATH": f".frozen:{ROOT / 'lib'}"}
    done = subprocess.run([python, "-c", NAMES], env=environment, capture_output=True, text=True)
    assert (done.stderr, done.stdout) == ("", "Node Transaction True False\n")


def test_the_paths_that_the_manual_named_for_the_pico(rig):
    program = """
import applebus
from applebus_rp2.shell import *
from applebus.links.url import new_runner
from applebus.router import Port, Router, Seed
from applebus.router.urls import port_from_url
print(applebus.join() is node, scan.__name__)
"""
    assert rig.pico.exec(program) == "True scan\n"
