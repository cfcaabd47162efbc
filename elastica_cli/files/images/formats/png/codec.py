"""PNG pixels, read through libpng, which unlike Pillow keeps 16-bit colour."""

from __future__ import annotations

import struct
import zlib
from functools import partial
from typing import BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.codecs import THREADS
from elastica_cli.files.images.formats.png.chunks import (
    HEADER_END,
    chunks_of,
    metadata_of,
    pack_chunk,
    pack_metadata,
)
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Picture, page_from_interleaved
from elastica_cli.files.images.refusals import CUT_OFF, check_size, check_still
from elastica_cli.model.samples import bands
from elastica_cli.solvers.threads import Workers

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_ZLIB_HEADER = b"\x78\x01"
_LAST_BLOCK = b"\x03\x00"  # An empty one, which ends the deflate stream
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # By the number of channels
_PAETH = 4  # The filter's type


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
    height, width, channels = pixels.shape
    header = struct.pack(">IIBB3x", width, height, 8 * pixels.itemsize, _COLOUR_TYPES[channels])
    stream.write(_SIGNATURE + pack_chunk(b"IHDR", header))
    stream.write(pack_metadata(page.metadata, page.samples.shape[2], 8 * pixels.itemsize))
    # Bands are compressed apart, so that threads can share them, and join into one zlib stream.
    checksum, opening = zlib.adler32(b""), _ZLIB_HEADER
    with Workers(THREADS.get()) as workers:
        todo, batch = bands(pixels), 8 * workers.count
        for first in range(0, len(todo), batch):
            for lines, packed in workers.map(
                partial(_deflated, pixels), todo[first : first + batch]
            ):
                stream.write(pack_chunk(b"IDAT", opening + packed))
                checksum, opening = zlib.adler32(lines, checksum), b""
    stream.write(pack_chunk(b"IDAT", _LAST_BLOCK + checksum.to_bytes(4)) + pack_chunk(b"IEND", b""))
    return []


def _deflated(pixels: NDArray, rows: slice) -> tuple[bytes, bytes]:
    """A band's filtered lines, and their compressed form."""
    band = pixels[max(rows.start - 1, 0) : rows.stop].astype(pixels.dtype.newbyteorder(">"))
    step = band.shape[2] * band.itemsize
    padded = np.pad(
        band.reshape(len(band), -1).view(np.uint8), ((int(not rows.start), 0), (step, 0))
    )
    left, above, corner = padded[1:, :-step], padded[:-1, step:], padded[:-1, :-step]
    # Paeth's predictor: the neighbour that is nearest to left + above − corner.
    down, along = left - corner.astype(np.int16), above - corner.astype(np.int16)
    off_left, off_above, off_corner = np.abs(along), np.abs(down), np.abs(down + along)
    predicted = corner + (off_above <= off_corner) * (above - corner)
    predicted += (off_left <= np.minimum(off_above, off_corner)) * (left - predicted)
    lines = np.pad(
        padded[1:, step:] - predicted, ((0, 0), (1, 0)), constant_values=_PAETH
    ).tobytes()
    # On photographs, run lengths after filtering are as compact as a search, and far quicker.
    compressor = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
    return lines, compressor.compress(lines) + compressor.flush(zlib.Z_SYNC_FLUSH)
