"""The file formats: their suffixes, their first bytes, and what each can hold."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, NamedTuple


@dataclass(frozen=True)
class OutputOptions:
    """How to write an image. What is left unset follows the input."""

    format: str
    depth: str | None = None  # "8", "16" or "float"
    quality: int | None = None
    strip: bool = False
    suffix: str = ""  # Some formats have a variant for each of their suffixes.
    name: str | None = None  # Of the output, for metadata that names files
    renamed: Mapping[str, str] = field(default_factory=dict)  # Its neighbours' outputs, by input

    @property
    def target(self) -> Format:
        format = FORMATS[self.format]
        return format._replace(**_VARIANTS.get((self.format, self.suffix), {}))

    def is_lossy(self, *, was_lossy: bool) -> bool:
        """Whether the coding changes samples. WebP and JPEG XL follow the input, unless told."""
        if self.format not in ("webp", "jxl"):
            return self.target.holds("quality")
        if self.quality is None:
            return was_lossy
        return self.format == "webp" or self.quality < 100


class Format(NamedTuple):
    """A file format, and what it can hold."""

    label: str
    suffixes: str
    types: str  # Of its samples, by NumPy's codes
    features: str
    longest_side: int = 2**31 - 1
    library: str | None = None  # If it comes with the extra `formats`
    family: str | None = None  # If its reader takes more kinds of file than `label` names

    @property
    def input_label(self) -> str:
        return self.family or self.label

    def holds(self, feature: str) -> bool:
        return feature in self.features.split()

    def has_depth(self, depth: str) -> bool:
        return TYPE_OF_DEPTH[depth] in self.types


TYPE_OF_DEPTH = {"8": "u1", "16": "u2", "float": "f4"}
_INTEGERS = "u1 u2 u4 u8 i1 i2 i4 i8"
_ANY = f"{_INTEGERS} f2 f4 f8"
FORMATS = {
    "png": Format(
        "PNG", ".png", "u1 u2", "grey alpha icc exif xmp resolution colour_chunks png_text", 10**6
    ),
    "jpeg": Format(
        "JPEG",
        ".jpg .jpeg .jpe .jfif .mpo",
        "u1",
        "grey cmyk quality icc exif xmp resolution jpeg_segments",
        65500,
    ),
    "tiff": Format(
        "TIFF",
        ".tif .tiff .btf",
        _ANY,
        "grey cmyk channels pages alpha premultiplied icc exif xmp resolution tiff_tags stack "
        "no_data mask mosaic",
    ),
    "webp": Format("WebP", ".webp", "u1", "alpha quality icc exif xmp", 16383),
    "avif": Format("AVIF", ".avif", "u1 u2", "grey alpha quality icc exif xmp code_points", 32768),
    "bmp": Format("BMP", ".bmp", "u1", "grey alpha resolution"),
    "pnm": Format("PNM", ".pnm .ppm .pgm .pbm", "u1 u2", "grey"),
    "gif": Format("GIF", ".gif", "u1", "grey alpha", 65535),
    "npy": Format("NumPy", ".npy", _ANY, "grey cmyk channels pages alpha axes"),
    "heic": Format(
        "HEIC",
        ".heic .heif .hif",
        "u1 u2",
        "grey alpha quality icc exif xmp code_points",
        16384,
        "pillow-heif",
    ),
    "jxl": Format(
        "JPEG XL", ".jxl", "u1 u2 f2 f4", "grey alpha premultiplied quality icc exif xmp", 2**30
    ),
    "jp2": Format(
        "JPEG 2000",
        ".jp2 .jpf .jpx .j2k .j2c .jpc",
        "u1 u2 i1 i2",
        "grey cmyk channels alpha premultiplied icc exif xmp resolution",
    ),
    "exr": Format(
        "OpenEXR",
        ".exr",
        "f2 f4",
        "grey channels alpha premultiplied only_premultiplied",
        library="OpenEXR",
    ),
    "fits": Format(
        "FITS",
        ".fits .fit .fts .fz .fits.gz .fit.gz .fts.gz",
        f"{_INTEGERS} f4 f8",
        "grey channels pages axes no_data",
        library="astropy",
    ),
    "dng": Format("DNG", ".dng", "u2", "grey exif xmp", library="rawpy", family="camera raw"),
}
_CODESTREAM = {"label": "a bare JPEG 2000 codestream", "features": "grey channels alpha"}
_VARIANTS: dict[tuple[str, str], dict[str, Any]] = {
    ("pnm", ".ppm"): {"label": "PPM", "features": ""},
    ("pnm", ".pgm"): {"label": "PGM", "features": "grey only_grey"},
    ("pnm", ".pbm"): {"label": "PBM", "features": "grey only_grey", "types": "u1"},
    **{("jp2", suffix): _CODESTREAM for suffix in (".j2k", ".j2c", ".jpc")},
}

_FORMAT_OF_SUFFIX = {
    suffix: name for name, format in FORMATS.items() for suffix in format.suffixes.split()
}
IMAGE_SUFFIXES = frozenset(_FORMAT_OF_SUFFIX)
RAW_SUFFIXES = frozenset(
    {".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".iiq", ".kdc", ".mef"}
    | {".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf"}
    | {".srw", ".x3f"}
)

# How a DNG that we wrote says so.
OUR_SOFTWARE = "elastica"
# Images, in formats that are not read. A folder's other files are passed over in silence.
FOREIGN_SUFFIXES = frozenset(
    {".dcm", ".dicom", ".ima", ".nii", ".nii.gz", ".nrrd", ".mha", ".mhd", ".mrc", ".dm3", ".dm4"}
    | {".czi", ".lif", ".lsm", ".nd2", ".oib", ".oir", ".ims", ".vsi", ".svs", ".ndpi", ".stk"}
    | {".xisf", ".ser", ".npz", ".h5", ".hdf5", ".raw"}
    | {".psd", ".psb", ".xcf", ".tga", ".pcx", ".ico", ".qoi", ".dds", ".jxr", ".wdp", ".jph"}
    | {".hdr", ".pfm", ".pam", ".dpx", ".cin", ".sgi", ".ras", ".apng", ".avifs", ".heics"}
)

HEAD_BYTES = 64  # Enough for the longest signature
_SIGNATURES = (
    ("png", rb"\x89PNG\r\n\x1a\n"),
    ("jpeg", rb"\xff\xd8\xff"),
    ("dng", rb"II\*\0.{4}CR\x02|IIR[OS]|MMOR|IIU\0|FUJIFILMCCD|FOVb|\0MRM|.{6}HEAPCCDR"),
    ("tiff", rb"II[*+]\0|MM\0[*+]"),
    ("webp", rb"RIFF.{4}WEBP"),
    ("dng", rb".{4}ftypcrx "),
    ("avif", rb".{4}ftyp(.{4}){0,12}avi[fs]"),
    ("heic", rb".{4}ftyp(he[iv][cxms]|m[is]f1)"),
    ("gif", rb"GIF8[79]a"),
    ("bmp", rb"BM.{12}[\x0c-\x7c]\0\0\0"),
    ("pnm", rb"P[1-6][\s#]"),
    ("npy", rb"\x93NUMPY"),
    ("jxl", rb"\xff\x0a|\0\0\0\x0cJXL "),
    ("jp2", rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  "),
    ("exr", rb"v/1\x01"),
    ("fits", rb"SIMPLE  ="),
)


def suffix_of(name: str | PurePath) -> str:
    """In lower case. That of a gzipped file has two parts."""
    path = PurePath(name)
    inner = PurePath(path.stem).suffix if path.suffix.lower() == ".gz" else ""
    return (inner + path.suffix).lower()


def format_of_suffix(suffix: str) -> str | None:
    """The format that a suffix names, in any letter case, with or without its dot."""
    return _FORMAT_OF_SUFFIX.get("." + suffix.lower().removeprefix("."))


def identify(head: bytes) -> str | None:
    """The format of a file that starts with `head`."""
    return next((kind for kind, start in _SIGNATURES if re.match(start, head, re.DOTALL)), None)
