"""MacPaint, which is decoded here, and PICT, which is made ready for LibreOffice to draw."""

import io
import struct
from base64 import b64encode

from PIL import Image

MAX_SIDE = 8192  # pixels
_HEADER, _PAGE = 512, (576, 720)
_PIXELS_PER_INCH = 96  # at which LibreOffice draws a page
_NAMESPACE = "urn:oasis:names:tc:opendocument:xmlns"
_DRAWING = """<?xml version="1.0"?>
<office:document xmlns:office="{ns}:office:1.0" xmlns:style="{ns}:style:1.0"
 xmlns:draw="{ns}:drawing:1.0" xmlns:fo="{ns}:xsl-fo-compatible:1.0"
 xmlns:svg="{ns}:svg-compatible:1.0" office:version="1.2"
 office:mimetype="application/vnd.oasis.opendocument.graphics"><office:styles/>
<office:automatic-styles><style:page-layout style:name="page">
<style:page-layout-properties fo:page-width="{width:f}in" fo:page-height="{height:f}in"
 fo:margin-top="0in" fo:margin-left="0in" fo:margin-right="0in" fo:margin-bottom="0in"/>
</style:page-layout></office:automatic-styles>
<office:master-styles><style:master-page style:name="master" style:page-layout-name="page"/>
</office:master-styles>
<office:body><office:drawing><draw:page draw:master-page-name="master">
<draw:frame svg:x="0in" svg:y="0in" svg:width="{width:f}in" svg:height="{height:f}in">
<draw:image><office:binary-data>{picture}</office:binary-data></draw:image>
</draw:frame></draw:page></office:drawing></office:body></office:document>"""


def macpaint_as_png(data: bytes) -> bytes:
    try:
        page = Image.frombytes("1", _PAGE, data[_HEADER:], "packbits", "1;I")
    except ValueError:
        raise ValueError("the painting is cut short")
    page.save(png := io.BytesIO(), "PNG", dpi=(72, 72))
    return png.getvalue()


def pict_as_drawing(data: bytes) -> bytes:
    """On a page of just its size, so that each of its pixels becomes one pixel."""
    if data[_HEADER + 10 : _HEADER + 12] not in (b"\x11\1", b"\0\x11"):  # versions 1 and 2
        raise ValueError("it does not start as a PICT does")
    top, left, bottom, right = struct.unpack_from(">4h", data, _HEADER + 2)
    if not (0 < right - left <= MAX_SIDE and 0 < bottom - top <= MAX_SIDE):
        raise ValueError(f"a picture has 1 to {MAX_SIDE:,} pixels a side")
    width, height = (right - left) / _PIXELS_PER_INCH, (bottom - top) / _PIXELS_PER_INCH
    picture = b64encode(data).decode()
    return _DRAWING.format(ns=_NAMESPACE, width=width, height=height, picture=picture).encode()
