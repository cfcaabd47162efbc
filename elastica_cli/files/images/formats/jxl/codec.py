"""JPEG XL. It is written losslessly unless the input was lossy or a quality is given."""

from __future__ import annotations

from typing import BinaryIO

import imagecodecs
import numpy as np

from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.codecs import THREADS
from elastica_cli.files.images.formats.boxes import Box, boxes_of, pack_boxes
from elastica_cli.files.images.formats.jxl import libjxl
from elastica_cli.files.images.formats.jxl.header import header_of, tagged_as_srgb
from elastica_cli.files.images.metadata.orientation import already_upright
from elastica_cli.files.images.metadata.record import Metadata, Native
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import REC_709, Page, Picture, Storage, page_from_interleaved
from elastica_cli.files.images.refusals import check_size
from elastica_cli.files.images.samples.levels import narrowed, stretched

DEFAULT_QUALITY = 95  # Of 100

_BARE = b"\xff\x0a"
_OPENING = [(b"JXL ", b"\r\n\x87\n"), (b"ftyp", b"jxl \0\0\0\0jxl ")]
_UNDERSTOOD = {b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"jxlp", b"jbrd", b"Exif", b"xml "}
_MOST_INFLATED_BYTES = 32 << 20  # A small box must not unpack to fill the memory.


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    content = stream.read()
    boxes = _boxes(content)
    header = header_of(b"".join(_codestream_in(box)[:2048] for box in boxes))
    check_size(header.height, header.width, max_pixels)
    notes: list[str] = []
    metadata = _metadata_of(boxes, notes)
    if not header.srgb and libjxl.library():
        space = libjxl.colour_space_of(content)
        metadata = metadata._replace(icc=space.icc, native=Native("JPEG XL", None, space, space))
    elif not header.srgb:
        notes.append("its colour space is not sRGB, but this build of imagecodecs cannot read it")
    pixels = imagecodecs.jpegxl_decode(content, numthreads=THREADS.get())
    white = 2**header.bits - 1 if pixels.dtype.kind == "u" and header.bits % 8 else None
    storage = Storage(
        lossy=header.lossy or b"jbrd" in dict(boxes),
        white=white if white and white > 255 else None,
        premultiplied=header.premultiplied,
    )
    page = page_from_interleaved(
        stretched(pixels, white) if white else pixels, metadata=metadata, storage=storage
    )
    return Picture((page,), "jxl", tuple(notes))


def _boxes(content: bytes) -> list[Box]:
    return [*_OPENING, (b"jxlc", content)] if content.startswith(_BARE) else boxes_of(content)


def _codestream_in(box: Box) -> bytes:
    kind, body = box
    return body if kind == b"jxlc" else body[4:] if kind == b"jxlp" else b""


def _metadata_of(boxes: list[Box], notes: list[str]) -> Metadata:
    found: dict[bytes, bytes] = {}
    for stated, body in boxes:
        kind = body[:4] if stated == b"brob" else stated
        if kind not in _UNDERSTOOD:
            notes.append(f"the {ascii(kind)[2:-1]} box may not fit the new pixels; left out")
        elif stated != b"brob":
            found.setdefault(kind, body)
        elif kind not in found:
            try:
                found[kind] = bytes(imagecodecs.brotli_decode(body[4:], out=_MOST_INFLATED_BYTES))
            except imagecodecs.BrotliError:
                notes.append(f"the {kind.decode().strip()} box is damaged and was left out")
    exif = found.get(b"Exif", b"")
    exif = exif[4 + int.from_bytes(exif[:4]) :]
    return already_upright(Metadata(exif=exif or None, xmp=found.get(b"xml ")))


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,), quality = pages, DEFAULT_QUALITY if options.quality is None else options.quality
    is_lossy = options.is_lossy(was_lossy=page.storage.lossy)
    encoded, notes = _encoded(page, 0.1 + 0.09 * (100 - quality) if is_lossy else 0)
    exif, xmp = page.metadata.exif, page.metadata.xmp
    extras = ([(b"Exif", bytes(4) + exif)] if exif else []) + ([(b"xml ", xmp)] if xmp else [])
    if extras:
        boxes = _boxes(encoded)
        start = next(index for index, box in enumerate(boxes) if _codestream_in(box))
        encoded = pack_boxes(*boxes[:start], *extras, *boxes[start:])
    stream.write(encoded)
    return notes


def _encoded(page: Page, distance: float) -> tuple[bytes, list[str]]:
    white = page.storage.white
    bits = white.bit_length() if white else 8 * page.samples.itemsize
    if libjxl.library():
        space = page.metadata.content or libjxl.ColourSpace(page.metadata.icc)
        if page.linear_space:
            space = libjxl.linear_space(page.linear_space, is_grey=page.colour == "grey")
        return libjxl.encode(
            page.interleaved(), bits, distance, space, page.storage.premultiplied
        ), []
    # Above 8 bits imagecodecs takes pixels for linear light, which only a lossless file survives.
    is_mistaken = page.samples.itemsize > 1 and not page.linear_space
    distance = 0 if is_mistaken else distance
    pixels = narrowed(page.interleaved(), 2**bits - 1) if white else page.interleaved()
    encoded = imagecodecs.jpegxl_encode(
        pixels,
        distance=distance,
        lossless=not distance,
        bitspersample=bits,
        effort=3,
        numthreads=THREADS.get(),
    )
    encoded = tagged_as_srgb(bytes(encoded)) if is_mistaken else encoded
    faithful = not (page.metadata.icc or page.storage.premultiplied)
    faithful &= np.allclose(page.linear_space or REC_709, REC_709)
    note = "this build of imagecodecs cannot write the colour space, so the colours may look wrong"
    return bytes(encoded), [] if faithful else [note]
