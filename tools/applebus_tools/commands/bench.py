import argparse
import importlib

from ..emulator import speed_up
from ..terminal import composed
from .progress import progress

SUITES = (
    "timing",
    "speed",
    "memory",
    "heap",
    "fairness",
    "routing",
    "share",
    "sharing",
    "page",
    "printing",
    "usb",
    "wifi",
    "gateway",
    "campaign",
)
_LABELLED = ("speed", "heap", "share", "wifi", "gateway")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}")
    parser.add_argument(
        "--only",
        type=composed,
        metavar="REGEX",
        help=f"for {', '.join(_LABELLED)}: only the figures whose labels match this",
    )


def run(args: argparse.Namespace) -> None:
    for suite in args.suites:
        if suite not in SUITES:
            raise ValueError(f"there is no suite {suite!r}; there are {', '.join(SUITES)}")
    if args.only and args.suites not in [[suite] for suite in _LABELLED]:
        raise ValueError(f"--only goes with one suite alone, of {', '.join(_LABELLED)}")
    speed_up.ensure()
    for suite in args.suites or SUITES:
        print(f"{suite}:", flush=True)
        module = importlib.import_module(f"..bench.{suite}", __package__)
        figures = iter(module.figures(args.only) if args.only else module.figures())
        while True:
            with progress("  measuring", logged=True):
                line = next(figures, None)
            if line is None:
                break
            print(f"  {line}", flush=True)
