"""PNG pixels, through libpng, which unlike Pillow keeps 16-bit colour."""

from __future__ import annotations

import struct
from typing import BinaryIO

import imagecodecs

from elastica_cli.errors import ImageError

from .formats import OutputOptions
from .outgoing import Outgoing
from .picture import Picture, page_from_interleaved
from .png_chunks import HEADER_END, chunks_of, metadata_of, pack_metadata
from .refusals import CUT_OFF, check_size, check_still


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    header = stream.read(HEADER_END)
    if len(header) < HEADER_END:
        raise ImageError(CUT_OFF)
    if header[12:16] != b"IHDR":
        raise ImageError("the PNG header is damaged")
    width, height = struct.unpack_from(">II", header, 16)
    check_size(height, width, max_pixels)
    stream.seek(0)
    content = stream.read()
    chunks = chunks_of(content)
    check_still(int.from_bytes(dict(chunks).get(b"acTL", b"")[:4]))
    metadata, notes = metadata_of(chunks)
    page = page_from_interleaved(imagecodecs.png_decode(content), metadata=metadata)
    return Picture((page,), "png", tuple(notes))


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,) = pages
    pixels = page.interleaved()
    # On photographs, run lengths after filtering are as compact as a search, and far quicker.
    encoded = imagecodecs.png_encode(
        pixels[..., 0] if pixels.shape[2] == 1 else pixels,
        level=1,
        strategy=imagecodecs.PNG.STRATEGY.RLE,
        filter=imagecodecs.PNG.FILTER.PAETH,
    )
    stream.write(encoded[:HEADER_END])
    stream.write(pack_metadata(page.metadata, page.samples.shape[2], 8 * pixels.itemsize))
    stream.write(memoryview(encoded)[HEADER_END:])
    return []
