"""What a file says about its pixels."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from elastica_cli.files.images.metadata.ifd import Directory

# TIFF's codes for the unit of a resolution:
NO_UNIT = 1
INCH = 2
CENTIMETRE = 3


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


class Native(NamedTuple):
    """What only one format can hold, in a form that only its reader and writer know."""

    format: str  # Its label
    label: str | None  # None if it is not missed in another format
    content: Any
    bare: Any = None  # What --strip leaves of the content


class Metadata(NamedTuple):
    """All that a page carries besides its samples."""

    icc: bytes | None = None
    exif: bytes | None = None  # A TIFF structure, without JPEG's "Exif" prefix
    xmp: bytes | None = None
    resolution: Resolution | None = None
    colour_chunks: Mapping[bytes, bytes] | None = None  # PNG's gAMA, cHRM, sRGB, cICP, ...
    png_text: tuple[tuple[bytes, bytes], ...] | None = None
    jpeg_segments: bytes | None = None
    tiff_tags: Directory | None = None
    stack: bytes | None = None  # How ImageJ, OME or tifffile arranges the pages
    native: Native | None = None

    @property
    def content(self) -> Any:
        """The native content. A writer sees only that of its own format."""
        return self.native and self.native.content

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
    "jpeg_segments": "the JPEG comments, IPTC and application segments",
    "tiff_tags": "the other TIFF tags",
    "stack": "the stack description",
}
