"""Opens a download layer by layer. Formats are told by content, whatever the names.

Every file that a layer holds is kept, and what that file holds goes beside it: an installer needs
its disk images, and a program may need its own zips.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ...terminal import composed
from ..programs import Unsupported
from ..reasons import reason
from ..survey import ITEM_ERRORS
from . import applesingle, binhex, folders, images, macbinary, unar, zips
from .download import Download, folded, mac_name, numbered
from .scratch import Scratch
from .span import Span

MAX_LAYERS = 8

Reader = Callable[[Download, Scratch], Iterable[Download]]
# Those with the surest signatures come first.
_FORMATS: tuple[tuple[Callable[[Download, bool], bool], Reader], ...] = (
    (applesingle.recognise, applesingle.read),
    (zips.is_zip, zips.read_zip),
    (zips.is_gzip, zips.read_gzip),
    (unar.recognise, unar.read),
    (macbinary.recognise, macbinary.read),
    (images.recognise, images.read),
    (binhex.recognise, binhex.read),
)
_OF_ONE_FILE = (applesingle.read, macbinary.read, zips.read_gzip)
_UNKNOWN = (
    "it is neither MacBinary, BinHex, AppleSingle, StuffIt, Compact Pro, zip, gzip nor a disk image"
)


@dataclass
class Unpacker:
    warn: Callable[[str], object]
    failed: int = 0

    @contextmanager
    def open(self, path: Path) -> Iterator[list[Download]]:
        """The Mac files and folders in a download, as far as it can be read."""
        with ExitStack() as stack:
            scratch, found = stack.enter_context(closing(Scratch())), []
            try:
                if path.is_dir():
                    found = folders.read(path, scratch)
                else:
                    date, data = (
                        folders.date_of(path),
                        Span.of(stack.enter_context(path.open("rb"))),
                    )
                    file = Download(mac_name(composed(path.name)), date, date, data=data)
                    for each in _outermost(file, scratch):
                        found.append(each)  # a text's earlier files count, if a later is damaged
            except ITEM_ERRORS as error:
                self.fail(f"{getattr(error, 'filename', None) or path}: {reason(error)}")
            found = self.deepen(found, scratch, f"{path}: ", 1)
            for each in found:
                each.settle(False)
            yield found

    def fail(self, text: str) -> None:
        self.failed += 1
        self.warn(text)

    def deepen(
        self, items: list[Download], scratch: Scratch, where: str, layer: int
    ) -> list[Download]:
        """The items of one folder, each followed by what it holds."""
        taken, result = {folded(each.name) for each in items}, []
        for item in items:
            result.append(item)
            if item.is_folder:
                item.inside = self.deepen(item.inside, scratch, f"{where}{item.name}:", layer)
                continue
            read, held = self._contents(item, scratch, where + item.name, layer)
            held = self.deepen(held, scratch, f"{where}{item.name}: ", layer + 1)
            names = {folded(each.name) for each in held}
            if read in _OF_ONE_FILE and held and folded(held[0].name) == folded(item.name):
                result.pop()  # as in ZipIt's archives, where the wrapping is no file of its own
                taken.remove(folded(item.name))
            if names & taken:
                held = [_new_folder(item, held, taken)]
            taken.update(folded(each.name) for each in held)
            result += held
        return result

    def _contents(
        self, file: Download, scratch: Scratch, where: str, layer: int
    ) -> tuple[Reader | None, list[Download]]:
        try:
            read = _reader(file, False)
        except ITEM_ERRORS:
            return None, []  # copying it will say what is wrong
        try:
            if read and layer >= MAX_LAYERS:
                raise ValueError(f"it is packed over {MAX_LAYERS} layers deep")
            return read, list(read(file, scratch)) if read else []
        except Unsupported as error:
            self.warn(f"{where} is left packed: {error}")
        except ITEM_ERRORS as error:
            self.fail(f"{where} is left packed: {reason(error)}")
        return None, []


def is_packed(file: Download) -> bool:
    """Of a file that may be of any sort."""
    return _reader(file, False) is not None


def _reader(file: Download, is_download: bool) -> Reader | None:
    return next((read for recognise, read in _FORMATS if recognise(file, is_download)), None)


def _outermost(file: Download, scratch: Scratch) -> Iterator[Download]:
    if not file.data_length:
        raise ValueError("it is empty; download it again")
    read, found = _reader(file, True) or binhex.read, False
    for each in read(file, scratch):
        found = True
        yield each
    if not found:
        raise ValueError(_UNKNOWN if read is binhex.read else "it holds no files")


def _new_folder(archive: Download, held: list[Download], taken: set[bytes]) -> Download:
    """For contents whose names are in use beside their archive."""
    names = (numbered(archive.name[:21] + " Folder", number) for number in count(1))
    name = next(each for each in names if folded(each) not in taken)
    return Download(name, archive.modified, archive.modified, is_folder=True, inside=held)
