"""Drops the ID store's records that no longer count."""

from . import records
from .drafts import Replacement

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .ids import Ids
    from .journal import Journal


def tidy(ids: "Ids", journal: "Journal") -> None:
    """Each file that is due. Only between changes, as it may need the journal."""
    while ids.untidy:
        bucket, count = ids.untidy.popitem()
        try:
            _tidy_file(ids, journal, bucket, count)
        except OSError:  # it will be due again
            return


def _tidy_file(ids: "Ids", journal: "Journal", bucket: int, count: int) -> None:
    """Write it again, if a third of its `count` records would go."""
    disk, where, last = ids.disk, records.bucket_of(bucket), {}
    for index, (key, _) in enumerate(records.read_all(disk, where)):
        last[key] = index
    recent = count - 8 * disk.cache_size  # used-up IDs are remembered for this long
    for index, (key, record) in enumerate(records.read_all(disk, where)):
        if index < recent and last.get(key) == index:
            target = ids.get(record.parent) if record.kind == records.POINTER else record
            if not target or target.kind == records.GONE:
                del last[key]
            elif key < 0 and records.hashed(target.parent, target.name) != -key:
                del last[key]
    if len(last) * 3 > count * 2:
        return
    try:
        with Replacement(journal, where) as file:
            for index, (key, record) in enumerate(records.read_all(disk, where)):
                if last.get(key) == index:
                    file.write(records.encode(key, record))
    finally:
        ids.load_bucket(bucket)
