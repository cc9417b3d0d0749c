"""`applebus files convert`. Only the campaign starts LibreOffice, and only if it is there."""

import os
import random
import shutil
import struct
import zipfile

import pytest
from PIL import Image

from applebus_tools.cli import main
from applebus_tools.files.convert import office
from download_rig import apple_file, stuffit
from helpers import thorough, tree

needs_office = pytest.mark.skipif(not shutil.which("soffice"), reason="no LibreOffice here")
ROWS = [random.Random(row).randbytes(8) + b"\xff" * 64 for row in range(720)]
PAINTING = bytes(512) + b"".join(b"\7" + row[:8] + b"\xc1\xff" for row in ROWS)
# Version 1, of 40 by 20 pixels: a clip region, and the left half painted black
PICT = bytes(512) + struct.pack(
    ">H4h2BBH4hB4hB", 0, 0, 0, 20, 40, 0x11, 1, 1, 10, 0, 0, 20, 40, 0x31, 0, 0, 20, 20, 0xFF
)
RTF = rb"{\rtf1\mac Caf\'8e au lait}"


def macwrite(text):
    """As MacWrite 1.0 saves: a ruler and a paragraph, and the same for the header and footer."""
    ruler = struct.pack(">4H30x", 0, 34, 0, 470)
    setup = struct.pack(">8H", 1, 0, 72, 80, 0, 0, 752, 640).ljust(120, b"\0")
    heights = (struct.pack(">h6x", 0) + struct.pack(">h6x", 16)) * 3
    head = struct.pack(">5H8xH", 3, 20 + 120 + 3 * 34 + len(heights), 2, 2, 2, 1)
    body = b""
    for words in (text, b"", b""):
        words = struct.pack(">H", len(words)) + words + bytes(len(words) % 2)
        words += struct.pack(">HHBBH", 6, 0, 12, 0, 3)
        body += ruler + struct.pack(">HH", 1, len(words)) + words
    return head + setup + bytes(3 * 34) + heights + body


@pytest.fixture
def convert(tmp_path, capsys, monkeypatch):
    """Converts a folder of these files, each a type and data. Gives its status and all it said."""

    def run(files, *options):
        for name, (kind, data) in files.items():
            path = tmp_path / "Disk" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            os.utime(path, (600_000_000, 600_000_000))
            (path.parent / f"._{path.name}").write_bytes(apple_file(info=kind, resource=b""))
        before = tree(tmp_path / "Disk")
        status = main(["files", "convert", "Disk", *options])
        assert before.items() <= tree(tmp_path / "Disk").items()
        return status, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    run.out = tmp_path / "Converted/Disk"
    return run


def test_text_and_paintings(convert):
    files = {
        "Old/Letter": (b"TEXTttxt", b"Caf\x8e\r\xd2two\xd3\r"),
        "Old/Letter.txt": (b"TEXTttxt", "Café\r\n".encode()),
        "Art": (b"PNTGMPNT", PAINTING),
        "Photo": (b"GIFfogle", b"GIF89a"),
        "App": (b"APPLours", b"code"),
    }
    status, said = convert(files)
    assert status == 0 and "4 files converted, 1 left out" in said
    assert (convert.out / "Old/Letter.txt").read_bytes() == "Café\n“two”\n".encode()
    assert (convert.out / "Old/Letter 2.txt").read_bytes() == "Café\n".encode()
    assert (convert.out / "Photo.gif").read_bytes() == b"GIF89a"
    assert (convert.out / "Art.png").stat().st_mtime == 600_000_000
    black = bytes(255 - byte for byte in Image.open(convert.out / "Art.png").tobytes())
    assert black == b"".join(ROWS)
    (convert.out / "Old/Letter.txt").write_bytes(b"edited")
    assert "0 files converted, 4 there already" in convert(files)[1]
    assert (convert.out / "Old/Letter.txt").read_bytes() == b"edited"


def test_copies_beside_their_originals_take_other_names(convert, tmp_path):
    assert convert({"Notes.txt": (b"TEXTttxt", b"a\rb")}, "--to", ".")[0] == 0
    assert (tmp_path / "Disk/Notes 2.txt").read_bytes() == b"a\nb"


def test_what_cannot_be_converted_is_listed_with_the_cause(convert, monkeypatch):
    monkeypatch.setattr(office, "_NAMES", ())
    files = {"Art": (b"PNTGMPNT", PAINTING[:-100]), "Memo": (b"WORDMACA", macwrite(b"Hello\r"))}
    status, said = convert(files | {"Note": (b"TEXTttxt", b"a")})
    assert status == 1 and "1 file converted, 2 NOT CONVERTED" in said
    assert "Art was not converted: the painting is cut short" in said
    assert "Memo was not converted: it needs LibreOffice, " in said
    assert os.listdir(convert.out) == ["Note.txt"]


@thorough
@needs_office
def test_through_libreoffice(convert):
    files = {
        "Memo": (b"WORDMACA", macwrite(b"Caf\x8e au lait\r")),
        "Rich": (b"RTF MSWD", RTF),
        "Half": (b"PICTMDRW", PICT),
        "Fake": (b"PICTMDRW", bytes(600)),
        "Listing": (b"MSBAMSBA", b"10 PRINT\r20 GOTO 10\r" * 150),
        "Packed": (b"SIT!SIT!", stuffit({b"Memo": (RTF, b"")})),
    }
    status, said = convert(files, "--odt")
    assert status == 1 and "Listing was not converted: LibreOffice cannot read it" in said
    assert "Packed was not converted: it is an archive or a disk image; open it with" in said
    assert sorted(os.listdir(convert.out)) == ["Half.png", "Memo.odt", "Rich.odt"]
    for name in ("Memo.odt", "Rich.odt"):
        assert "Café au lait" in zipfile.ZipFile(convert.out / name).read("content.xml").decode()
    picture = Image.open(convert.out / "Half.png").convert("L")
    assert picture.size == (40, 20) and [picture.getpixel((x, 10)) for x in (10, 30)] == [0, 255]
