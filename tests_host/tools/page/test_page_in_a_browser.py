"""Each part of the page, in Chromium, against one real server."""

import json
import re
import shutil
import zipfile

import pytest
from playwright.sync_api import expect

from applebus.services.files.server import FileServer
from applebus.wire import afp
from applebus_tools.build import configuration
from applebus_tools.printing import sending
from download_rig import DATA, RESOURCE, forks, macbinary, names, needs_unar, stuffit
from page_rig import (
    chromium,
    drop,
    eventually,
    go,
    needs_chromium,
    neighbourhood,
    press,
    saved,
    started,
    tab,
    warnings_to,
)
from printing_rig import document, text_of
from real_time import wait_for_name

pytestmark = needs_chromium
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def around():
    with neighbourhood() as around:
        yield around


@pytest.fixture(scope="module")
def server(tmp_path_factory, around):
    home = tmp_path_factory.mktemp("home")
    with started(home, "--link", around.link, settings={"name": "Attic"}) as server:
        server.until_ready()
        yield server


@pytest.fixture(scope="module")
def window():
    with chromium() as browser, tab(browser) as page:
        yield page


@pytest.fixture
def page(window, server):
    window.goto(server.url)
    return window


def in_a_new_folder(page, server, name):
    (server.disk / name).mkdir()
    page.goto(f"{server.url}#disks?path=Mac:{name}")
    expect(page.get_by_text("This folder is empty")).to_be_visible()
    return server.disk / name


def test_home_names_a_mac_and_what_it_does_as_text(page, server, around):
    expect(page.locator("h1")).to_have_text("Attic is ready for your Macs")
    expect(page.get_by_text("Anyone on the network can read, change and delete")).to_be_visible()
    expect(page.get_by_label("On the Mac")).to_contain_text("Click AppleShare, then Attic")
    named = around.node.serve(f"{MARKUP}:Workstation", lambda request: b"")
    with around.mac() as mac:
        around.run(mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, b"Draft"))
        around.run(mac.call(afp.RENAME, mac.volume, afp.ROOT, b"Draft", b"Final"))
        expect(page.get_by_label("Connected")).to_contain_text(f"Guest on {MARKUP}Using Mac")
        expect(page.get_by_label("Also on the network")).to_contain_text(MARKUP)
        lately = page.get_by_label("Lately")
        expect(lately).to_contain_text(f"Guest on {MARKUP} renamed Draft to Mac/Final")
    named.close()
    expect(page.get_by_label("Connected")).to_contain_text("No Mac is connected")
    assert page.locator("main img").count() == 0


@needs_unar
def test_a_stuffit_archive_dropped_on_home_arrives_unpacked(page, server):
    expect(page.get_by_text("drop it on this page")).to_be_visible()
    drop(page, "Game.sit", stuffit({b"Game": (DATA, RESOURCE)}))
    expect(page.locator("#tray")).to_contain_text("Game is now in Mac")
    assert forks(server.disk / "Game") == (DATA, RESOURCE, b"APPLours\x20")


def test_text_goes_both_ways_and_is_replaced_only_when_asked(page, server):
    folder = in_a_new_folder(page, server, "Text")
    drop(page, "Note.txt", f"Café\n{MARKUP}".encode())
    press(page, "Note.txt")
    assert (folder / "Note.txt").read_bytes() == b"Caf\x8e\r" + MARKUP.encode()
    press(page, "Read")
    expect(page.locator("pre")).to_have_text(f"Café\n{MARKUP}")
    assert saved(page, "Save this copy").path().read_bytes() == f"Café\n{MARKUP}".encode()
    press(page, "Close")
    drop(page, "Note.txt", b"other")
    expect(page.locator("#tray")).to_contain_text("another file has its name there.")
    assert (folder / "Note.txt").read_bytes().startswith(b"Caf")
    press(page, "Replace")
    expect(page.get_by_role("row").last).to_contain_text("5 bytes")


def test_a_folder_is_made_renamed_and_deleted_by_keyboard(page, server):
    folder = in_a_new_folder(page, server, "Keys")

    def enter(button, text=None):
        page.get_by_role("button", name=button).press("Enter")
        if text:
            expect(page.get_by_label("Name", exact=True)).to_be_focused()
            page.keyboard.type(text + "\n")

    enter("New folder", "a:b")
    expect(page.get_by_role("alert")).to_contain_text("no colon")
    page.keyboard.press("Escape")
    enter("New folder", "One")
    enter("Actions for One")
    enter("Rename…", "Two")
    enter("Actions for Two")
    enter("Delete…")
    expect(page.get_by_role("button", name="Cancel")).to_be_focused()
    assert names(folder) == ["Two"]
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_text("This folder is empty")).to_be_visible()
    assert names(folder) == []


def test_a_long_folder_is_drawn_as_it_is_needed_and_can_be_searched(page, server):
    (server.disk / "Long").mkdir()
    for number in range(1200):
        (server.disk / f"Long/File {number}").touch()
    page.goto(f"{server.url}#disks?path=Mac:Long")
    expect(page.get_by_text("1,200 items", exact=True)).to_be_visible()
    expect(page.locator("tbody tr")).to_have_count(100)
    page.keyboard.press("End")
    expect(page.locator("tbody tr")).not_to_have_count(100)
    page.get_by_label("Find by name").fill("999")
    expect(page.locator("tbody tr")).to_have_text([re.compile("^File 999")])


def test_another_servers_disk_is_like_ours_after_a_login(page, around, tmp_path):
    async def old_mac():
        other = FileServer(around.node, "Old Mac", password="sesame")
        other.add(str(tmp_path), "HD")
        await other.start()
        return other

    (tmp_path / "Letters").mkdir()
    other = around.run(old_mac())
    go(page, "Disks", "Old Mac")
    press(page, "Log in…")
    page.get_by_label("Name").fill("Kim")
    page.get_by_label("Password").fill("wrong")
    press(page, "Log in")
    expect(page.get_by_role("alert")).to_have_text("The name or the password is wrong.")
    page.get_by_label("Password").fill("sesame")
    press(page, "Log in")
    go(page, "HD", "Letters")
    expect(page.get_by_text("This folder is empty")).to_be_visible()
    drop(page, "a.bin", macbinary(b"Game"))
    press(page, "Game")
    copy = saved(page, "Save with its forks")
    assert copy.suggested_filename == "Game.bin"
    assert copy.path().read_bytes()[128:] == macbinary(b"Game")[128:]
    go(page, "HD")
    press(page, "Actions for Letters")
    assert zipfile.ZipFile(saved(page, "Save as a zip").path()).read("Letters/Game") == DATA
    assert zipfile.ZipFile(saved(page, "Save all as a zip").path()).read("HD/Letters/Game") == DATA
    assert [user.name for user in other.users] == ["Kim"]

    page.goto(page.url.partition("#")[0] + "#disks?server=Old+Mac&path=HD:Letters")
    expect(page.get_by_role("button", name="Add files…")).to_be_visible()
    page.locator("input[type=file]").set_input_files(_large_file(tmp_path.parent))
    expect(page.locator("#tray")).to_contain_text("Copying")
    press(page, "Cancel")
    eventually(lambda: names(tmp_path / "Letters") == ["Game"])
    around.run(other.stop())


def _large_file(folder):
    with (folder / "Large").open("wb") as file:
        file.truncate(50 << 20)
    return folder / "Large"


@pytest.mark.skipif(not shutil.which("gs"), reason="Ghostscript is not installed")
def test_a_job_shows_its_first_page_or_why_it_failed(page, around):
    go(page, "Printing")
    expect(page.get_by_text("Nothing has been printed yet")).to_be_visible()
    printer = wait_for_name(around.node, "Attic:LaserWriter")
    for job in (document(b"Letter #1", b"Dear Kim"), document(b"Broken", filler=b"nonsense")):
        around.run(sending.send(around.node, printer, job, sending.Listener()))
    letter = page.get_by_role("button", name="Letter #1")
    expect(letter.locator("img")).not_to_have_js_property("naturalWidth", 0)
    letter.click()
    assert text_of(saved(page, "Save").path()) == "Dear Kim"
    press(page, "Close")
    page.get_by_text("Failed. See why").click()
    expect(page.get_by_role("dialog")).to_contain_text("undefined in nonsense")
    press(page, "Close")
    go(page, "Home")
    expect(page.get_by_label("Lately")).to_contain_text("LaserWriter: made Letter #1.pdf")


def test_settings_name_their_mistakes_and_spare_the_macs(page, server, around):
    def stored():
        return json.loads((server.home / "start.json").read_text())

    go(page, "Settings")
    press(page, "Add a disk")
    page.keyboard.type("~/Games")
    name, folder = page.get_by_label("Name", exact=True), page.get_by_label("Folder", exact=True)
    name.fill("A" * 40)
    press(page, "Save")
    expect(name).to_have_accessible_description("This has at most 31 characters, not 40.")
    expect(name).to_be_focused()
    name.fill("Attic")
    press(page, "Save")
    expect(folder.last).to_have_accessible_description("This is not a folder on this computer.")
    assert stored() == {"name": "Attic"}
    (server.home / "Games").mkdir()
    with around.mac() as mac:
        press(page, "Save")
        expect(page.get_by_text("Saved.")).to_be_visible()
        around.run(mac.open_volume(b"Games"))  # with no new login
        page.get_by_label("Macs need a password").check()
        page.get_by_label("Password", exact=True).fill("sesame")
        press(page, "Save")
        expect(page.get_by_role("dialog")).to_contain_text("disconnects the Macs")
        assert not stored()["password"] and not warnings_to(mac)
        press(page, "Save anyway")
        assert eventually(lambda: warnings_to(mac)) == [0xB001]
    server.until_ready()
    assert stored()["password"] == "sesame" and "peer" not in str(stored()["links"])
    go(page, "Home")
    expect(page.get_by_text("Those who know the password can")).to_be_visible()
    go(page, "Settings")
    page.get_by_label("Macs need a password").uncheck()
    press(page, "Save")
    eventually(lambda: not stored()["password"])
    server.until_ready()


def test_the_gateway_is_turned_on_and_off_with_no_mac_sent_away(page, server, around):
    def switch(is_on):
        go(page, "Settings")
        page.get_by_label("Let Macs reach the Internet").set_checked(is_on)
        press(page, "Save")
        expect(page.get_by_text("Saved.")).to_be_visible()
        go(page, "Home")

    named = around.node.serve("Lisa:Workstation", lambda request: b"")
    with around.mac() as mac:
        switch(True)
        gateway = wait_for_name(around.node, "=:IPGATEWAY")
        expect(page.get_by_label("Also on the network")).to_contain_text("Lisa")
        reply = around.node.request(gateway, b"\0\0\0\1").wait()  # for an address
        assert reply.data[4:7] == bytes((192, 168, 72))
        expect(page.get_by_label("Lately")).to_contain_text("Internet: Lisa has 192.168.72.")
        expect(page.get_by_label("Running here")).to_contain_text("gatewayOn, with 1 Mac")
        switch(False)
        expect(page.get_by_label("Running here")).not_to_contain_text("gateway")
        assert not around.node.lookup("=:IPGATEWAY").wait() and not warnings_to(mac)
    named.close()


def test_a_picos_form_changes_only_what_was_touched(page):
    def saved_as(stored, *steps):
        """The form alone: test_page_with_a_pico.py has the Pico."""
        content = json.dumps(stored).encode()
        page.evaluate(
            """async (board) => {
                const { picoSettings } = await import("/picosettings.js");
                const save = (changes) => (window.sent = JSON.stringify(changes));
                document.querySelector("main").replaceChildren(picoSettings({ board }, save));
            }""",
            configuration.without_secrets(content),
        )
        for label, value in steps:
            field = page.get_by_label(label, exact=True)
            field.set_checked(value) if isinstance(value, bool) else field.fill(value)
        press(page, "Save to the Pico")
        return json.loads(configuration.changed(content, json.loads(page.evaluate("sent"))))

    server = {"node": 7, "share": {"card": {"cs": 5}, "password": "sesame"}}
    assert saved_as(server) == server
    assert saved_as(server, ("Macs need a password", False))["share"] == {"card": {"cs": 5}}
    wifi = {"ssid": "Home", "password": "correct horse", "time_server": "time.example"}
    online = saved_as(
        server,
        ("Join Wi-Fi (a Pico W)", True),
        *zip(("Wi-Fi network", "Wi-Fi password", "Set its clock from"), wifi.values()),
        ("Hours ahead of UTC", "-3.5"),
        ("Let Macs reach the Internet", True),
    )
    assert online == server | {"mode": "wifi", "wifi": wifi, "utc_offset": -3.5, "internet": True}
    assert saved_as(online) == online
    assert saved_as(online, ("Join Wi-Fi (a Pico W)", False)) == server | {"utc_offset": -3.5}
    steps = ("Be a TashTalk adapter, and nothing else", False), ("Be a file server", True)
    assert saved_as({"mode": "tashtalk"}, *steps) == {"share": {}}


def test_every_part_fits_a_phone(page, server):
    (server.disk / ("W" * 31)).mkdir()
    page.set_viewport_size({"width": 320, "height": 600})
    parts = {
        "home": "Click AppleShare",
        "disks": "~/Mac",
        "disks?path=Mac": "W" * 31,
        f"disks?path=Mac:{'W' * 31}": "is empty",
        "printing": "LaserWriter",
        "pico": "Pico",
        "settings": "Greeting",
    }
    for part, text in parts.items():
        page.goto(f"{server.url}#{part}")
        expect(page.locator("main")).to_contain_text(text)
        assert page.evaluate("document.documentElement.scrollWidth") <= 320, part
    page.set_viewport_size({"width": 1280, "height": 720})
