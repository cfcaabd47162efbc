"""The boxes that AVIF, HEIC, JPEG XL and JPEG 2000 files are made of."""

from __future__ import annotations

import struct

from elastica_cli.errors import ImageError
from elastica_cli.files.images.refusals import CUT_OFF

Box = tuple[bytes, bytes]


def boxes_of(content: bytes, *, whole: bool = True) -> list[Box]:
    """Each box's kind and body. If the file must be `whole`, one that overruns it is refused."""
    boxes, position = [], 0
    while position + 8 <= len(content):
        size, kind = struct.unpack_from(">I4s", content, position)
        header = 16 if size == 1 else 8
        if size == 1:
            size = int.from_bytes(content[position + 8 : position + 16])
        size = size or len(content) - position
        if size < header:
            break
        if whole and position + size > len(content):
            raise ImageError(CUT_OFF)
        boxes.append((kind, content[position + header : position + size]))
        position += size
    return boxes


def pack_boxes(*boxes: Box) -> bytes:
    return b"".join(_header(kind, len(body)) + body for kind, body in boxes)


def _header(kind: bytes, size: int) -> bytes:
    if size + 8 < 2**32:
        return struct.pack(">I4s", size + 8, kind)
    return struct.pack(">I4sQ", 1, kind, size + 16)
