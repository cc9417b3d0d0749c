"""The SD driver against the emulated card, with dosfstools and mtools as judges."""

import random
import shutil
import subprocess

import pytest

from applebus_tools.emulator import card_image
from applebus_tools.emulator.card import Card, Habits
from applebus_tools.emulator.pico import Pico
from applebus_tools.emulator.rig import Rig
from helpers import thorough

pytestmark = pytest.mark.skipif(not card_image.HAVE_TOOLS, reason="no dosfstools and mtools here")

DATA = random.Random(1).randbytes(2600)
PINS = "dict(miso=16, cs=17, sck=18, mosi=19)"
SLOT = f"""\
from applebus_rp2.storage.card_slot import CardSlot
slot = CardSlot({PINS}, "/sd", print)
def write(name, data):
    try:
        with open("/sd/" + name, "wb") as file:
            file.write(data)
    except OSError as error:
        print("error", error.errno)
"""


@pytest.fixture(scope="module")
def slot(image):
    """The emulator is quicker with the node stopped."""
    rig = Rig().join()
    rig.pico.exec("from applebus_rp2 import board; board.stop()\n" + SLOT)
    return rig


def put_in(pico: Pico, path, megabytes=4096, **options):
    card = Card(card_image.make(path, {"In/data": DATA}, megabytes), **options)
    card.delays.waking = 3000
    card.insert(pico)
    return card


@pytest.mark.parametrize("megabytes", [4096, 16], ids=["SDHC", "an old small card"])
def test_a_copy_on_the_card_is_whole_and_fsck_agrees(slot, tmp_path, megabytes):
    path = tmp_path / "card.img"
    put_in(slot.pico, path, megabytes, high_capacity=megabytes > 2048)
    said = slot.pico.exec("slot.look(); write('Copy of it', open('/sd/In/data', 'rb').read(9999))")
    assert said == f"the card has {megabytes} MB\n"
    assert card_image.files_in(path) == {"In/data": DATA, "Copy of it": DATA}
    assert not card_image.faults(path) and not slot.warnings.seen


@pytest.mark.parametrize(
    "habits",
    [
        Habits(low_until_reset=True, no_cmd59=True, answer_pause=16, verdict_late_bits=3),
        Habits(resets_ignored=4, idle_in_ocr=True, zero_before_csd=True, verdict_late_bits=13),
        Habits(no_cmd59=True, no_crcs=True),
    ],
)
def test_a_card_with_a_real_ones_habits_starts_at_once_and_keeps_a_copy(slot, tmp_path, habits):
    path = tmp_path / "card.img"
    card = put_in(slot.pico, path)
    card.habits, began = habits, slot.pico.us
    assert slot.pico.exec("slot.look()") == "the card has 4096 MB\n"
    assert slot.pico.us - began < 300_000
    assert slot.pico.exec("write('Copy', open('/sd/In/data', 'rb').read(9999))") == ""
    assert card_image.files_in(path) == {"In/data": DATA, "Copy": DATA}
    card.rejects_writes = True
    assert slot.pico.exec("write('a', b'a')") == "error 5\n"


def test_a_card_that_checks_no_crc_still_has_its_own_checked(slot, tmp_path):
    card = put_in(slot.pico, tmp_path / "card.img")
    card.habits.no_cmd59 = True
    slot.pico.exec("slot.look()")
    card.noisy_blocks = 99
    assert slot.pico.exec("print(slot.card.readblocks(9000, bytearray(512)))") == "-5\n"


def test_a_broken_card_is_named_and_tried_ever_more_rarely(slot, tmp_path):
    card = put_in(slot.pico, tmp_path / "card.img")
    card.habits = Habits(low_until_reset=True, resets_ignored=20)  # of which a look sends 5
    said = slot.pico.exec("for n in range(1, 20):\n slot.look()\n if slot.mounted: break\nprint(n)")
    failed = "the card failed: its DO line stays low; check its wires and its power"
    assert said.splitlines() == [failed, "the card has 4096 MB", "16"]


@pytest.mark.skipif(not shutil.which("sfdisk"), reason="no sfdisk here")
@pytest.mark.parametrize("damage", [None, 512 + 40, 1024 + 200])
def test_a_guid_partition_table_leads_to_the_files_and_not_to_efis(slot, tmp_path, damage):
    megabyte, path, data = 1 << 20, tmp_path / "card.img", "EBD0A0A2-B9E5-4433-87C0-68B6B72699C7"
    path.write_bytes(bytes(16 * megabyte))
    table = f"label: gpt\n1MiB,2MiB,U\n3MiB,1MiB,{data}\n4MiB,8MiB,{data}\n"
    subprocess.run(["sfdisk", "-q", "--no-reread", path], input=table, text=True, check=True)
    card, ours = Card(path), slice(4 * megabyte, 12 * megabyte)
    card.data[megabyte : 3 * megabyte] = card_image.make(tmp_path / "efi", {}, 2).read_bytes()
    card.data[ours] = card_image.make(part := tmp_path / "part", {"data": DATA}, 8).read_bytes()
    if damage:
        card.data[damage] ^= 1
    card.delays.waking, before = 3000, card.data[:]
    card.insert(slot.pico)
    said = slot.pico.exec("slot.look()")
    if damage:
        assert "not FAT" in said and card.writes == 0
        return
    assert said == "the card has 8 MB\n"
    slot.pico.exec("write('Copy', open('/sd/data', 'rb').read(9999))")
    read = "b = bytearray(512); slot.card.expect(0); slot.card.readblocks(0, b); print(b.hex())"
    assert bytes.fromhex(slot.pico.exec(read)) == before[ours][:512]
    part.write_bytes(card.data[ours])
    assert card_image.files_in(part) == {"data": DATA, "Copy": DATA}
    card.data[ours] = before[ours]
    assert card.data[:] == before and not card_image.faults(part)


def test_a_changed_bit_is_caught_either_way_and_the_block_sent_again(slot, tmp_path):
    card = put_in(slot.pico, tmp_path / "card.img")
    slot.pico.exec(f"from applebus_rp2.storage.sd_card import SdCard; card = SdCard(**{PINS})")
    data = DATA[:1024]
    for noisy, result in ((3, -5), (2, 0)):
        card.noisy_blocks = noisy
        assert int(slot.pico.exec(f"print(card.writeblocks(9000, {data}))")) == result
        assert card.data[9000 * 512 : 9002 * 512] == (bytes(1024) if result else data)
    read = "into = bytearray(1024); print(card.readblocks(9000, into) or into.hex(), card.fault)"
    card.noisy_blocks = 2
    assert slot.pico.exec(read).split()[0] == data.hex()
    card.noisy_blocks = 99
    assert slot.pico.exec(read).startswith("-5 a block came with a wrong CRC")


def test_a_block_that_was_expected_comes_sooner_and_a_wrong_guess_does_no_harm(slot, tmp_path):
    card = put_in(slot.pico, tmp_path / "card.img")
    card.data[9000 * 512 : 9001 * 512] = DATA[:512]
    slot.pico.exec(f"""
from applebus_rp2.storage.sd_card import SdCard
import time
card, into = SdCard(**{PINS}), bytearray(512)
def read_after(guess):
    card.expect(guess)
    time.sleep_ms(1)
    began = time.ticks_us()
    print(card.readblocks(9000, into), time.ticks_us() - began, into.hex())
""")
    us = []
    for guess in (9000, 77, 1 << 29):
        result, took, data = slot.pico.exec(f"read_after({guess})").split()
        assert (result, data) == ("0", DATA[:512].hex())
        us.append(int(took))
    assert us[0] < min(us[1:]) - card.delays.first_read
    assert slot.pico.exec("card.expect(77); print(card.writeblocks(77, into))") == "0\n"
    assert card.data[77 * 512 : 78 * 512] == DATA[:512]
    card.pull()
    assert slot.pico.exec("card.expect(5); print(card.readblocks(5, into))") == "-5\n"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("rejects_writes", "it refused a write"), ("loses_writes", "it could not store a block")],
)
def test_a_write_that_the_card_does_not_keep_is_an_error(slot, tmp_path, fault, cause):
    card = put_in(slot.pico, tmp_path / "card.img")
    slot.pico.exec("slot.look()")
    setattr(card, fault, True)
    said = slot.pico.exec("write('a', bytes(2000)); slot.look()")
    assert said == f"error 5\nthe card failed: {cause}\n"


@thorough
def test_a_card_that_stays_busy_is_given_up_on(slot, tmp_path):
    card = put_in(slot.pico, tmp_path / "card.img")
    slot.pico.exec("slot.look(); import machine; machine.freq(20_000_000)")  # fewer cycles to run
    card.delays.last_write, slot.pico.dozes = 60e6, True
    assert slot.pico.exec("write('a', b'a')", 10e6) == "error 5\n"


def test_what_was_meant_for_one_card_never_reaches_the_next(slot, tmp_path):
    assert slot.pico.exec("slot.look(); slot.look()") == "there is no card\n"
    first = put_in(slot.pico, tmp_path / "first.img")
    slot.pico.exec("slot.look(); old = open('/sd/old', 'wb'); old.write(b'unsaved')")
    first.pull()
    second = put_in(slot.pico, tmp_path / "second.img")
    said = slot.pico.exec("slot.look(); print(slot.mounted); slot.look()")
    assert said == "the card was taken out\nFalse\nthe card has 4096 MB\n"
    with pytest.raises(RuntimeError, match="OSError"):
        slot.pico.exec("old.close()")
    assert slot.pico.exec("del old; import gc; [0] * 99; gc.collect()") == ""
    assert second.writes == 0


def test_a_card_that_is_not_fat_is_named_so_and_left_alone(slot, tmp_path):
    card = put_in(slot.pico, tmp_path / "card.img")
    card.data[:512] = b"\xeb\x76\x90EXFAT   ".ljust(510, b"\0") + b"\x55\xaa"
    assert slot.pico.exec("slot.look(); slot.look()").count("not FAT or FAT32") == 1
    assert card.writes == 0


def test_a_card_left_in_mid_read_by_a_reset_is_found_again(slot, tmp_path):
    put_in(slot.pico, tmp_path / "card.img")
    slot.pico.exec("slot.look(); import vfs; vfs.umount('/sd')\n" + SLOT)
    assert slot.pico.exec("slot.look()") == "the card has 4096 MB\n"
