"""The file formats: their suffixes, their first bytes, and what each can hold."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class OutputOptions:
    """How to write an image. What is left unset follows the input."""

    format: str
    depth: str | None = None  # "8", "16" or "float"
    quality: int | None = None
    strip: bool = False


class Format(NamedTuple):
    label: str
    suffixes: str
    depths: str
    features: str
    longest_side: int = 2**31 - 1

    def holds(self, feature: str) -> bool:
        return feature in self.features.split()

    def has_depth(self, depth: str) -> bool:
        return depth in self.depths.split()


FORMATS = {
    "png": Format(
        "PNG", ".png", "8 16", "grey alpha icc exif xmp resolution colour_chunks png_text", 10**6
    ),
    "jpeg": Format(
        "JPEG",
        ".jpg .jpeg .jpe .jfif .mpo",
        "8",
        "grey cmyk quality icc exif xmp resolution jpeg_segments",
        65500,
    ),
    "tiff": Format(
        "TIFF",
        ".tif .tiff .btf",
        "8 16 float",
        "grey cmyk channels pages alpha icc exif xmp resolution tiff_tags stack no_data mosaic",
    ),
    "webp": Format("WebP", ".webp", "8", "alpha quality icc exif xmp", 16383),
    "avif": Format("AVIF", ".avif", "8 16", "grey alpha quality icc exif xmp code_points", 32768),
    "bmp": Format("BMP", ".bmp", "8", "grey alpha resolution"),
    "pnm": Format("PNM", ".pnm .ppm .pgm .pbm", "8 16", "grey"),
    "gif": Format("GIF", ".gif", "8", "grey alpha", 65535),
    "npy": Format("NumPy", ".npy", "8 16 float", "grey cmyk channels alpha"),
}

_FORMAT_OF_SUFFIX = {
    suffix: name for name, format in FORMATS.items() for suffix in format.suffixes.split()
}
IMAGE_SUFFIXES = frozenset(_FORMAT_OF_SUFFIX)
HEIC_SUFFIXES = frozenset({".heic", ".heif", ".hif"})
RAW_SUFFIXES = frozenset(
    {".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".iiq", ".kdc", ".mef"}
    | {".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf"}
    | {".srw", ".x3f"}
)

ADVICE = {
    "raw": "camera raw files are not read; develop it to a 16-bit TIFF first, "
    "for example with darktable or RawTherapee",
    "heic": "HEIC files are not read; convert it to PNG or TIFF first, "
    "for example with heif-convert or your photo application's export",
}

HEAD_BYTES = 64
_SIGNATURES = (
    ("png", rb"\x89PNG\r\n\x1a\n"),
    ("jpeg", rb"\xff\xd8\xff"),
    ("raw", rb"II\*\0.{4}CR\x02|IIR[OS]|MMOR|IIU\0|FUJIFILMCCD|FOVb|\0MRM|.{6}HEAPCCDR"),
    ("tiff", rb"II[*+]\0|MM\0[*+]"),
    ("webp", rb"RIFF.{4}WEBP"),
    ("raw", rb".{4}ftypcrx "),
    ("avif", rb".{4}ftyp(.{4}){0,12}avi[fs]"),
    ("heic", rb".{4}ftyp(he[iv][cxms]|m[is]f1)"),
    ("gif", rb"GIF8[79]a"),
    ("bmp", rb"BM.{12}[\x0c-\x7c]\0\0\0"),
    ("pnm", rb"P[1-6][\s#]"),
    ("npy", rb"\x93NUMPY"),
)


def format_of_suffix(suffix: str) -> str | None:
    """The format that a suffix names, in any letter case, with or without its dot."""
    return _FORMAT_OF_SUFFIX.get("." + suffix.lower().removeprefix("."))


def sniff(head: bytes) -> str | None:
    """The format of a file that starts with `head`, if it is one that can be read."""
    kind = identify(head)
    return kind if kind in FORMATS else None


def identify(head: bytes) -> str | None:
    """Like `sniff`, but also names the kinds that we only give `ADVICE` on."""
    return next((kind for kind, start in _SIGNATURES if re.match(start, head, re.DOTALL)), None)
