"""WebP. It is written losslessly unless the input was lossy or a quality is given."""

from __future__ import annotations

import struct
from typing import BinaryIO

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.formats import pillow
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Picture
from elastica_cli.files.images.refusals import CUT_OFF, check_size, check_still

DEFAULT_QUALITY = 95  # Of 100


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    head = stream.read(30)
    if head[12:16] == b"VP8X":  # Opening already allocates the canvas.
        width, height = (int.from_bytes(head[at : at + 3], "little") + 1 for at in (24, 27))
        check_size(height, width, max_pixels)
    kinds = chunk_kinds(stream)
    check_still(kinds.count(b"ANMF"))
    image = pillow.open_image(stream, "WEBP", max_pixels)
    return Picture(
        (pillow.page_of(image, pillow.metadata_of(image), lossy=b"VP8 " in kinds),), "webp"
    )


def chunk_kinds(stream: BinaryIO) -> list[bytes]:
    stream.seek(4)
    end = 8 + int.from_bytes(stream.read(4), "little")
    kinds, position = [], 12
    while position + 8 <= end:
        stream.seek(position)
        if len(header := stream.read(8)) < 8:
            raise ImageError(CUT_OFF)
        kind, length = struct.unpack("<4sI", header)
        kinds.append(kind)
        position += 8 + length + length % 2
    return kinds


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,), quality = pages, options.quality
    if not options.is_lossy(was_lossy=page.storage.lossy):
        # For lossless files, quality is the effort spent.
        settings = {"lossless": True, "quality": 20, "method": 1}
    else:
        settings = {"quality": DEFAULT_QUALITY if quality is None else quality}
    pillow.save(pillow.image_of(page), stream, "WEBP", page.metadata, exact=True, **settings)
    return []
