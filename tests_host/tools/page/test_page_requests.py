"""The page's server, asked directly: its guards, and what no browser is needed for."""

import http.client
import io
import json
import os
import subprocess
import zipfile
from base64 import b64encode
from urllib.parse import urlencode, urlsplit

import pytest
from PIL import Image

from applebus.wire import afp
from download_rig import DATA, INFO, RESOURCE, forks, macbinary, names, needs_unar, zipped
from image_rig import application, file, hfs, resources
from page_rig import eventually, neighbourhood, started
from real_time import fixed_pair

SETTINGS = {
    "name": "Attic",
    "disks": [{"path": "~/Mac"}, {"path": "~/Locked", "read_only": True}],
}


@pytest.fixture(scope="module")
def around():
    with neighbourhood() as around:
        yield around


@pytest.fixture(scope="module")
def server(tmp_path_factory, around):
    home = tmp_path_factory.mktemp("home")
    (home / "Locked").mkdir()
    (home / "Locked/Note").write_text("kept")
    with started(home, "--link", around.link, settings=SETTINGS) as server:
        server.until_ready()
        yield server


@pytest.fixture
def folder(server, request):
    """A new one on the disk, and its path for the page."""
    name = f"F{len(list(server.disk.iterdir()))}"
    (server.disk / name).mkdir()
    return server.disk / name, f"Mac:{name}"


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.test"},
        {"Host": "127.0.0.1.example.test"},
        {"Host": "192.0.2.1"},
        {"Origin": "http://example.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
    ids=str,
)
def test_another_site_is_refused(server, folder, headers):
    assert server.request("api/state", headers=headers).status == 403
    assert server.request("api/folder", {"name": "New"}, headers, path=folder[1]).status == 403
    assert names(folder[0]) == []
    assert server.request("api/folder", {"name": "New"}, path=folder[1]).status == 200


def test_a_password_guards_everything_and_none_is_sent_back(tmp_path):
    settings = {"password": "sesame", "page": {"password": "öpen sesame"}, "printers": []}
    with started(tmp_path, "--link", fixed_pair()[0], settings=settings) as server:

        def answer(route, password):
            login = b64encode(f"anyone:{password}".encode()).decode()
            return server.request(route, headers={"Authorization": f"Basic {login}"})

        assert {server.request(route).status for route in ("", "api/state", "main.js")} == {401}
        assert answer("api/state", "sesame").status == 401
        for route in ("api/state", "api/settings"):
            text = answer(route, "öpen sesame").read()
            assert json.loads(text)["hasPassword"] and b"sesame" not in text
    assert "sesame" not in server.output


def test_no_file_can_run_in_the_page(server, folder):
    (folder[0] / "page.html").write_text("<script>alert(1)</script>")
    for route, kind in (("save", "application/octet-stream"), ("document", "text/plain")):
        headers = server.request(f"api/{route}", path=f"{folder[1]}:page.html").headers
        assert headers["Content-Type"] == kind and headers["X-Content-Type-Options"] == "nosniff"
        assert headers["Content-Disposition"].startswith("attachment")
        assert "sandbox" in headers["Content-Security-Policy"]


def test_nothing_outside_the_disks_and_printers_is_reached(server, folder):
    (server.home / "private.pdf").write_text("private")
    for route in ("api/pdf/0/..%2F..%2Fprivate.pdf", "api/pdf/9/a.pdf", "..%2Fsite.py", "site.py"):
        assert server.request(route).status == 404
    for path in ("Mac:..:private.pdf", "Mac:../private.pdf", "Mac::private.pdf", "..", ""):
        assert server.request("api/save", path=path).status == 400
    made = server.upload(b"x", path=folder[1], name="../../up")["made"]
    assert [item["name"] for item in server.api("folder", path=folder[1])["items"]] == [made]
    assert server.api("delete", {}, path="Mac")["error"] == "that is a whole disk"
    assert "error" in server.api("rename", b"{", path=folder[1])


def test_a_read_only_disk_and_a_macs_open_file_hold(server, around, folder):
    assert "the disk is read-only" in server.api("delete", {}, path="Locked:Note")["error"]
    assert "read-only" in server.upload(b"x", path="Locked", name="New")["notes"][0]
    assert names(server.home / "Locked") == ["Note"]
    (folder[0] / "Busy").write_bytes(b"old")
    with around.mac() as mac:
        around.run(mac.open(folder[0].name.encode() + b"\0Busy"))
        assert "in use" in server.api("delete", {}, path=folder[1])["error"]
        assert server.upload(b"new", path=folder[1], name="Busy", replace="")["stage"] == "failed"
    assert names(folder[0]) == ["Busy"] and (folder[0] / "Busy").read_bytes() == b"old"


def upload_begun(server, path, content, length):
    connection = http.client.HTTPConnection(urlsplit(server.url).netloc)
    target = f"/api/upload?{urlencode({'path': path, 'name': 'Big.zip'})}"
    connection.request("PUT", target, content, {"Content-Length": str(length)})
    return connection


def test_a_broken_or_cancelled_upload_leaves_nothing_that_looks_finished(server, folder):
    upload_begun(server, folder[1], b"half", 8).close()
    assert server.upload(macbinary()[:-200], path=folder[1], name="Cut.bin", plain="")["made"]
    (folder[0] / "Cut.bin").unlink()
    result = server.upload(macbinary()[:-200], path=folder[1], name="Cut.bin")
    assert result["notes"][0].startswith("Cut.bin: it is cut short") and names(folder[0]) == []
    archive = zipped({"Small": b"small", "Large": bytes(100 << 20)})
    connection = upload_begun(server, folder[1], archive, len(archive))
    eventually(lambda: any("Large" in name for name in names(folder[0])))
    connection.close()
    eventually(lambda: not any("Large" in name for name in names(folder[0])))
    assert all(name.startswith("Big Folder.unfinished-") for name in names(folder[0]))


@needs_unar
@pytest.mark.parametrize("form", ["zip", "bin"])
def test_what_is_saved_has_its_forks_as_unar_reads_them(server, folder, tmp_path, form):
    assert server.upload(macbinary(b"Caf\x8e"), path=folder[1], name="a.bin")["made"] == "Café"
    query = {"path": folder[1]} if form == "zip" else {"path": f"{folder[1]}:Café", "forks": ""}
    (saved := tmp_path / f"saved.{form}").write_bytes(server.request("api/save", **query).read())
    subprocess.run(["unar", "-q", "-D", "-k", "hidden", "-o", tmp_path, saved], check=True)
    (unpacked,) = tmp_path.rglob("Caf*")
    data, resource, info = forks(unpacked)
    assert (data, resource, info[:8]) == (DATA, RESOURCE, INFO[:8])


def test_a_zip_has_no_way_out_of_its_folder(server, around, folder):
    with around.mac() as mac:
        for name in (b"..", b"../a\\b"):
            path = folder[0].name.encode() + b"\0" + name
            around.run(mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, path))
    archive = zipfile.ZipFile(io.BytesIO(server.request("api/save", path=folder[1]).read()))
    inside = [name.partition("/")[2] for name in archive.namelist() if "MACOSX" not in name]
    assert sorted(inside) == ["", "..:a_b", "_.."]


def test_a_save_that_fails_midway_does_not_look_whole(server, folder):
    (folder[0] / "Big").write_bytes(bytes(40 << 20))
    response = server.request("api/save", path=f"{folder[1]}:Big")
    response.read(1)
    os.truncate(folder[0] / "Big", 30 << 20)
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        response.read()
    assert "Big was not saved" in server.api("state")["events"][0]["text"]


def test_icons_come_from_the_desktop_a_program_or_the_file(server, folder):
    def icon(corner):  # one black pixel in the first row, and a mask of that row
        return (1 << 31 - corner).to_bytes(4, "big") + bytes(124) + b"\xff" * 4 + bytes(124)

    custom = resources((b"ICN#", -16455, icon(3)), (b"icl8", -16455, b"\x23" * 1024))
    image = hfs(
        {
            "Paint": application(b"ours", {b"APPL": icon(1), b"PNTG": icon(2)}),
            "Art": file(b"x", codes=b"PNTGours"),
            "Own": file(b"x", custom, flags=0x0500),
            "Plain": file(b"x"),
        }
    )

    def first_row(path, name, **query):
        png = server.request("api/icon", path=path, name=name, **query).read()
        return png and [Image.open(io.BytesIO(png)).getpixel((x, 0)) for x in range(32)]

    (server.disk / "Disk Images").mkdir()
    assert server.upload(image, path="Mac:Disk Images", name="a.dsk")["made"] == "a.dsk"
    assert server.upload(image, path=folder[1], name="a.dsk")["made"] == "Games"
    eventually(lambda: "Games" in server.api("disks")["disks"])
    black, unpacked = (0, 0, 0, 255), f"{folder[1]}:Games"
    assert first_row("Games", "Art").index(black) == 2
    assert first_row(unpacked, "Art", program="Paint").index(black) == 2
    assert first_row(unpacked, "Paint", program="Paint").index(black) == 1
    assert set(first_row(unpacked, "Own")) == {(255, 0, 0, 255)}
    assert first_row(unpacked, "Plain") == b""
