"""What a release offers for download: `python -m applebus_tools.build.release FOLDER`.

The folder already holds the wheel, which is checksummed with the images.
"""

import hashlib
import sys
from pathlib import Path

import applebus

from . import models, upkeep

CHECKSUMS = "SHA256SUMS"


def write(folder: Path) -> None:
    """Nothing is written unless every board's image can be made."""
    images = {
        f"applebus-{applebus.__version__}-{key}.uf2": upkeep.uf2(model)
        for key, model in models.MODELS.items()
    }
    for name, content in images.items():
        (folder / name).write_bytes(content)
    files = sorted(path for path in folder.iterdir() if path.suffix in (".uf2", ".whl"))
    lines = [f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in files]
    (folder / CHECKSUMS).write_bytes("".join(lines).encode())


if __name__ == "__main__":
    try:
        write(Path(sys.argv[1]))
    except applebus.AppleBusError as error:
        raise SystemExit(str(error))
