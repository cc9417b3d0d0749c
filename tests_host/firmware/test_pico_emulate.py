"""`applebus emulate`, with the real mpremote and a PC's node."""

import json
import subprocess
from contextlib import contextmanager

import applebus
from helpers import APPLEBUS, loopback_pair
from over_usb import MPREMOTE, PATIENCE_S


@contextmanager
def emulated(tmp_path, settings, *flags):
    """Gives a function that runs code at its REPL. What it warns of is left in `warnings`."""
    (tmp_path / "files").mkdir()
    (tmp_path / "files/applebus.json").write_text(json.dumps(settings))
    command = [*APPLEBUS, "emulate", "--tcp", "0", "--files", tmp_path / "files", *flags]
    with (
        (tmp_path / "warnings").open("w") as warnings,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=warnings, text=True) as emulator,
    ):
        try:
            port = next(line for line in emulator.stdout if "Ready" in line).split()[-1]
            assert port.startswith("socket://127.0.0.1:")
            assert "--link" not in flags or "can take minutes" in next(emulator.stdout)
            run = [*MPREMOTE, "connect", port, "resume", "exec"]
            yield lambda code: subprocess.check_output([*run, code], timeout=PATIENCE_S).strip()
        finally:
            emulator.kill()


def test_a_half_bridge_gives_a_repl_and_what_the_emulator_lacks_is_told(image, tmp_path):
    with emulated(tmp_path, {"server": True, "bridge": {"net": 1, "zone": "Lab"}}) as run:
        assert run("print(type(node).__name__)") == b"Router"
        assert (tmp_path / "warnings").read_text() == ""
        run("import machine; machine.mem32[0x6000_0000] = 1")
    (warning,) = (tmp_path / "warnings").read_text().splitlines()
    assert warning.startswith("emulator: ") and "60000000" in warning


def test_a_pcs_node_talks_to_the_firmware_over_a_link(image, tmp_path):
    ours, theirs = loopback_pair()
    settings = {"name": "Far", "node": 9, "probes": 1, "name_check_ms": 0}
    with emulated(tmp_path, settings, "--link", theirs) as run:
        assert run("print(node.joined().wait())") == b"0.9"
        node = applebus.join(f"{ours}&node=9")
        try:
            here = node.joined().wait()
            assert here.node != 9
            patience = {"timeout_ms": 1000 * PATIENCE_S}
            assert str(node.find("Far:AppleBus Node", **patience).wait()) == "0.9:128"
            assert node.ping(9, bytes(585), **patience).wait() > 0
            assert int(run(f"print(node.ping({here.node}, timeout_ms=9000).wait())")) > 0
        finally:
            node.close()


def test_an_endless_run_forgets_every_record(rig):
    records = [each for each in vars(rig.peer).values() if isinstance(each, list)]
    for record in records:
        record.append(b"a frame")
    rig.forget_history()
    assert not any(records)
