"""EXIF blocks: reading, building, and the edits that follow turning a picture upright."""

from __future__ import annotations

import io
import struct
from typing import NamedTuple

from elastica_cli.errors import ImageError
from elastica_cli.files.images.metadata.ifd import (
    EXIF_TAG,
    INTEROP_TAG,
    SHORT,
    Dialect,
    Directory,
    DirectoryReader,
    pack_directory,
)
from elastica_cli.files.images.metadata.record import INCH, Resolution, resolution_of

ORIENTATION = 274
RESOLUTION_TAGS = (282, 283, 296)  # Across, down, and their unit
JPEG_PREFIX = b"Exif\0\0"

_INTEROP_INDEX = 1
_COLOUR_SPACE_TAGS = {40961, 42240}
_HEADERS = {"<": b"II*\0", ">": b"MM\0*"}
_WIDTH_AND_HEIGHT_TAGS = ((256, 257), (282, 283), (40962, 40963), (41486, 41487))


class Exif(NamedTuple):
    """A parsed EXIF block."""

    dialect: Dialect
    tags: Directory
    thumbnail_link: int


def parse_exif(block: bytes) -> Exif:
    if len(block) < 8 or block[:4] not in _HEADERS.values():
        raise ImageError("the EXIF block is damaged")
    dialect = Dialect("<" if block.startswith(b"II") else ">")
    reader = DirectoryReader(io.BytesIO(block), dialect)
    return Exif(dialect, *reader.read(reader.offset_at(4)))


def build_exif(tags: Directory, order: str) -> bytes:
    dialect = Dialect(order)
    return _HEADERS[order] + dialect.offset.pack(8) + pack_directory(tags, 8, dialect)


def exif_orientation(block: bytes) -> int | None:
    dialect, tags, _ = parse_exif(block)
    orientation = dialect.number(tags.get(ORIENTATION))
    return None if orientation is None else int(orientation)


def exif_resolution(block: bytes) -> Resolution | None:
    dialect, tags, _ = parse_exif(block)
    return tagged_resolution(tags, dialect)


def tagged_resolution(tags: Directory, dialect: Dialect) -> Resolution | None:
    x, y, unit = (dialect.number(tags.get(code)) for code in RESOLUTION_TAGS)
    return resolution_of(x, y or x, int(unit or INCH)) if x else None


def colour_space_only(block: bytes) -> bytes | None:
    """The tags by which a camera says "Adobe RGB" without a profile, if the block has them."""
    dialect, tags, _ = parse_exif(block)
    photo = _children(tags, EXIF_TAG)
    index = _children(photo, INTEROP_TAG).get(_INTEROP_INDEX)
    if index is None or not index.value.startswith(b"R03"):
        return None
    kept = {code: photo[code] for code in photo.keys() & _COLOUR_SPACE_TAGS}
    kept[INTEROP_TAG] = photo[INTEROP_TAG]._replace(children={_INTEROP_INDEX: index})
    return build_exif({EXIF_TAG: tags[EXIF_TAG]._replace(children=kept)}, dialect.order)


def _children(tags: Directory, code: int) -> Directory:
    return (tags[code].children or {}) if code in tags else {}


def upright_exif(block: bytes, orientation: int) -> bytes:
    """The block for pixels that were turned upright from `orientation`.

    It is edited in place, because maker notes hold offsets that rebuilding would break.
    """
    dialect, tags, thumbnail_link = parse_exif(block)
    edited = bytearray(block)
    if ORIENTATION in tags:
        position = tags[ORIENTATION].position
        struct.pack_into(dialect.order + "HIHH", edited, position + 2, SHORT, 1, 1, 0)
    if thumbnail_link + 4 <= len(block):  # The thumbnail would now lie on its side.
        edited[thumbnail_link : thumbnail_link + 4] = bytes(4)
    if orientation >= 5:
        every_tag = tags | _children(tags, EXIF_TAG)
        for across, down in _WIDTH_AND_HEIGHT_TAGS:
            if across in every_tag and down in every_tag:
                a, b = (
                    slice(every_tag[c].position + 2, every_tag[c].position + 12)
                    for c in (across, down)
                )
                edited[a], edited[b] = edited[b], edited[a]
    return bytes(edited)
