"""Fuzz the TARGETS of each *_targets.py with atheris (`pip install atheris`), outside CI.

python tests_host/fuzz/run.py                       every target, for 20 s each
python tests_host/fuzz/run.py node board:host_frames --seconds 600
python tests_host/fuzz/run.py node:nbp --replay FILE
"""

import argparse
import importlib.util
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

GROUPS = sorted(p.stem.removesuffix("_targets") for p in Path(__file__).parent.glob("*_targets.py"))


def targets_of(group: str) -> dict[str, Callable[[bytes], None]]:
    return importlib.import_module(f"{group}_targets").TARGETS


def fuzz_here(group: str, name: str, flags: list[str]) -> None:
    """Never returns: libFuzzer ends the process."""
    import atheris

    with atheris.instrument_imports(include=["applebus", "applebus_rp2", "applebus_tools"]):
        target = targets_of(group)[name]
    atheris.Setup([sys.argv[0], *flags], atheris.instrument_func(lambda data: target(data)))
    atheris.Fuzz()


def fuzz(group: str, name: str, seconds: int, work: Path) -> bool:
    """Fuzz one target in a process of its own, and print a line. True if nothing was found."""
    folder = work / group / name.replace(" ", "_")
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    flags = [f"-max_total_time={seconds}", "-timeout=10", "-print_final_stats=1"]
    flags += [f"-artifact_prefix={folder}/", str(folder / "corpus")]
    log = folder / "log"
    with log.open("w") as file:
        command = [sys.executable, __file__, "--here", group, name, *flags]
        failed = subprocess.run(command, stdout=file, stderr=file).returncode
    runs = re.findall(r"number_of_executed_units: (\d+)", log.read_text(errors="replace"))
    verdict = f"FAILED, see {log}" if failed else "nothing found"
    print(f"{group}:{name}: {int(runs[-1]) if runs else 0:,} inputs, {verdict}", flush=True)
    return not failed


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("which", nargs="*", default=GROUPS, metavar="GROUP[:TARGET]", help=", ".join(GROUPS))
    add("--seconds", type=int, default=20, help="for each target")
    add(
        "--work", type=Path, help="keep corpora and findings here (default: a new temporary folder)"
    )
    add("--replay", type=Path, metavar="FILE", help="run one input, without atheris")
    args = parser.parse_args()
    if args.seconds < 1:
        parser.error("--seconds is at least 1")
    chosen = []
    for group, _, wanted in (which.partition(":") for which in args.which):
        if group not in GROUPS:
            parser.error(f"the groups are {', '.join(GROUPS)}")
        names = list(targets_of(group))
        if wanted and wanted not in names:
            parser.error(f"the targets of {group} are {', '.join(names)}")
        chosen += [(group, name) for name in ([wanted] if wanted else names)]
    if args.replay:
        for group, name in chosen:
            targets_of(group)[name](args.replay.read_bytes())
        return 0
    if not importlib.util.find_spec("atheris"):
        parser.error("atheris is not installed")
    work = args.work or Path(tempfile.mkdtemp(prefix="applebus-fuzz-"))
    return not all([fuzz(group, name, args.seconds, work) for group, name in chosen])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--here"]:
        fuzz_here(sys.argv[2], sys.argv[3], sys.argv[4:])
    sys.exit(main())
