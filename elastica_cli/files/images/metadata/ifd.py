"""TIFF tag directories, which are also the structure of EXIF.

Values stay as the bytes that were read, so a tag is copied exactly whether we know it or not.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Collection
from fractions import Fraction
from typing import BinaryIO, NamedTuple

from elastica_cli.errors import ImageError

# The types of a value:
BYTE = 1
ASCII = 2
SHORT = 3
LONG = 4
RATIONAL = 5
SRATIONAL = 10
LONG8 = 16
UTF8 = 129  # From EXIF 3.0
OFFSET_TYPES = {LONG: "I", 13: "I", LONG8: "Q", 18: "Q"}
# The codes of tags:
SOFTWARE = 305
XMP = 700
EXIF_TAG = 34665
GPS_TAG = 34853
INTEROP_TAG = 40965
DNG_VERSION = 50706

_INTEGER_TYPES = {BYTE: "B", SHORT: "H", **OFFSET_TYPES}
_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4}
_SIZES |= {16: 8, 17: 8, 18: 8, UTF8: 1}
_CHILDREN = {None: (EXIF_TAG, GPS_TAG), EXIF_TAG: (INTEROP_TAG,)}
_MOST_ENTRIES = 4096  # A directory that claims more is damaged.


class Tag(NamedTuple):
    """One entry of a TIFF directory."""

    type: int
    value: bytes
    position: int = 0  # of its entry, in the stream it was read from
    children: Directory | None = None

    @property
    def length(self) -> int:
        return len(self.value) // _SIZES[self.type]


Directory = dict[int, Tag]


class Dialect(NamedTuple):
    """The byte order of a TIFF structure, and whether its offsets have 64 bits."""

    order: str
    big: bool = False

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def entry_count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))

    def number(self, tag: Tag | None) -> Fraction | None:
        """The value of a tag that holds one unsigned integer or fraction."""
        if tag is None or tag.length != 1:
            return None
        if tag.type == RATIONAL:
            top, bottom = struct.unpack(self.order + "II", tag.value)
            return Fraction(top, bottom) if bottom else None
        if tag.type in _INTEGER_TYPES:
            return Fraction(*struct.unpack(self.order + _INTEGER_TYPES[tag.type], tag.value))
        return None

    def integers(self, tag: Tag | None) -> list[int]:
        """The values of a tag that holds unsigned integers, or else none."""
        if tag is None or tag.type not in _INTEGER_TYPES:
            return []
        return list(struct.unpack(f"{self.order}{tag.length}{_INTEGER_TYPES[tag.type]}", tag.value))


class DirectoryReader:
    """Reads directories from a stream. A tag that points outside the stream is left out."""

    def __init__(self, stream: BinaryIO, dialect: Dialect) -> None:
        self._stream, self._dialect = stream, dialect
        self._size = stream.seek(0, io.SEEK_END)
        # Tags may overlap, so a small file could otherwise ask for any amount of memory.
        self._allowance = 2 * self._size + (64 << 20)

    def read(
        self, offset: int, skip: Collection[int] = (), parent: int | None = None
    ) -> tuple[Directory, int]:
        """The directory at `offset`, and the position of its link to the next one."""
        entry, entry_count = self._dialect.entry, self._dialect.entry_count
        (count,) = entry_count.unpack(self._bytes(offset, entry_count.size))
        if count > _MOST_ENTRIES:
            raise ImageError("a tag directory is damaged")
        start = offset + entry_count.size
        table = self._bytes(start, count * entry.size)
        directory: Directory = {}
        for index, (code, type, length, field) in enumerate(entry.iter_unpack(table)):
            if code in skip or code in directory or type not in _SIZES:
                continue
            try:
                tag = Tag(
                    type, self._value(field, length * _SIZES[type]), start + index * entry.size
                )
                if code in _CHILDREN.get(parent, ()) and type in OFFSET_TYPES and length == 1:
                    child_offset = int(self._dialect.number(tag) or self._size)
                    tag = tag._replace(children=self.read(child_offset, parent=code)[0])
            except ImageError:
                continue
            directory[code] = tag
        return directory, start + len(table)

    def offset_at(self, position: int) -> int:
        offset = self._dialect.offset
        return offset.unpack(self._bytes(position, offset.size))[0]

    def _value(self, field: bytes, size: int) -> bytes:
        if size <= len(field):
            return field[:size]
        return self._bytes(self._dialect.offset.unpack(field)[0], size)

    def _bytes(self, offset: int, size: int) -> bytes:
        if offset + size > self._size or size > self._allowance:
            raise ImageError("the file is cut off or its tags are damaged")
        self._allowance -= size
        self._stream.seek(offset)
        return self._stream.read(size)


def pack_directory(directory: Directory, offset: int, dialect: Dialect) -> bytes:
    """The bytes of a directory, its values and its children, to be placed at the even `offset`."""
    entry, pointer = dialect.entry, dialect.offset
    table = bytearray(dialect.entry_count.pack(len(directory)))
    heap_offset = offset + len(table) + len(directory) * entry.size + pointer.size
    heap = bytearray()
    for code, tag in sorted(directory.items()):
        here = pointer.pack(heap_offset + len(heap))
        if tag.children is not None:
            table += entry.pack(code, LONG8 if dialect.big else LONG, 1, here)
            heap += pack_directory(tag.children, heap_offset + len(heap), dialect)
        elif len(tag.value) <= pointer.size:
            table += entry.pack(code, tag.type, tag.length, tag.value)
        else:
            table += entry.pack(code, tag.type, tag.length, here)
            heap += tag.value + bytes(len(tag.value) % 2)
    return bytes(table + pointer.pack(0) + heap)
