"""The colour space of a JPEG XL file, which imagecodecs neither gives nor takes.

These calls go to the libjxl that imagecodecs has loaded, wherever its build lets us reach it.
pillow-jxl-plugin cannot stand in: it is under the GPL, has colour only at 8 bits, and writes no
profile.
"""

from __future__ import annotations

import ctypes
import struct
from ctypes import byref, c_float, c_size_t, c_uint32, c_void_p, create_string_buffer
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from numpy.typing import NDArray

# The releases whose structures are laid out as below: from 0.9, and before 2.
_VERSIONS = range(9_000, 2_000_000)
_COLOUR_EVENT = 0x100  # JXL_DEC_COLOR_ENCODING
_OF_THE_PIXELS = 1  # JXL_COLOR_PROFILE_TARGET_DATA
_MORE_OUTPUT = 2  # JXL_ENC_NEED_MORE_OUTPUT
_ENCODING_BYTES = 256  # Room for a JxlColorEncoding
_MOST_PROFILE_BYTES = 32 << 20  # A small file must not unpack to fill the memory.
_TYPES = {"float32": (0, 8), "uint8": (2, 0), "uint16": (3, 0), "float16": (5, 5)}


class ColourSpace(NamedTuple):
    """As libjxl gives and takes it."""

    icc: bytes | None
    encoding: bytes | None = None  # libjxl's own description, where the file has no profile
    nits: float = 0  # Of white; 0 leaves it to the encoder.


class _BasicInfo(ctypes.Structure):
    """libjxl's JxlBasicInfo."""

    _fields_ = (
        *((name, c_uint32) for name in ("container", "width", "height", "bits", "exponent")),
        ("nits", c_float),
        ("tone_mapping", c_uint32 * 3),
        *((name, c_uint32) for name in ("original_profile", "preview", "animation", "orientation")),
        *((name, c_uint32) for name in ("colours", "extras", "alpha_bits", "alpha_exponent")),
        ("premultiplied", c_uint32),
        ("rest", c_uint32 * 64),
    )


class _PixelFormat(ctypes.Structure):
    """libjxl's JxlPixelFormat."""

    _fields_ = (("channels", c_uint32), ("type", c_uint32), ("order", c_uint32), ("pad", c_size_t))


@cache
def library() -> Any:
    """libjxl, or None."""
    try:
        found = ctypes.CDLL(import_module("imagecodecs._jpegxl").__file__)
        for maker in ("JxlDecoderCreate", "JxlEncoderCreate", "JxlEncoderFrameSettingsCreate"):
            getattr(found, maker).restype = c_void_p
        return found if found.JxlDecoderVersion() in _VERSIONS else None
    except (OSError, AttributeError, ImportError):
        return None


def colour_space_of(content: bytes) -> ColourSpace:
    """That of the pixels which the decoder gives."""
    jxl = library()
    decoder = c_void_p(jxl.JxlDecoderCreate(None))
    try:
        _check(jxl.JxlDecoderSubscribeEvents(decoder, _COLOUR_EVENT))
        _check(jxl.JxlDecoderSetInput(decoder, content, c_size_t(len(content))))
        _check(jxl.JxlDecoderProcessInput(decoder) != _COLOUR_EVENT)
        info, size, encoding = _BasicInfo(), c_size_t(), create_string_buffer(_ENCODING_BYTES)
        _check(jxl.JxlDecoderGetBasicInfo(decoder, byref(info)))
        _check(jxl.JxlDecoderGetICCProfileSize(decoder, _OF_THE_PIXELS, byref(size)))
        _check(size.value > _MOST_PROFILE_BYTES)
        icc = create_string_buffer(size.value)
        _check(jxl.JxlDecoderGetColorAsICCProfile(decoder, _OF_THE_PIXELS, icc, size))
        failed = jxl.JxlDecoderGetColorAsEncodedProfile(decoder, _OF_THE_PIXELS, encoding)
        return ColourSpace(icc.raw, None if failed else encoding.raw, info.nits)
    finally:
        jxl.JxlDecoderDestroy(decoder)


def linear_space(xy: tuple[float, ...], *, is_grey: bool) -> ColourSpace:
    """From the primaries and the white, as libjxl's JxlColorEncoding."""
    custom, linear, relative = 2, 8, 1
    fields = (is_grey, custom, *xy[6:], custom, *xy[:6], linear, 0, relative)
    return ColourSpace(None, struct.pack("ii2di6didi", *fields))


def encode(
    pixels: NDArray, bits: int, distance: float, space: ColourSpace, premultiplied: bool
) -> bytes:
    """Contiguous H×W×C pixels that fill their type's range. A `distance` of 0 is lossless."""
    jxl, info = library(), _BasicInfo()
    type, exponent = _TYPES[pixels.dtype.name]
    jxl.JxlEncoderInitBasicInfo(byref(info))
    info.height, info.width, channels = pixels.shape
    info.bits, info.exponent, info.nits = bits, exponent, space.nits
    info.colours = 1 if channels < 3 else 3
    # In libjxl's own colour space, lossy pixels would be decoded without their profile.
    info.original_profile = distance == 0 or bool(space.icc and not space.encoding)
    if channels > info.colours:
        info.extras, info.alpha_bits, info.alpha_exponent = 1, bits, exponent
        info.premultiplied = premultiplied
    encoder = c_void_p(jxl.JxlEncoderCreate(None))
    try:
        _check(jxl.JxlEncoderSetBasicInfo(encoder, byref(info)))
        if space.icc and not space.encoding:
            _check(jxl.JxlEncoderSetICCProfile(encoder, space.icc, c_size_t(len(space.icc))))
        else:
            encoding = create_string_buffer(space.encoding or b"", _ENCODING_BYTES)
            if not space.encoding:
                jxl.JxlColorEncodingSetToSRGB(encoding, channels < 3)
            _check(jxl.JxlEncoderSetColorEncoding(encoder, encoding))
        frame = c_void_p(jxl.JxlEncoderFrameSettingsCreate(encoder, None))
        _check(jxl.JxlEncoderFrameSettingsSetOption(frame, 0, ctypes.c_int64(3)))  # The effort
        _check(jxl.JxlEncoderSetFrameDistance(frame, c_float(distance)))
        _check(jxl.JxlEncoderSetFrameLossless(frame, distance == 0))
        layout, data = _PixelFormat(channels, type), c_void_p(pixels.ctypes.data)
        _check(jxl.JxlEncoderAddImageFrame(frame, byref(layout), data, c_size_t(pixels.nbytes)))
        jxl.JxlEncoderCloseInput(encoder)
        return _output_of(encoder)
    finally:
        jxl.JxlEncoderDestroy(encoder)


def _output_of(encoder: c_void_p) -> bytes:
    pieces, piece, status = [], create_string_buffer(1 << 20), _MORE_OUTPUT
    while status == _MORE_OUTPUT:
        start, room = c_void_p(ctypes.addressof(piece)), c_size_t(len(piece))
        status = library().JxlEncoderProcessOutput(encoder, byref(start), byref(room))
        pieces.append(piece.raw[: len(piece) - room.value])
    _check(status)
    return b"".join(pieces)


def _check(status: int) -> None:
    if status:
        raise ValueError("libjxl reports an error")
