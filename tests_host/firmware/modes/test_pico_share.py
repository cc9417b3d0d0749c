"""The emulated Pico serves its flash and a card, judged at its pins and by what its disks hold."""

import asyncio
import random

import pytest

from applebus.wire import afp, asp
from applebus_tools.bench import share as bench
from applebus_tools.bench.share import CARD, FLASH
from applebus_tools.emulator import card_image
from applebus_tools.emulator.card import Card
from applebus_tools.emulator.network import PROBE, Network
from applebus_tools.emulator.rig import QUICK, firmware_flash
from applebus_tools.printing import sending
from helpers import cases, files_in, thorough
from image_rig import application, hfs
from over_usb import MPREMOTE, Usb
from printing_rig import document

pytestmark = pytest.mark.skipif(not card_image.HAVE_TOOLS, reason="no dosfstools and mtools here")

DATA = random.Random(2).randbytes(cases([1300], [10_000])[0])
SETTINGS = QUICK | {"share": {"path": "/share", "card": True, "printer": True}}
# `fill_after` takes all the heap for 300 ms, and `comb` leaves it no large gap.
HOG = """\
import machine
hog = filled = None
timer = machine.Timer()
def fill_after(ms):
    timer.init(period=ms, mode=0, callback=fill)
def fill(_):
    global hog, filled
    for size in (1000, 100, 0):
        try:
            while True:
                hog = (hog, bytes(size))
        except MemoryError:
            filled = True
    timer.init(period=300, mode=0, callback=let_go)
def let_go(_):
    global hog
    hog = None
def comb():
    global hog
    hog = [None] * 200
    try:
        for at in range(200):
            hog[at] = bytearray(1400)
    except MemoryError:
        for at in range(0, 200, 2):
            hog[at] = None
    try:
        bytearray(4000)
    except MemoryError:
        return True
"""


@pytest.fixture(scope="module")
def net(image):
    """With no main.py and no card. `net.user` has the flash mounted."""
    files = {"share/Old": b"kept", "user_boot.py": PROBE["main.py"] + HOG.encode()}
    net = Network(firmware_flash(SETTINGS, files))
    with net.pico.dozing():
        net.user = net.run(net.mount(FLASH))
    return net


def await_news(net, news):
    """The slot is looked at each second."""
    start = len(net.pico.console)
    net.wait(lambda: net.peer.idle)
    net.pico.stall(1e6)
    with net.pico.dozing():
        net.wait(lambda: net.pico.console.find(news, start) >= 0, 2000)


def put_card_in(net, path):
    if not path.exists():
        card_image.make(path, {"Old": b"kept"})
    net.card = Card(path)
    net.card.delays.waking = 3000
    net.card.insert(net.pico)
    await_news(net, b"the card has 4096 MB")
    net.user.volume = net.run(net.user.open_volume(CARD))


async def begin_file(mac, name, data=DATA, resource=False):
    await mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, name)
    fork = await mac.open(name, resource=resource)
    await mac.write(fork, data)
    return fork


async def write_and_read(mac, name):
    fork = await begin_file(mac, name)
    await mac.call(afp.FLUSH_FORK, fork)
    assert await mac.read(fork) == DATA
    await mac.call(afp.CLOSE_FORK, fork)


def assert_timely(net):
    gaps = [reply.gap for reply in net.peer.replies]
    assert gaps and min(gaps) >= 10 and max(gaps) <= 55
    assert not net.peer.abandoned and not net.warnings.seen


def test_the_flash_is_served_and_erased_only_while_the_mac_waits(net):
    peer, chip, step, at_erases = net.peer, net.pico.flash_chip, net.pico.step, []

    def watching():
        erases = chip.erases
        step()
        if chip.erases > erases:
            at_erases.append((peer.idle, is_owed_an_answer(peer), peer.frames[-1][8:13]))

    net.pico.step = watching
    net.run(write_and_read(net.user, b"New"))
    assert files_in(net.pico.flash)["share/New"] == DATA
    assert at_erases and all(idle and owed for idle, owed, _ in at_erases), at_erases
    assert not any(last[0] >> 6 == 1 and last[4] == asp.WRITE_CONTINUE for *_, last in at_erases)
    assert_timely(net)


def is_owed_an_answer(peer):
    tid = next(frame for frame in peer.delivered[::-1] if frame[8] >> 6 == 1)[10:12]
    return not any(frame[8] >> 6 == 2 and frame[10:12] == tid for frame in peer.frames)


def test_a_card_put_in_after_power_up_is_served_and_fsck_accepts_it(net, tmp_path):
    assert b"there is no card" in net.pico.console
    put_card_in(net, path := tmp_path / "card.img")
    with net.pico.dozing():
        net.run(write_and_read(net.user, b"New"))
        printer = net.run(net.find("=:LaserWriter"))
        net.run(sending.send(net.mac, printer, document(), sending.Listener()))
        (job,) = net.run(net.user.listing(b"Print Jobs"))
    assert job[afp.LONG_NAME] == b"Report.waiting.ps" and job[afp.MODIFIED] > 26 * 365 * 86400
    assert b"Saved /sd/Print Jobs/Report.waiting.ps" in net.pico.console
    stored = {"Old": b"kept", "New": DATA, "Print Jobs/Report.waiting.ps": document()}
    assert card_image.files_in(path).items() >= stored.items()
    assert not card_image.faults(path)
    assert_timely(net)


@thorough
@pytest.mark.parametrize("disk", [FLASH, CARD])
def test_a_folder_that_a_mac_wrote_is_listed_without_opening_its_files(image, tmp_path, disk):
    network = bench.serving(tmp_path, disk, {}, from_a_mac=20)
    network.pico.dozes = True
    mac = network.run(network.mount(disk))
    network.run(mac.page(b"Copied", 1, 1))  # which stores its ID
    network.run(network.evaluate("setattr(__import__('builtins'), 'open', None)"))
    items = network.run(mac.listing(b"Copied"))
    assert [item[afp.RESOURCE_LENGTH] for item in items] == ([700, 0, 0] * 7)[:20]
    assert {(item[afp.FINDER_INFO][:8], item[afp.MODIFIED]) for item in items} == {(b"TEXTttxt", 2)}


def test_neither_the_firmware_nor_the_settings_can_be_reached(net):
    mac = net.user
    assert [item[afp.LONG_NAME] for item in net.run(mac.listing())] == [b"Old"]
    for path in (b"\0\0applebus.json", b"..\0boot.py", b"../boot.py", b"/boot.py", b".applebus"):
        with pytest.raises(afp.AFPError) as refusal:
            net.run(mac.open(path, afp.MAY_READ))
        assert refusal.value.result == afp.OBJECT_NOT_FOUND


def test_ctrl_c_in_the_middle_of_a_write_lets_it_end_and_warns_the_mac(net):
    mac, pico, step = net.user, net.pico, net.pico.step
    pages = pico.flash_chip.pages

    def interrupting():
        step()
        if pico.flash_chip.pages > pages:
            pico.typed.extend(b"\r\x03")
            pico.step = step

    def signals():
        return list(dict.fromkeys(function for function, _ in mac.heard if function != asp.TICKLE))

    pico.step = interrupting
    net.run(begin_file(mac, b"New", b"never closed"))
    while not pico.console.endswith(b">>> ") and pico.us < 20e6:
        net.run(asyncio.sleep(0.02))
        pico.stall(100_000 * bool(signals()))  # the second of grace passes cheaply so
    assert files_in(pico.flash)["share/New"] == b"never closed"
    assert signals() == [asp.ATTENTION, asp.CLOSE]
    assert b"Traceback" not in pico.console and pico.exec("print(node.address)") == "0.9\n"


@thorough
def test_mpremote_gets_in_past_a_mac_that_does_not_answer(net):
    net.peer.on_frame = lambda frame: None
    net.pico.type(b"\r\x03\r\x01", b"raw REPL", 10e6)  # which is mpremote's patience
    net.pico.type(b"\x04", b"soft reboot\r\nraw REPL")  # too slow here for mpremote to wait for
    usb = Usb(net)
    assert usb.run(*MPREMOTE, "connect", usb.port, "resume", "cat", ":share/Old") == "kept"


@pytest.mark.parametrize("writes", cases([2], [1, 2, 5, 12]))
def test_a_card_pulled_in_mid_write_is_an_error_and_keeps_what_was_closed(net, tmp_path, writes):
    mac, flash = net.user, net.user.volume
    put_card_in(net, path := tmp_path / "card.img")
    net.run(mac.call(afp.CLOSE_FORK, net.run(begin_file(mac, b"Closed", DATA[:600]))))
    fork, last = net.run(begin_file(mac, b"Cut", b"")), net.card.writes + writes
    net.card.on_write = lambda *_: net.card.writes == last and net.card.pull()
    with pytest.raises(afp.AFPError):
        net.run(mac.write(fork, DATA))
    net.run(mac.attempt(afp.CLOSE_FORK, fork))
    if b"taken out" not in net.pico.console:
        await_news(net, b"the card was taken out")
    mac.volume = flash
    assert net.run(mac.read(net.run(mac.open(b"Old", afp.MAY_READ)))) == b"kept"
    put_card_in(net, path)
    assert net.run(mac.read(net.run(mac.open(b"Closed", afp.MAY_READ)))) == DATA[:600]
    assert card_image.files_in(path).items() >= {"Old": b"kept", "Closed": DATA[:600]}.items()


@pytest.mark.parametrize("after_ms", cases([10], [0, 10, 25, 40]))
def test_a_full_heap_loses_nothing_in_silence_and_the_server_goes_on(net, after_ms):
    async def write(mac, fork):
        try:
            await mac.write(fork, DATA[:1300])
        except afp.AFPError:
            await asyncio.sleep(0.4)
            await mac.write(fork, DATA[:1300])
        await mac.call(afp.CLOSE_FORK, fork)

    fork = net.run(begin_file(net.user, b"New", b""))
    net.run(net.evaluate(f"fill_after({after_ms + 8})"))
    net.run(asyncio.wait_for(write(net.user, fork), 5))
    assert files_in(net.pico.flash)["share/New"] == DATA[:1300]
    assert net.run(net.evaluate("filled"))


def test_whole_blocks_are_written_and_read_with_no_large_gap_in_the_heap(net):
    block = random.Random(3).randbytes(4608)
    with net.pico.dozing():
        assert net.run(net.evaluate("comb()"))
        fork = net.run(begin_file(net.user, b"New", block))
        assert net.run(net.user.read(fork)) == block


@thorough
def test_dates_do_not_go_back_after_a_power_cut(net):
    async def now(mac):
        return (await mac.call(afp.GET_SRVR_PARMS))[0]

    first = net.run(now(net.user))
    assert 26 <= first / 86400 / 365.25 < 27  # from 2000
    net.run(net.evaluate("machine.RTC().datetime((2021, 1, 3, 0, 0, 0, 0, 0))"))
    last = net.run(now(net.user))
    again = Network(net.pico.flash)
    assert first + 86400 < last <= again.run(now(again.run(again.mount(FLASH)))) < last + 3600


@thorough
def test_20_kb_are_free_with_four_sessions_on_a_crowded_card(image, tmp_path):
    assert bench.heap_when_crowded(tmp_path) >= 20 * 1024


@thorough
def test_an_image_on_the_card_is_a_disk_until_a_mac_deletes_it(image, tmp_path):
    icon = bytes(range(256))
    disk = hfs({"Fun": {"Game": application(b"GAME", {b"APPL": icon})}, "Data": DATA}, "Image")
    net, mac = bench.serving_an_image(tmp_path, disk)

    async def visit():
        assert await mac.read(await mac.open(b"Data", afp.MAY_READ)) == DATA
        (desktop,) = await mac.call(afp.OPEN_DT, mac.volume)
        assert await mac.call(afp.GET_ICON, desktop, b"GAME", b"APPL", 1, 256) == (icon,)
        assert b"Game" in (await mac.call(afp.GET_APPL, desktop, b"GAME", 0, afp.LONG_NAME))[2]
        delete = afp.DELETE, await mac.open_volume(CARD), afp.ROOT, b"Disk Images\0image"
        assert (await mac.attempt(*delete))[0] == afp.FILE_BUSY
        await mac.call(afp.CLOSE_VOL, mac.volume)
        await mac.call(*delete)
        assert (await mac.call(afp.GET_SRVR_PARMS))[1] == 1

    with net.pico.dozing():
        net.run(visit())
    assert not net.peer.abandoned and not net.warnings.seen


@thorough
def test_images_come_and_go_while_the_card_is_served(image, tmp_path):
    files = {"New": hfs({"Data": DATA[:600]}, "Image"), "Disk Images/Notes": b"not an image"}
    net = bench.serving(tmp_path, CARD, files)
    net.pico.dozes = True
    mac = net.run(net.mount(CARD))
    card = mac.volume

    def move(path, folder):
        net.run(mac.call(afp.MOVE_AND_RENAME, card, afp.ROOT, afp.ROOT, path, folder, b""))

    def bring_in_and_read():
        start = len(net.pico.console)
        move(b"New", b"Disk Images")
        net.wait(lambda: net.pico.console.find(b"is the read-only disk", start) >= 0, 6000)
        mac.volume = net.run(mac.open_volume(b"Image"))
        fork = net.run(mac.open(b"Data", afp.MAY_READ))
        assert net.run(mac.read(fork)) == DATA[:600]
        return fork

    net.run(mac.call(afp.CLOSE_FORK, bring_in_and_read()))
    net.run(mac.call(afp.CLOSE_VOL, mac.volume))
    move(b"Disk Images\0New", b"")
    assert net.run(mac.call(afp.GET_SRVR_PARMS))[1] == 1
    bring_in_and_read()
    net.card.pull()  # with a file of the image open
    await_news(net, b'the disk "Image" is withdrawn')
    assert b"Notes is not offered" in net.pico.console and b"Traceback" not in net.pico.console
    start = len(net.pico.console)
    net.card.insert(net.pico)
    net.wait(lambda: net.pico.console.find(b"is the read-only disk", start) >= 0, 6000)
    mac = net.run(net.mount(b"Image"))
    assert net.run(mac.read(net.run(mac.open(b"Data", afp.MAY_READ)))) == DATA[:600]
