"""What a raw file says about its colours and its shot, as the tags of a DNG."""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import rawpy
from numpy.typing import NDArray
from PIL.ExifTags import Base, LightSource

from elastica_cli.errors import ImageError
from elastica_cli.files.images.metadata.exif import ORIENTATION, build_exif
from elastica_cli.files.images.metadata.ifd import (
    ASCII,
    DNG_VERSION,
    EXIF_TAG,
    GPS_TAG,
    LONG,
    RATIONAL,
    SHORT,
    SRATIONAL,
    XMP,
    Dialect,
    Directory,
    DirectoryReader,
    Tag,
)
from elastica_cli.files.images.metadata.record import Metadata, Native
from elastica_cli.files.images.refusals import CUT_OFF, check_size

# The levels of every page that is read. In a DNG that is written, black is 0.
BLACK = 4096  # Leaves room for the noise below it.
WHITE = 65535
XYZ_TO_SRGB = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]]
)
# Of the first directory: the shot; and of a DNG, its camera's colours and profiles, and its lens.
_SHOT = {270, 271, 272, 306, 315, 33432, 18246, EXIF_TAG, GPS_TAG}
_COLOUR = {50708, 50709, *range(50721, 50731), 50732, 50734, 50736, 50739, 50778, 50779, 50879}
_COLOUR |= {50931, 50932, *range(50934, 50943), 50964, 50965, 50981, 50982, *range(51107, 51111)}
_COLOUR |= {*range(52529, 52538)}
_SERIAL_AND_MAKER_NOTES = {50735, 50740, 50741}
# Of the samples' directory: crops, and corrections before, after and long after linearising.
_CROPS = {50718, 50719, 50720, 51125}
_OPCODES = (51008, 51009, 51022)
_GAIN_TABLE = 52525


class Negative(NamedTuple):
    """The tags for a DNG's first directory and for that of its samples, in this byte order."""

    order: str
    first: Directory
    samples: Directory
    orientation: int
    # From the camera's colours to linear sRGB, for the preview.
    to_srgb: NDArray


class Source(NamedTuple):
    """The first directory of a raw file or its EXIF, and for a DNG that of its samples."""

    dialect: Dialect
    first: Directory
    samples: Directory
    size: int

    @classmethod
    def of(cls, content: bytes) -> Source:
        """Most raw files are TIFF structures. Canon's CR3 holds three, and Fujifilm's RAF one."""
        starts = {
            name: match.end()
            for name in (b"Exif\0\0", b"CMT4", b"CMT2", b"CMT1")
            if (match := re.search(name + rb"(?=II\*\0|MM\0\*)", content[: 1 << 20]))
        }
        is_tiff = content[:4] in (b"II*\0", b"MM\0*", b"IIRO", b"IIRS", b"MMOR")
        start = 0 if is_tiff else starts.get(b"CMT1") or starts.get(b"Exif\0\0") or 0
        dialect = Dialect(">" if content.startswith(b"MM", start) else "<")
        first, samples = _directories(content[start:], dialect)
        for name, code in ((b"CMT2", EXIF_TAG), (b"CMT4", GPS_TAG)):
            if name in starts and not is_tiff:
                first[code] = Tag(LONG, b"", 0, _directories(content[starts[name] :], dialect)[0])
        return cls(dialect, first, samples, len(content))

    @property
    def is_dng(self) -> bool:
        return DNG_VERSION in self.first

    def check_size(self, max_pixels: int) -> None:
        """LibRaw would fill in what a DNG lacks."""
        height, width, *places = (
            self.dialect.integers(self.samples.get(code)) for code in (257, 256, 273, 324, 279, 325)
        )
        if height and width:
            check_size(height[0], width[0], max_pixels)
        pieces = zip(places[0] + places[1], places[2] + places[3], strict=False)
        if any(start + length > self.size for start, length in pieces):
            raise ImageError(CUT_OFF)


def _directories(content: bytes, dialect: Dialect) -> tuple[Directory, Directory]:
    reader = DirectoryReader(io.BytesIO(content), dialect)
    with suppress(ImageError):  # LibRaw has the last word on whether it is damaged.
        first = reader.read(reader.offset_at(4))[0]
        offsets = dialect.integers(first.get(Base.SubIFDs))[:16] if DNG_VERSION in first else []
        every = [first, *(reader.read(offset)[0] for offset in offsets)]
        full = (each for each in every if not dialect.number(each.get(Base.NewSubfileType)))
        return first, next(full, {}) if DNG_VERSION in first else {}
    return {}, {}


def tag_of(order: str, type: int, values: Iterable[float] | str) -> Tag:
    if isinstance(values, str):
        return Tag(ASCII, values.encode() + b"\0")
    if type in (RATIONAL, SRATIONAL):
        fractions = (Fraction(float(value)).limit_denominator(100_000) for value in values)
        values = [term for fraction in fractions for term in fraction.as_integer_ratio()]
    numbers, letter = list(values), {1: "B", SHORT: "H", SRATIONAL: "i"}.get(type, "I")
    return Tag(type, struct.pack(f"{order}{len(numbers)}{letter}", *numbers))


def described(
    source: Source, raw: Any, gains: NDArray, orientation: int
) -> tuple[Metadata, list[str]]:
    """The metadata of the upright page, and notes on what no output can keep."""
    order, notes = source.dialect.order, []
    shot = {code: source.first[code] for code in source.first.keys() & _SHOT}
    details = _details(raw, order) | ((EXIF_TAG in shot and shot[EXIF_TAG].children) or {})
    shot |= {EXIF_TAG: Tag(LONG, b"", 0, details)} if details else {}
    shot = {code: tag for code, tag in shot.items() if code < EXIF_TAG or tag.children}

    names = (shot[c].value.split(b"\0")[0].strip() for c in (Base.Make, Base.Model) if c in shot)
    to_camera = _camera_matrix(raw, source.is_dng)
    camera = b" ".join(names) or b"Unknown camera"
    colour: Directory = {Base.UniqueCameraModel: Tag(ASCII, camera + b"\0")}
    if not (source.is_dng and Base.ColorMatrix1 in source.first):
        colour[Base.ColorMatrix1] = tag_of(order, SRATIONAL, to_camera.ravel())
        colour[Base.CalibrationIlluminant1] = tag_of(order, SHORT, [LightSource.D65])
    if not (source.is_dng and Base.AsShotWhiteXY in source.first):  # That stands for it.
        colour[Base.AsShotNeutral] = tag_of(order, RATIONAL, 1 / gains)
    own = source.first if source.is_dng else {}
    colour |= {code: own[code] for code in own.keys() & _COLOUR}

    kept, lost = _geometry_and_corrections(source, raw)
    if lost:
        notes.append("its corrections of the sensor (DNG opcodes), such as lens shading, are lost")
    from_srgb = to_camera @ np.linalg.inv(XYZ_TO_SRGB)
    to_srgb = np.linalg.pinv(from_srgb / from_srgb.sum(axis=1, keepdims=True)) * gains
    bare = Negative(order, colour, kept, orientation, to_srgb)
    private = {code: own[code] for code in own.keys() & _SERIAL_AND_MAKER_NOTES}
    label = "its lens corrections (DNG opcodes)" if kept.keys() & set(_OPCODES) else None
    native = Native("DNG", label, bare._replace(first=colour | private), bare)
    exif = build_exif(shot | {ORIENTATION: tag_of(order, SHORT, [1])}, order)
    xmp = source.first[XMP].value if XMP in source.first else None
    return Metadata(exif=exif, xmp=xmp, native=native), notes


def _geometry_and_corrections(source: Source, raw: Any) -> tuple[Directory, bool]:
    """Those that hold for the output's samples too, and whether there are others."""
    tags, integers = source.samples, source.dialect.integers
    size = integers(tags.get(Base.ImageLength)) + integers(tags.get(Base.ImageWidth))
    area = integers(tags.get(Base.ActiveArea)) or [0, 0, *size]
    is_whole = len(area) == 4 and (area[2] - area[0], area[3] - area[1]) == raw.sizes[2:4]
    stated = {code for code in _OPCODES if code in tags and any(tags[code].value[:4])}
    holding = {*_OPCODES[1 if raw.raw_pattern is None else 2 :], _GAIN_TABLE}
    if is_whole:
        holding |= _CROPS
    kept = {code: tags[code] for code in tags.keys() & holding - (set(_OPCODES) - stated)}
    return kept, bool(stated - kept.keys())


def _camera_matrix(raw: Any, is_dng: bool) -> NDArray:
    """From XYZ to the camera's colours, as LibRaw has it."""
    if raw.rgb_xyz_matrix[:3].any():
        return raw.rgb_xyz_matrix[:3].astype(float)
    daylight, to_srgb = np.array(raw.daylight_whitebalance[:3]).clip(1e-3), raw.color_matrix[:, :3]
    if not (is_dng and to_srgb.any()):
        # For some old cameras LibRaw tells no matrix, but shows it in what it develops.
        plain = {"half_size": True, "gamma": (1, 1), "no_auto_bright": True, "output_bps": 16}
        own, srgb = (
            raw.postprocess(**plain, output_color=space)[::3, ::3].reshape(-1, 3) / WHITE
            for space in (rawpy.ColorSpace.raw, rawpy.ColorSpace.sRGB)
        )
        is_unclipped = ((srgb > 0) & (srgb < 1)).all(axis=1)
        change = np.linalg.lstsq(own[is_unclipped], (srgb - own)[is_unclipped], rcond=1e-4)[0]
        to_srgb = np.eye(3) + change.T
    return np.linalg.pinv(to_srgb * daylight) @ XYZ_TO_SRGB


def _details(raw: Any, order: str) -> Directory:
    """What LibRaw found, which some cameras keep outside their EXIF."""
    other, lens = raw.other, raw.lens
    fractions = {33434: other.shutter_speed, 33437: other.aperture, 37386: other.focal_length}
    tags = {code: tag_of(order, RATIONAL, [n]) for code, n in fractions.items() if 0 < n < 4e4}
    if other.iso_speed > 0:
        tags[34855] = tag_of(order, SHORT, [min(round(other.iso_speed), 65535)])
    if other.timestamp and other.timestamp.year > 1970:
        tags[36867] = tag_of(order, ASCII, f"{other.timestamp:%Y:%m:%d %H:%M:%S}")
    words = {42035: lens.make, 42036: lens.model}
    return tags | {code: tag_of(order, ASCII, text) for code, text in words.items() if text}
