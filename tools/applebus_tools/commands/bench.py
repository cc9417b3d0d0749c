import argparse
import importlib

from ..emulator import speed_up

SUITES = ("timing", "speed", "memory", "routing", "campaign")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}")


def run(args: argparse.Namespace) -> None:
    for suite in args.suites:
        if suite not in SUITES:
            raise ValueError(f"there is no suite {suite!r}; there are {', '.join(SUITES)}")
    speed_up.ensure()
    for suite in args.suites or SUITES:
        print(f"{suite}:", flush=True)
        for line in importlib.import_module(f"..bench.{suite}", __package__).figures():
            print(f"  {line}", flush=True)
