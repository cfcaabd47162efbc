"""PBM, PGM and PPM. Pillow would cut their 16-bit colour to 8 bits."""

from __future__ import annotations

import io
import re
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Picture, Storage, page_from_interleaved
from elastica_cli.files.images.refusals import CUT_OFF, check_size
from elastica_cli.files.images.samples.levels import narrowed, stretched
from elastica_cli.model.samples import bands

_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|" + _COMMENT + rb")++(\d{1,10}+)"
_HEADER_BYTES = 1 << 16  # With room for long comments


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    head = stream.read(_HEADER_BYTES)
    bilevel, channels = head[:2] in (b"P1", b"P4"), 3 if head[:2] in (b"P3", b"P6") else 1
    numbers = _NUMBER * (2 if bilevel else 3)
    header = re.match(rb"P[1-6]" + numbers + rb"(?:" + _COMMENT + rb")?\s", head)
    if header is None:
        raise ImageError("the PNM header is damaged or cut off")
    width, height, white = int(header[1]), int(header[2]), 1 if bilevel else int(header[3])
    check_size(height, width, max_pixels)
    if not 0 < white < 65536:
        raise ImageError(f"the PNM header gives {white} as white, which must be 1 to 65535")
    stream.seek(header.end())
    if head[:2] == b"P4":
        rows = _binary(stream, height * ((width + 7) // 8), "u1").reshape(height, -1)
        values = np.unpackbits(rows, axis=1, count=width)
    elif head[:2] in (b"P5", b"P6"):
        values = _binary(stream, height * width * channels, "u1" if white < 256 else ">u2")
    else:
        values = _text(stream, height * width * channels, bilevel)
    if values.max() > white:
        raise ImageError(f"a sample is above {white}, which the PNM header gives as white")
    pixels = (1 - values if bilevel else values).reshape(height, width, channels)
    if white not in (255, 65535) or pixels.itemsize > 2:
        pixels = stretched(pixels, white)
    storage = Storage(white=white if 255 < white < 65535 else None)
    return Picture((page_from_interleaved(pixels, storage=storage),), "pnm")


def _binary(stream: BinaryIO, count: int, dtype: str) -> NDArray:
    start, size = stream.tell(), count * np.dtype(dtype).itemsize
    if start + size > stream.seek(0, io.SEEK_END):
        raise ImageError(CUT_OFF)
    stream.seek(start)
    values = np.frombuffer(bytearray(stream.read(size)), dtype)
    if re.match(rb"\s*P[1-6]\s", stream.read(16)):
        raise ImageError("it holds several images; split them with pnmsplit first")
    return values


def _text(stream: BinaryIO, count: int, bilevel: bool) -> NDArray:
    text = re.sub(_COMMENT, b"", stream.read()).strip()
    if re.search(rb"[^\d\s]|\d{7}" if not bilevel else rb"[^01\s]", text):
        raise ImageError("the PNM samples are damaged")
    if bilevel:  # Its digits need no space between them.
        values = np.frombuffer(re.sub(rb"\s+", b"", text), np.uint8) - ord("0")
    else:
        values = np.fromstring(text, np.uint32, sep=" ")
    if len(values) < count:
        raise ImageError(CUT_OFF)
    return values[:count]


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,) = pages
    height, width, channels = page.samples.shape
    if options.suffix == ".pbm":
        stream.write(b"P4\n%d %d\n" % (width, height))
        stream.write(np.packbits(page.samples[..., 0] < 128, axis=1).tobytes())
        grey = ((page.samples > 0) & (page.samples < 255)).any()
        return ["PBM cannot hold grey; it was rounded to black or white"] if grey else []
    white = page.storage.white or np.iinfo(page.samples.dtype).max
    stream.write(b"P%d\n%d %d\n%d\n" % (5 if channels == 1 else 6, width, height, white))
    for band in bands(page.samples):
        rows = narrowed(page.samples[band], white) if page.storage.white else page.samples[band]
        stream.write(rows.astype(rows.dtype.newbyteorder(">")).tobytes())
    return []
