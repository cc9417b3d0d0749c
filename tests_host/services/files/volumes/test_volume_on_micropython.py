"""The volume on MicroPython's own littlefs and FAT. The trials are in programs/volume_trials.py."""

import os
import shutil
import subprocess

import pytest

from applebus_tools.build.tree import board_sources
from helpers import MICROPYTHON, ROOT, cases, needs_micropython

pytestmark = needs_micropython
PROGRAMS = ROOT / "tests_host/programs"
SYSTEMS = ("littlefs", "flash", "fat", "card")


def trial(*arguments, library=ROOT / "lib"):
    environment = os.environ | {"MICROPYPATH": f".frozen:{library}:{PROGRAMS}", "TZ": "UTC"}
    command = [MICROPYTHON, "-X", "heapsize=32M", PROGRAMS / "volume_trials.py", *arguments]
    done = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True)
    assert done.stdout.endswith("passed\n"), done.stdout + done.stderr
    print(done.stdout)


@pytest.mark.parametrize("system", SYSTEMS)
def test_each_disk_keeps_the_contract(system):
    trial(system, "contract")


@pytest.mark.parametrize("system", cases(["flash", "fat", "card"], SYSTEMS))
def test_it_behaves_as_the_model_does(system):
    trial(system, "model", *cases([1 if system == "flash" else 2], [40]))


@pytest.mark.parametrize("system", cases(["littlefs", "card"], SYSTEMS))
def test_every_name_comes_back(system):
    trial(system, "names", *cases([5], [1]))


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("name", ["full", "pulled", "dates"])
def test_a_full_disk_a_pulled_card_and_an_unset_clock(system, name):
    trial(system, name)


@pytest.mark.parametrize("system", cases(["card"], SYSTEMS))
def test_dates_never_go_back_when_the_clock_is_set(system):
    trial(system, "setting")


@pytest.mark.parametrize("system", cases(["card"], SYSTEMS))
def test_no_call_goes_deeper_than_a_picos_stack_allows(system):
    trial(system, "depth", *cases([1], [4]))


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_file_is_listed_the_same_by_the_quick_way(system):
    trial(system, "records")


@pytest.mark.parametrize("system", ["flash", "card"])
def test_each_file_is_listed_with_its_own_side_file(system):
    trial(system, "mixed", *cases([1], [30]))


@pytest.mark.parametrize("system", ["flash", "card"])
def test_a_fork_that_is_only_sized_is_stored_and_dated_at_its_close(system):
    trial(system, "sized")


def test_a_card_is_read_as_micropython_and_windows_read_it():
    trial("card", "windows")


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_print_job_shows_once_it_is_whole_and_has_todays_date(system):
    trial(system, "printer")


def test_no_spelling_leads_a_mac_to_the_cards_settings():
    trial("card", "withheld")


def test_no_call_reads_more_of_the_store_as_it_grows():
    trial("card", "ageing")


def test_what_is_read_straight_from_flash_is_what_littlefs_finds_there():
    trial("flash", "finding", *cases([1], [20]))


@pytest.mark.parametrize("system", cases(["card"], SYSTEMS))
def test_a_large_folder_costs_no_writes_and_little_memory(system):
    trial(system, "listing", *cases([300], [1000]))


@pytest.mark.parametrize(
    ("system", "step", "padding"),
    cases(
        [("flash", -4, 0), ("card", 4, 2)],
        [("flash", 1, 0), ("fat", 1, 0), *[("card", 1, padding) for padding in range(16)]],
    ),
)
def test_a_power_cut_after_any_write_leaves_a_change_made_or_not_made(
    system, step, padding, tmp_path, monkeypatch
):
    monkeypatch.setenv("PATH", os.environ["PATH"] + ":/usr/sbin:/sbin")
    if shutil.which("fsck.fat"):
        monkeypatch.setenv("REPAIRED_IMAGE", str(tmp_path / "card.img"))
    trial(system, "cuts", step, padding)


@pytest.mark.parametrize(
    ("system", "step"), cases([("card", 23)], [(system, 1) for system in SYSTEMS])
)
def test_a_failed_write_or_read_is_never_a_success_and_loses_nothing(system, step):
    trial(system, "failures", step)


@pytest.fixture(scope="module")
def rewritten(tmp_path_factory):
    """The library as the build gives it to the compiler."""
    library = tmp_path_factory.mktemp("rewritten")
    for name, source in board_sources().items():
        (library / name).parent.mkdir(parents=True, exist_ok=True)
        (library / name).write_text(source)
    return library


@pytest.mark.parametrize(
    "arguments",
    cases(
        [
            "card contract",
            "card model 1",
            "flash model 1",
            "card cuts -1 0",
            "card windows",
            "flash printer",
        ],
        [f"{system} {each}" for system in SYSTEMS for each in ("model 10", "cuts 2 0", "full")],
    ),
)
def test_the_same_trials_pass_on_the_source_as_the_build_rewrites_it(rewritten, arguments):
    trial(*arguments.split(), library=rewritten)
