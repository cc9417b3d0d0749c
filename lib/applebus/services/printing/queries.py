"""What a LaserWriter answers when a driver asks about it.

A query is PostScript between two comments. The first names the question and the second gives an
answer for those who do not know it, so no PostScript need be run.
"""

# The 35 fonts of a LaserWriter Plus, which Ghostscript has too.
_FONTS = (
    b"AvantGarde-Book AvantGarde-BookOblique AvantGarde-Demi AvantGarde-DemiOblique "
    b"Bookman-Demi Bookman-DemiItalic Bookman-Light Bookman-LightItalic Courier Courier-Bold "
    b"Courier-BoldOblique Courier-Oblique Helvetica Helvetica-Bold Helvetica-BoldOblique "
    b"Helvetica-Oblique Helvetica-Narrow Helvetica-Narrow-Bold Helvetica-Narrow-BoldOblique "
    b"Helvetica-Narrow-Oblique NewCenturySchlbk-Bold NewCenturySchlbk-BoldItalic "
    b"NewCenturySchlbk-Italic NewCenturySchlbk-Roman Palatino-Bold Palatino-BoldItalic "
    b"Palatino-Italic Palatino-Roman Symbol Times-Bold Times-BoldItalic Times-Italic "
    b"Times-Roman ZapfChancery-MediumItalic ZapfDingbats "
)
# Told of a "LaserWriter", Apple's drivers send machine code for that printer's processor.
_FEATURES = {
    b"ADOIsBinaryOK": b"True",
    b"ADOSpooler": b"spooler",
    b"ColorDevice": b"True",
    b"FreeVM": b"4194304",
    b"LanguageLevel": b"2",
    b"Product": b"(applebus)",
    b"PSVersion": b"(2010.020) 0",
    b"RBISpoolerID": b"(applebus) 1.0",
    b"RBIUAMListQuery": b"*",
    b"Resolution": b"300dpi",
    b"TTRasterizer": b"Type42",
}


def answer(query: bytes, default: bytes, prepared: bool) -> "list[bytes]":
    """The replies to what follows `%%?Begin`. Old drivers need each in a response of its own.

    `prepared` is whether the driver has sent its procedure set.
    """
    words = query.replace(b":", b" ").split() + [b"", b""]
    kind = words[0]
    if kind == b"FontListQuery":
        lines = _FONTS.split() + [b"*"]
    elif kind == b"FontQuery":
        known, asked = _FONTS.split(), [word.lstrip(b"/") for word in words[1:] if word]
        if default[:1].isdigit() or default == b"unknown":  # before version 3 of the conventions
            lines = [b"1" if font in known else b"0" for font in reversed(asked)]
        else:
            lines = [b"/" + font + (b":Yes" if font in known else b":No") for font in asked]
            lines = lines[::-1] + [b"*"]
    elif kind == b"ProcSetQuery" and (b"AppleDict" in query or b"appledict" in query):
        lines = [b"1" if prepared else b"0"]
    elif kind == b"ProcSetQuery":
        lines = [b"0"]
    elif kind == b"PrinterQuery":
        lines = [b"0\n(2010.020)\n(applebus)"]
    elif kind in (b"Query", b"FeatureQuery"):
        lines = [_FEATURES.get(words[1].strip(b"*?"), default)]
    else:
        lines = [default]
    return [line + b"\n" for line in lines]
