"""`applebus start`, as a process."""

import signal
import sys

import pytest

import applebus as library
from applebus.wire import afp
from helpers import applebus
from namespace import in_a_namespace, ip
from page_rig import at_home, eventually, neighbourhood, started, warnings_to
from real_time import PATIENCE_S, fixed_pair, peer, wait_for_name

KINDS = ("AFPServer", "LaserWriter", "ImageWriter", "TimeLord")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send another process Ctrl-C")
def test_it_is_all_four_services_and_warns_before_it_stops(tmp_path):
    with (
        neighbourhood() as around,
        started(tmp_path, tmp_path / "New", "--link", around.link) as it,
    ):
        name = it.api("state")["name"]
        assert {wait_for_name(around.node, f"{name}:{kind}").node for kind in KINDS} == {2}
        assert f'click AppleShare, choose "{name}" and connect as a guest' in it.output
        again = applebus(
            *("start", "--port", it.url.split(":")[2][:-1], "--link", fixed_pair()[0]),
            env=at_home(tmp_path / "Other"),
        )
        assert again.returncode == 1 and f"if that is applebus, open {it.url}" in again.stderr
        with around.mac(name, b"New") as mac:
            around.run(mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, b"open"))
            fork = around.run(mac.open(b"open"))
            it.process.send_signal(signal.SIGTERM)
            eventually(lambda: warnings_to(mac) and "Ctrl-C again" in it.output)
            around.run(mac.write(fork, b"saved"))
        assert it.process.wait(PATIENCE_S) == 0
    assert warnings_to(mac) == [0xB001]
    assert (tmp_path / "New/open").read_bytes() == b"saved"
    # The flags were for that run alone.
    stored = (tmp_path / ".config/applebus/start.json").read_text()
    assert '"~/Mac"' in stored and "New" not in stored and "peer" not in stored


def test_its_links_are_one_network_and_what_fails_stops_nothing_else(tmp_path):
    (tmp_path / "Taken").write_text("a file")
    settings = {
        "name": "Attic",
        "disks": [{"path": "~/Mac"}, {"path": "~/Drive"}],
        "printers": [{"path": "~/Taken"}],
    }
    ours, theirs = fixed_pair()
    far = library.join(theirs.replace("node=2", "node=3"))
    with peer() as (near, link):
        links = ("--link", link, "--link", ours, "--link", "tashtalk://nowhere")
        with started(tmp_path, *links, settings=settings, PATH=str(tmp_path)) as server:
            for node in (near, far):
                wait_for_name(node, "Attic:AFPServer")
            near.serve("Near:Thing", lambda request: request.data.upper())
            assert far.request(wait_for_name(far, "Near:Thing"), b"hi").wait().data == b"HI"
            state = server.api("state")
            assert (
                "there is no such port" in state["links"][2]["problem"] or sys.platform != "linux"
            )
            assert "Taken is not a folder" in state["parts"][1]["problem"]
            assert state["parts"][2]["isOn"] and server.api("jobs") == []
            assert state["disks"][1]["problem"] == "it is not a folder on this computer"
            assert "Ghostscript" in state["missing"]["printing"]
            assert "unar" in state["missing"]["unpacking"]
            (tmp_path / "Drive").mkdir()
            eventually(lambda: server.api("disks")["disks"] == ["Mac", "Drive"])
    far.close()


@in_a_namespace
def test_it_starts_with_no_network_and_joins_one_that_comes(tmp_path):
    ip("link set lo up")
    with started(tmp_path, settings={"name": "Attic", "links": ["ltoudp://"]}) as server:
        server.until_ready()
        assert "is this computer on a network?" in server.api("state")["links"][0]["problem"]
        ip("link set lo multicast on", "route add 224.0.0.0/4 dev lo src 127.0.0.1")
        mac = library.join("ltoudp://")
        mac.joined().wait()
        assert wait_for_name(mac, "Attic:AFPServer").node >= 128
        mac.close()
