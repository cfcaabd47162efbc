"""Getting copied tags past tifffile, and into the file that it wrote."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from elastica_cli.files.images.metadata.ifd import (
    EXIF_TAG,
    GPS_TAG,
    LONG,
    LONG8,
    Dialect,
    Directory,
    DirectoryReader,
    pack_directory,
)

# tifffile passes these two on only when they are given by name.
POINTER_NAMES = {EXIF_TAG: "ExifTag", GPS_TAG: "GPSTag"}
_FRACTION_TYPES = {5: "u4", 10: "i4"}


def extra_tag(code: int, tags: Directory, dialect: Dialect) -> tuple[Any, ...]:
    tag = tags[code]
    if tag.children is not None:  # `append_children` fills in the offset.
        return POINTER_NAMES[code], LONG8 if dialect.big else LONG, 1, 0, True
    if tag.type in _FRACTION_TYPES:  # tifffile miscounts these when they come as bytes.
        terms = np.frombuffer(tag.value, dialect.order + _FRACTION_TYPES[tag.type]).tolist()
        return code, tag.type, tag.length, terms, True
    return code, tag.type, tag.length, tag.value, True


def append_children(stream: BinaryIO, directories: Sequence[Directory], dialect: Dialect) -> None:
    """Adds the EXIF and GPS directories, which tifffile cannot write, and points at them."""
    if not any(code in tags for tags in directories for code in POINTER_NAMES):
        return
    reader = DirectoryReader(stream, dialect)
    link = 8 if dialect.big else 4
    for tags in directories:
        written, link = reader.read(reader.offset_at(link), parent=0)
        for code in tags.keys() & POINTER_NAMES:
            stream.write(bytes(stream.seek(0, io.SEEK_END) % 2))
            offset = stream.tell()
            stream.write(pack_directory(tags[code].children or {}, offset, dialect))
            stream.seek(written[code].position + dialect.entry.size - dialect.offset.size)
            stream.write(dialect.offset.pack(offset))
