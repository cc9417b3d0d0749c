"""The emulator's bursts, against rp2040py's own processor."""

import importlib.util
import multiprocessing
import random
import sys
from pathlib import Path

import pytest
from rp2040py.rp2040 import RP2040

from applebus.wire import echo
from applebus_tools.emulator import burst, turns
from applebus_tools.emulator.chip import Divider
from applebus_tools.emulator.flash_cache import FlashCache
from helpers import cases

pytestmark = pytest.mark.skipif(burst.__file__.endswith(".py"), reason="no compiled emulator")
RAM, FLASH, SIZE = 0x2000_0000, 0x1000_0000, 2048
EDGES = (0, 1, 31, 32, 33, 0x7FFF_FFFF, 0x8000_0000, 0xFFFF_FFFF, 0x4005_4024, 0xFFFF_FFF9)


def state_of(mcu):
    core = mcu.core
    return list(core.registers), core.n, core.z, core.c, core.v, bytes(mcu.sram[:SIZE])


def value(chance):
    offset = chance.randrange(256)
    places = (RAM + 4 * offset, RAM + offset, FLASH + 4 * offset, 4 * (offset & 7))
    return chance.choice((*places, chance.getrandbits(32), chance.choice(EDGES)))


@pytest.mark.parametrize("seed", cases([0], range(20)))
def test_every_opcode_has_the_same_effects_and_cycles_or_is_left_untouched(seed):
    chance, ours, theirs = random.Random(seed), RP2040(), RP2040()
    bursts, plain = burst.Burst(ours, [ours.core, theirs.core], [Divider().words] * 2), 0
    for mcu in (ours, theirs):
        mcu.sram[:SIZE] = mcu.flash[:SIZE] = random.Random(seed).randbytes(SIZE)
        mcu.core.interrupts_updated = False
    for opcode in range(0x10000):
        registers = [value(chance) for _ in range(16)]
        registers[13], registers[15] = RAM + 4 * chance.randrange(256), FLASH + 2 * (opcode % 99)
        flags, following = [chance.random() < 0.5 for _ in "nzcv"], chance.getrandbits(16)
        for mcu in (ours, theirs):
            mcu.core.n, mcu.core.z, mcu.core.c, mcu.core.v = flags
            for number, content in enumerate(registers):
                mcu.core.registers[number] = content
            at = registers[15] - FLASH
            mcu.flash[at : at + 4] = (following << 16 | opcode).to_bytes(4, "little")
        if cycles := bursts.run(ours.core, 1):
            assert cycles == theirs.core.execute_instruction(), hex(opcode)
            plain += 1
        assert state_of(ours) == state_of(theirs), hex(opcode)
    assert plain > 40_000


def uncompiled(module):
    source = Path(module.__file__).with_name(module.__name__.rpartition(".")[2] + ".py")
    spec = importlib.util.spec_from_file_location(module.__name__, source)
    sys.modules[module.__name__] = plain = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(plain)
    return plain


@pytest.mark.parametrize("cache", cases([None], [None, FlashCache]))
def test_an_echo_leaves_the_same_memory_and_edges_with_bursts_or_without(rig, cache):
    def outcome(pipe, with_bursts):
        pico = rig.pico
        inner = turns if with_bursts else uncompiled(burst) and uncompiled(turns)
        pico._turns = inner.Turns(pico.mcu, pico._cores, pico._ppbs, pico._sios)
        pico.cache = cache and cache()
        replies = rig.ask(4, 4, echo.encode(echo.REQUEST, b"ping"))
        edges = [(each.start, each.end) for each in rig.wire.bursts]
        pipe.send((replies, pico.us, edges, bytes(pico.mcu.sram)))

    outcomes = []
    for with_bursts in (True, False):
        ours, theirs = multiprocessing.Pipe()
        multiprocessing.get_context("fork").Process(
            None, outcome, args=(theirs, with_bursts)
        ).start()
        theirs.close()
        outcomes.append(ours.recv())
    assert outcomes[0][0] == [echo.encode(echo.REPLY, b"ping")]
    assert outcomes[0] == outcomes[1]
