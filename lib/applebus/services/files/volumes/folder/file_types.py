"""The type and creator of a file that has none, by its extension."""

# Each is a slash, the extensions, a colon, the type and the creator.
_TYPES = (
    b"/txt/text/md/c/h/p/py/log/csv/ini/json/xml:TEXTttxt/htm/html:TEXTMOSS/rtf:TEXTMSWD"
    b"/ps:TEXTvgrd/hqx:TEXTSITx/uu:TEXTSITx/bin:BINASITx/sit:SIT!SITx"
    b"/cpt:PACTCPCT/zip:ZIP SITx/gz/tgz:GzipSITx/tar:TARFSITx/lha/lzh:LHA LARC"
    b"/img/image/dc42/dsk:dImgdCpy/iso:rodhddsk"
    b"/gif:GIFfogle/jpg/jpeg:JPEGogle/png:PNGfogle/tif/tiff:TIFFogle/bmp:BMPfogle"
    b"/pct/pict:PICTttxt/mac/pntg:PNTGMPNT/pdf:PDF CARO/eps:EPSFvgrd"
    b"/doc:WDBNMSWD/xls:XLS XCEL/mov:MooVTVOD/aif/aiff:AIFFTVOD/wav:WAVETVOD"
    b"/mid:MidiTVOD/mp3:MPG3TVOD/mod:STrkSTrk"
)
# The flags and the place. Without "inited" the Finder keeps trying to place the icon, and System 6
# would put every icon at (0, 0). At (-1, -1) each is given a free place.
_UNPLACED = b"\1\0\xff\xff\xff\xff" + bytes(18)
_UNKNOWN = b"????????" + _UNPLACED
_last = [b".", _UNKNOWN]  # an extension and its information: a folder's files are mostly of a kind


def default_info(name: bytes, size: int = 1) -> bytes:
    info = _last[1] if name.endswith(_last[0]) else _look_up(name)
    # A raw image has whole sectors and no header, and Disk Copy would call it damaged.
    return _UNKNOWN if size and not size % 512 and info.startswith(b"dImg") else info


def _look_up(name: bytes) -> bytes:
    _, dot, extension = name.rpartition(b".")
    if not dot or b"/" in extension:
        return _UNKNOWN
    key = b"/" + extension.lower()
    at = max(_TYPES.find(key + b"/"), _TYPES.find(key + b":"))
    start = _TYPES.find(b":", at) + 1
    _last[:] = dot + extension, _TYPES[start : start + 8] + _UNPLACED if at >= 0 else _UNKNOWN
    return _last[1]
