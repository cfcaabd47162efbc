"""The metadata chunks of a PNG file."""

from __future__ import annotations

import struct
import zlib
from fractions import Fraction
from typing import Any

from elastica_cli.errors import ImageError
from elastica_cli.files.images.metadata.record import (
    CENTIMETRE,
    NO_UNIT,
    Metadata,
    Native,
    Resolution,
    resolution_of,
)
from elastica_cli.files.images.refusals import CUT_OFF

Chunk = tuple[bytes, bytes]

HEADER_END = 33  # The signature and IHDR
_COLOUR = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI")
_TEXT = (b"tEXt", b"zTXt", b"iTXt")
# Read into other fields, or describing only how the old pixels were stored.
_UNDERSTOOD = (b"IHDR", b"PLTE", b"tRNS", b"iCCP", b"eXIf", b"pHYs", b"sBIT", b"hIST", b"iDOT")
# Marked as unsafe to copy, but true of any image of this size.
_STILL_TRUE = (b"sCAL", b"pCAL", b"sTER", b"sPLT", b"tIME")
_XMP_KEYWORD = b"XML:com.adobe.xmp"
# Where ImageMagick, GIMP and darktable have long put EXIF, as hexadecimal text.
_EXIF_KEYWORDS = (b"Raw profile type exif", b"Raw profile type APP1")
_MOST_INFLATED_BYTES = 32 << 20  # A small chunk must not unpack to fill the memory.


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
    found["native"] = _other_chunks(chunks, notes)
    return Metadata(**found, colour_chunks=colour or None, png_text=tuple(text) or None), notes


def _other_chunks(chunks: list[Chunk], notes: list[str]) -> Native | None:
    kept = []
    for kind, body in chunks:
        if kind in (*_UNDERSTOOD, *_COLOUR, *_TEXT):
            continue
        if kind == b"bKGD" and (background := _background(body, dict(chunks))):
            kept.append((kind, background))
        elif kind.isalpha() and (kind in _STILL_TRUE or kind[3:].islower()):
            kept.append((kind, body))
        else:
            notes.append(f"the {ascii(kind)[2:-1]} chunk may not fit the new pixels; left out")
    names = dict.fromkeys(kind.decode() for kind, _ in kept if kind != b"tIME")
    bare = [chunk for chunk in kept if chunk[0] in (b"bKGD", b"sCAL", b"pCAL", b"oFFs")]
    label = f"PNG's {' and '.join(names)}" if names else None
    return Native("PNG", label, kept, bare) if kept else None


def _background(body: bytes, chunks: dict[bytes, bytes]) -> bytes | None:
    """The colour as 16-bit RGB, since the output may have another depth and no palette."""
    bits, colour_type = chunks.get(b"IHDR", bytes(10))[8:10]
    if colour_type == 3 and len(body) == 1:
        values, bits = list(chunks.get(b"PLTE", b"")[3 * body[0] :][:3]), 8
    else:
        values = [int.from_bytes(body[at : at + 2]) for at in range(0, len(body), 2)]
    if len(values) not in (1, 3) or not bits or max(values) >= 2**bits:
        return None
    return struct.pack(">3H", *(value * 65535 // (2**bits - 1) for value in (values * 3)[:3]))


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


def pack_metadata(metadata: Metadata, channels: int, bits: int) -> bytes:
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
    for kind, body in metadata.content or ():
        if kind == b"bKGD":
            values = struct.unpack(">3H", body)[:channels]
            body = b"".join((value >> (16 - bits)).to_bytes(2) for value in values)
        chunks.append((kind, body))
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
