"""The metadata chunks of a PNG file."""

from __future__ import annotations

import struct
import zlib
from fractions import Fraction
from typing import Any

from elastica_cli.errors import ImageError

from .metadata import CENTIMETRE, NO_UNIT, Metadata, Resolution, resolution_of
from .refusals import CUT_OFF

Chunk = tuple[bytes, bytes]

HEADER_END = 33  # The signature and IHDR
_COLOUR = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI")
_TEXT = (b"tEXt", b"zTXt", b"iTXt")
_XMP_KEYWORD = b"XML:com.adobe.xmp"
# Where ImageMagick, GIMP and darktable have long put EXIF, as hexadecimal text.
_EXIF_KEYWORDS = (b"Raw profile type exif", b"Raw profile type APP1")
_MOST_INFLATED_BYTES = 32 << 20


def chunks_of(content: bytes) -> list[Chunk]:
    """Every chunk but the pixels. Those with a wrong checksum are left out, as decoders do."""
    chunks: list[Chunk] = []
    position = 8
    while position + 12 <= len(content):
        length, kind = struct.unpack_from(">I4s", content, position)
        if kind == b"IEND":
            return chunks
        end = position + 8 + length
        if kind != b"IDAT":
            body = content[position + 8 : end]
            if content[end : end + 4] == zlib.crc32(kind + body).to_bytes(4):
                chunks.append((kind, body))
        position = end + 4
    raise ImageError(CUT_OFF)


def metadata_of(chunks: list[Chunk]) -> tuple[Metadata, list[str]]:
    """The metadata, and notes on the chunks that could not be understood."""
    found: dict[str, Any] = {}
    text: list[Chunk] = []
    notes, tried = [], set()
    for kind, body in chunks:
        keyword = body.partition(b"\0")[0] if kind in _TEXT else None
        if kind in _TEXT and keyword not in (_XMP_KEYWORD, *_EXIF_KEYWORDS):
            text.append((kind, body))
        elif (kind, keyword) not in tried:
            tried.add((kind, keyword))
            try:
                found = _fields_of(kind, keyword, body) | found
            except (ValueError, struct.error, zlib.error):
                notes.append(f"the {kind.decode()} chunk is damaged and was left out")
    colour = {kind: body for kind, body in chunks if kind in _COLOUR}
    return Metadata(**found, colour_chunks=colour or None, png_text=tuple(text) or None), notes


def _fields_of(kind: bytes, keyword: bytes | None, body: bytes) -> dict[str, Any]:
    if kind == b"iCCP":
        return {"icc": _inflate(body.partition(b"\0")[2][1:])}
    if kind == b"eXIf":
        return {"exif": body}
    if kind == b"pHYs":
        x, y, metric = struct.unpack(">IIB", body)
        if metric:
            return {"resolution": resolution_of(Fraction(x, 100), Fraction(y, 100), CENTIMETRE)}
        return {"resolution": resolution_of(x, y, NO_UNIT)}
    if keyword == _XMP_KEYWORD:
        return {"xmp": _text_of(kind, body)}
    if keyword in _EXIF_KEYWORDS:
        _name, _length, digits = _text_of(kind, body).split(maxsplit=2)
        return {"exif": bytes.fromhex(digits.decode("ascii"))}
    return {}


def _text_of(kind: bytes, body: bytes) -> bytes:
    rest = body.partition(b"\0")[2]
    if kind == b"iTXt":
        _language, _translated_keyword, text = rest[2:].split(b"\0", 2)
        return _inflate(text) if rest[0] else text
    return _inflate(rest[1:]) if kind == b"zTXt" else rest


def _inflate(compressed: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(compressed, _MOST_INFLATED_BYTES)
    if not inflater.eof:
        raise ValueError("cut off, or too long")
    return inflated


def pack_metadata(metadata: Metadata) -> bytes:
    """The chunks that follow IHDR."""
    chunks = list((metadata.colour_chunks or {}).items())
    if metadata.icc:
        chunks = [chunk for chunk in chunks if chunk[0] != b"sRGB"]  # A file may have only one.
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.resolution:
        chunks.append((b"pHYs", _pack_resolution(metadata.resolution)))
    if metadata.exif:
        chunks.append((b"eXIf", metadata.exif))
    if metadata.xmp:
        chunks.append((b"iTXt", _XMP_KEYWORD + bytes(5) + metadata.xmp))
    return b"".join(pack_chunk(*chunk) for chunk in (*chunks, *(metadata.png_text or ())))


def pack_chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def _pack_resolution(resolution: Resolution) -> bytes:
    metric = resolution.unit != NO_UNIT
    if metric:
        x, y = (round(dpi / 0.0254) for dpi in resolution.per_inch())
    elif resolution.x.denominator == resolution.y.denominator == 1:
        x, y = int(resolution.x), int(resolution.y)
    else:
        x, y = (resolution.x / resolution.y).limit_denominator(10_000).as_integer_ratio()
    return struct.pack(">IIB", min(x, 2**31 - 1), min(y, 2**31 - 1), metric)
