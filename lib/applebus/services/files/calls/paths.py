"""From the directory ID and the path in a call to a file or folder."""

from applebus.wire import afp
from applebus.wire.afp import AFPError

from . import short_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..volumes.interface import Item, Volume

    Path = bytes | tuple[int, bytes]  # of long names; or its type, and it


def find(volume: "Volume", directory: int, path: "Path") -> "Item":
    return volume.find(directory, _names_in(volume, directory, path))


def find_place(volume: "Volume", directory: int, path: "Path") -> "tuple[Item, bytes]":
    """The folder in which something is to be made, and its name."""
    names = _names_in(volume, directory, path)
    if not names or not names[-1]:
        raise AFPError(afp.PARAM_ERROR)
    return volume.find(directory, names[:-1]), names[-1]


def new_name(path: "Path") -> "bytes | None":
    """A name to give to something, or None if it is to keep its own."""
    if isinstance(path, tuple):
        if path[0] != afp.SHORT_NAMES and path[1]:
            raise AFPError(afp.PARAM_ERROR)
        path = path[1]
    return path or None


def _names_in(volume: "Volume", directory: int, path: "Path") -> "list[bytes]":
    """The long names along a path. An empty one goes up a level."""
    if not directory:  # as on Apple's server, where any other unknown ID is "not found"
        raise AFPError(afp.PARAM_ERROR)
    names = (path[1] if isinstance(path, tuple) else path).split(b"\0")
    if not names[0]:
        names.pop(0)
    if names and not names[-1]:
        names.pop()
    if isinstance(path, tuple):
        return short_names.lengthen(volume, directory, path[0], names)
    return names
