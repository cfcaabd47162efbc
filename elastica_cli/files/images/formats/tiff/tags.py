"""Sorting the tags of a TIFF page into metadata, and back."""

from __future__ import annotations

import re
from typing import NamedTuple

from elastica_cli.files.images.metadata.exif import (
    ORIENTATION,
    RESOLUTION_TAGS,
    build_exif,
    parse_exif,
    tagged_resolution,
)
from elastica_cli.files.images.metadata.ifd import (
    ASCII,
    BYTE,
    EXIF_TAG,
    GPS_TAG,
    OFFSET_TYPES,
    SOFTWARE,
    UTF8,
    XMP,
    Dialect,
    Directory,
    Tag,
)
from elastica_cli.files.images.metadata.record import Metadata

DESCRIPTION = 270
ICC = 34675
NO_DATA = 42113  # GDAL's

# These describe how the pixels are stored, so the writer makes its own.
STORAGE_TAGS = frozenset(
    {254, 255, 256, 257, 258, 259, 262, 263, 264, 265, 266, 273, 277, 278, 279, 280, 281, 284}
    | {288, 289, 290, 291, 292, 293, 317, 320, 321, 322, 323, 324, 325, 326, 327, 328, 330, 338}
    | {339, 340, 341, 347, 400, *range(512, 522), 529, 530, 531, 532, 32995, 32996, 32997, 32998}
    | {40965, NO_DATA, 50674}
)
_EXIF_TAGS = frozenset(
    {269, DESCRIPTION, 271, 272, ORIENTATION, SOFTWARE, 306, 315, 316, 33432, EXIF_TAG, GPS_TAG}
    | {18246, 18249, *range(40091, 40096)}  # Windows' rating, title and keywords
)
_NUMBERS_NOT_OFFSETS = frozenset({33723, 50838})  # IPTC, and the lengths of ImageJ's metadata
_BOUND_TO_THE_FILE = {
    **dict.fromkeys(range(33628, 33632), "MetaMorph's tags"),
    34412: "Zeiss LSM's tags",
    37724: "Photoshop's layers",
}
_STACK = re.compile(rb'ImageJ=|\{"shape"|.{0,1000}<(\w+:)?OME[\s>]', re.DOTALL)


class PageTags(NamedTuple):
    """What to write beside the pixels of a page."""

    tags: Directory
    order: str | None  # The byte order of their values
    notes: list[str]


def metadata_of(tags: Directory, dialect: Dialect) -> tuple[Metadata, list[str]]:
    """The metadata in a directory without storage tags, and notes on what cannot be carried."""
    resolution = tagged_resolution(tags, dialect)
    tags = _without_utf8(tags)
    tags = {code: tag for code, tag in tags.items() if code not in RESOLUTION_TAGS and tag.value}
    icc, xmp = (tags.pop(code).value if code in tags else None for code in (ICC, XMP))
    stack = None
    if DESCRIPTION in tags and _STACK.match(tags[DESCRIPTION].value):
        stack = tags.pop(DESCRIPTION).value.rstrip(b"\0")
    if SOFTWARE in tags and tags[SOFTWARE].value.startswith(b"tifffile.py"):
        del tags[SOFTWARE]
    only_orientation = tags.keys() & _EXIF_TAGS == {ORIENTATION} and not xmp
    if only_orientation and dialect.number(tags[ORIENTATION]) == 1:
        del tags[ORIENTATION]  # The default, which is not worth an EXIF block.
    exif, others, notes = {}, {}, []
    for code, tag in tags.items():
        if not _is_portable(code, tag):
            what = _BOUND_TO_THE_FILE.get(code, f"tag {code}")
            notes.append(f"{what} cannot be moved to another file; left out")
        elif code in _EXIF_TAGS:
            exif[code] = tag
        else:
            others[code] = tag
    block = build_exif(exif, dialect.order) if exif else None
    return Metadata(icc, block, xmp, resolution, tiff_tags=others or None, stack=stack), notes


def _is_portable(code: int, tag: Tag) -> bool:
    """False for a tag that may point at other places in its file."""
    if tag.children is not None or code in _NUMBERS_NOT_OFFSETS:
        return True
    if code in _BOUND_TO_THE_FILE or code in (EXIF_TAG, GPS_TAG):
        return False
    return tag.type < 13 and not (tag.type in OFFSET_TYPES and code >= 32768)


def tags_of(metadata: Metadata) -> PageTags:
    """Every tag but the ICC profile, the resolution and the stack description."""
    tags, order, notes = dict(metadata.tiff_tags or {}), None, []
    if metadata.exif:
        exif = parse_exif(metadata.exif)
        order = exif.dialect.order
        for code, tag in _without_utf8(exif.tags).items():
            ours = code in STORAGE_TAGS or code in RESOLUTION_TAGS or code in (ICC, XMP)
            if not ours and tag.value and _is_portable(code, tag):
                tags[code] = tag
            elif not ours and tag.value:
                notes.append(f"EXIF tag {code} cannot be moved to a TIFF; left out")
    if metadata.xmp:
        tags[XMP] = Tag(BYTE, metadata.xmp)
    return PageTags(tags, order, notes)


def _without_utf8(tags: Directory) -> Directory:
    """TIFF readers skip EXIF's type for UTF-8, but expect UTF-8 under the type for ASCII."""
    return {
        code: tag._replace(
            type=ASCII if tag.type == UTF8 else tag.type,
            children=tag.children and _without_utf8(tag.children),
        )
        for code, tag in tags.items()
    }


def is_ome(stack: bytes) -> bool:
    return not stack.startswith((b"ImageJ=", b"{"))
