import argparse
from pathlib import Path

from .. import image
from ..build import board_files
from .options import add_settings, read_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="write the board's file tree")
    parser.add_argument(
        "--uf2",
        type=Path,
        metavar="FILE",
        help="write one image with MicroPython; copying it to a board replaces all its files",
    )
    add_settings(parser)


def run(args: argparse.Namespace) -> None:
    if not args.out and not args.uf2:
        raise ValueError("give --out DIR, --uf2 FILE or both")
    files = board_files() | read_settings(args.settings)
    if args.out:
        boot = args.out / "boot.py"
        if boot.exists() and b"applebus_rp2" not in boot.read_bytes():
            raise ValueError(f"{boot} is not ours; rename it user_boot.py and it will still run")
        for name, content in files.items():
            (args.out / name).parent.mkdir(parents=True, exist_ok=True)
            (args.out / name).write_bytes(content)
        print(f"{args.out}: {len(files)} files, {sum(map(len, files.values())):,} bytes")
    if args.uf2:
        content = image.with_files(image.find(), files)
        args.uf2.parent.mkdir(parents=True, exist_ok=True)
        args.uf2.write_bytes(content)
        print(f"{args.uf2}: hold BOOTSEL, plug the Pico in, and copy this file to its drive")
