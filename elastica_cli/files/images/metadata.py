"""What a file says about its pixels, and which of it a target format can keep."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .formats import Format
    from .ifd import Directory

NO_UNIT, INCH, CENTIMETRE = 1, 2, 3  # TIFF's codes


class Resolution(NamedTuple):
    """Pixels per unit. Without a unit, it gives the shape of a pixel."""

    x: Fraction
    y: Fraction
    unit: int

    def per_inch(self) -> tuple[float, float]:
        factor = 2.54 if self.unit == CENTIMETRE else 1
        return float(self.x) * factor, float(self.y) * factor


def resolution_of(x: float | Fraction, y: float | Fraction, unit: int) -> Resolution | None:
    """A resolution, unless the numbers say nothing."""
    if min(x, y) <= 0 or unit not in (NO_UNIT, INCH, CENTIMETRE):
        return None
    return None if unit == NO_UNIT and x == y == 1 else Resolution(Fraction(x), Fraction(y), unit)


class Metadata(NamedTuple):
    icc: bytes | None = None
    exif: bytes | None = None  # A TIFF structure, without JPEG's "Exif" prefix
    xmp: bytes | None = None
    resolution: Resolution | None = None
    colour_chunks: Mapping[bytes, bytes] | None = None  # PNG's gAMA, cHRM, sRGB, cICP, ...
    png_text: tuple[tuple[bytes, bytes], ...] | None = None
    jpeg_segments: bytes | None = None
    tiff_tags: Directory | None = None
    stack: bytes | None = None  # How ImageJ, OME or tifffile arranges the pages

    def without(self, *fields: str) -> Metadata:
        nothing: dict[str, Any] = dict.fromkeys(fields)
        return self._replace(**nothing)


LABELS = {
    "icc": "the ICC profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "resolution": "the resolution",
    "colour_chunks": "the gamma and chromaticity",
    "png_text": "the PNG text",
    "jpeg_segments": "the JPEG comments and IPTC",
    "tiff_tags": "the other TIFF tags",
    "stack": "the stack description",
}


def stripped(metadata: Metadata) -> Metadata:
    """Only what decides how the picture looks."""
    # ImageJ's description is axes and scale alone. OME's may name people and places.
    anonymous = metadata.stack is not None and metadata.stack.startswith(b"ImageJ=")
    return Metadata(
        icc=metadata.icc,
        resolution=metadata.resolution,
        colour_chunks=metadata.colour_chunks,
        stack=metadata.stack if anonymous else None,
    )


def held_by(format: Format, metadata: Metadata) -> tuple[Metadata, list[str]]:
    """The metadata that `format` has room for, and the labels of what is thereby lost."""
    from .exif import exif_resolution

    dropped = [name for name in LABELS if getattr(metadata, name) and not format.holds(name)]
    implied = {
        "resolution": format.holds("exif") and metadata.exif and exif_resolution(metadata.exif),
        "colour_chunks": metadata.icc or _means_srgb(metadata.colour_chunks or {}),
        "stack": metadata.stack and metadata.stack.startswith(b'{"shape"'),
    }
    return metadata.without(*dropped), [LABELS[name] for name in dropped if not implied.get(name)]


def _means_srgb(colour_chunks: Mapping[bytes, bytes]) -> bool:
    """Whether the chunks only state what every viewer assumes without them."""
    return b"sRGB" in colour_chunks and b"cICP" not in colour_chunks


def profile_fits(icc: bytes, colour: str) -> bool:
    """False if the profile describes another kind of pixel, as a grey one does for RGB."""
    spaces = {b"GRAY": "grey", b"RGB ": "rgb", b"CMYK": "cmyk"}
    return spaces.get(icc[16:20], colour) == colour
