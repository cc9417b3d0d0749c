import argparse
import json
import re
from pathlib import Path

import applebus
from applebus_rp2 import settings

from ..build import board_files, image, models
from .board_settings import (
    add_settings,
    has_flags,
    read_checked,
    read_settings,
    settings_file,
    show,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="write the board's file tree")
    parser.add_argument(
        "--uf2",
        type=Path,
        metavar="FILE",
        help="write one image with MicroPython; copying it to a board replaces all its files",
    )
    parser.add_argument(
        "--board",
        type=_model,
        metavar="NAME",
        help=f"the board that --uf2 is for: {', '.join(models.MODELS)} (default: pico)",
    )
    parser.add_argument(
        "--mip",
        type=Path,
        metavar="DIR",
        help="write a package for mpremote mip install; installing it replaces boot.py",
    )
    add_settings(parser)


def run(args: argparse.Namespace) -> None:
    if not (args.out or args.uf2 or args.mip):
        raise ValueError("give --out DIR, --uf2 FILE or --mip DIR")
    folders = [folder for folder in (args.out, args.mip) if folder]
    _check_folders(folders, args.mip)
    content = read_settings(args)
    if content is None and has_flags(args):
        content = _settings_in(folders)
    files = settings_file(args, content) | board_files()
    micropython = _micropython(args.board, files) if args.uf2 else None
    paths = [folder / settings.FILE for folder in folders]
    before = next((path.read_bytes() for path in paths if path.exists()), None)
    if settings.FILE in files or args.uf2:  # otherwise the board keeps its own
        show(files.get(settings.FILE), before if args.settings else None)
    if args.out:
        _write_tree(args.out, files)
        print(f"{args.out}: {len(files)} files, {sum(map(len, files.values())):,} bytes")
    if args.mip:
        _write_tree(args.mip, files | {"package.json": _package(files)})
        if settings.FILE in files:
            print(f"This package replaces the board's {settings.FILE}.")
        print("If the board has a boot.py of yours, rename it user_boot.py first. Then:")
        print(f"mpremote mip install {args.mip / 'package.json'} + reset")
    if micropython:
        content, name = image.with_files(micropython, files), image.model_of(micropython).name
        args.uf2.parent.mkdir(parents=True, exist_ok=True)
        args.uf2.write_bytes(content)
        print(f"{args.uf2}: hold BOOTSEL, plug the {name} in, and copy this file to its drive")


def _model(text: str) -> models.Model:
    """As it may be typed: "Pico 2 W", "pico2w" or MicroPython's "RPI_PICO2_W"."""
    typed = re.sub(r"[-_ ]|^rpi", "", text.lower())
    for key, model in models.MODELS.items():
        if typed in (key.replace("-", ""), key.replace("-", "") + "h"):  # H: with headers
            return model
    raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(models.MODELS)}")


def _micropython(model: models.Model | None, files: dict[str, bytes]) -> Path:
    path = image.find(model=model)
    model = image.model_of(path)
    if models.need_radio(files) and not model.has_radio:
        raise ValueError("a Wi-Fi bridge needs --board pico-w or --board pico2-w")
    models.check_fit(model, image.version_of(path), files)
    return path


def _check_folders(folders: list[Path], mip: Path | None) -> None:
    def is_foreign(path: Path) -> bool:
        return path.exists() and b"applebus_rp2" not in path.read_bytes()

    for folder in folders:
        if is_foreign(boot := folder / "boot.py"):
            raise ValueError(f"{boot} is not ours; rename it user_boot.py and it will still run")
    if mip and is_foreign(package := mip / "package.json"):
        raise ValueError(f"{package} is not ours; choose another folder")


def _settings_in(folders: list[Path]) -> bytes | None:
    """Those that are about to be replaced, for the flags to change as they would a board's."""
    paths = [folder / settings.FILE for folder in folders]
    found = {read_checked(path) for path in paths if path.exists()}
    if len(found) > 1:
        raise ValueError(f"{paths[0]} and {paths[1]} differ; choose one with --settings")
    return found.pop() if found else None


def _write_tree(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _package(files: dict[str, bytes]) -> bytes:
    """mip installs into /lib, in this order, so boot.py comes last."""
    urls = [[name[4:] if name.startswith("lib/") else f"../{name}", name] for name in files]
    return json.dumps({"version": applebus.__version__, "urls": urls}, indent=1).encode()
