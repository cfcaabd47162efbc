"""The start of a JPEG XL codestream, which imagecodecs does not show."""

from __future__ import annotations

from typing import NamedTuple

from elastica_cli.errors import ImageError
from elastica_cli.files.images.refusals import CUT_OFF

# Two bits choose one of four ways to code a number: an offset, and the bits that are added to it.
_SIDE = (1, 9), (1, 13), (1, 18), (1, 30)
_PREVIEW_EIGHTHS = (16, 0), (32, 0), (1, 5), (33, 9)
_PREVIEW_SIDE = (1, 6), (65, 8), (321, 10), (1345, 12)
_INTEGER_BITS = (8, 0), (10, 0), (12, 0), (1, 6)
_FLOAT_BITS = (32, 0), (16, 0), (24, 0), (1, 6)
_EXTRA_CHANNELS = (0, 0), (1, 0), (2, 4), (1, 12)
_CHOICE = (0, 0), (1, 0), (2, 4), (18, 6)
_SHIFT = (0, 0), (3, 0), (4, 0), (1, 3)
_NAME_BYTES = (0, 0), (0, 4), (16, 5), (48, 10)
_ASPECTS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)
# The codes of a colour encoding:
_GREY = 1
_D65 = 1
_SRGB_PRIMARIES = 1
_SRGB_TRANSFER = 13
_LINEAR_TRANSFER = 8


class Header(NamedTuple):
    """What the codestream says of its image."""

    height: int
    width: int
    bits: int = 8
    premultiplied: bool = False
    lossy: bool = True
    srgb: bool = True
    # The bit of the codestream after its transfer function, if it names one.
    transfer_end: int = 0


class _Bits:
    """Reads a codestream, lowest bit first."""

    def __init__(self, content: bytes) -> None:
        self._rest, self._left = int.from_bytes(content, "little"), 8 * len(content)
        self.taken = 0

    def take(self, count: int = 1) -> int:
        if count > self._left:
            raise ImageError(CUT_OFF)
        value = self._rest & ((1 << count) - 1)
        self._rest, self._left = self._rest >> count, self._left - count
        self.taken += count
        return value

    def number(self, ways: tuple[tuple[int, int], ...]) -> int:
        offset, count = ways[self.take(2)]
        return offset + self.take(count)


def header_of(codestream: bytes) -> Header:
    bits = _Bits(codestream[2:2048])
    size = _size(bits)
    if bits.take():  # Everything has its default.
        return Header(*size)
    if bits.take():
        bits.take(3)  # The orientation, which the decoder applies
        if bits.take():  # A size to show it at
            _size(bits)
        if bits.take():
            ways = _PREVIEW_EIGHTHS if bits.take() else _PREVIEW_SIDE
            bits.number(ways)
            if not bits.take(3):
                bits.number(ways)
        if bits.take():
            raise ImageError(
                "this is an animation, and only still images are read; "
                "save the frames as separate files or as a multi-page TIFF"
            )
    depth = _depth(bits)
    bits.take()
    premultiplied = _alpha_is_premultiplied(bits)
    lossy, srgb = bool(bits.take()), _is_srgb(bits)
    return Header(*size, depth, premultiplied, lossy, srgb, 16 + bits.taken)


def tagged_as_srgb(file: bytes) -> bytes:
    """A lossless file of linear sRGB, with sRGB's curve named instead. Both take four bits."""
    start = file.index(b"\xff\x0a")
    header, head = header_of(file[start:]), int.from_bytes(file[start : start + 64], "little")
    if header.srgb:
        return file
    head += (_SRGB_TRANSFER - _LINEAR_TRANSFER) << (header.transfer_end - 4)
    return (
        file[:start] + head.to_bytes(len(file[start : start + 64]), "little") + file[start + 64 :]
    )


def _size(bits: _Bits) -> tuple[int, int]:
    small = bits.take()

    def side() -> int:
        return 8 * (bits.take(5) + 1) if small else bits.number(_SIDE)

    height = side()
    if aspect := bits.take(3):
        across, down = _ASPECTS[aspect - 1]
        return height, height * across // down
    return height, side()


def _depth(bits: _Bits) -> int:
    if not bits.take():
        return bits.number(_INTEGER_BITS)
    depth = bits.number(_FLOAT_BITS)
    bits.take(4)
    return depth


def _alpha_is_premultiplied(bits: _Bits) -> bool:
    extras = bits.number(_EXTRA_CHANNELS)
    if extras == 0 or (extras == 1 and bits.take()):
        return False
    if extras > 1 or bits.number(_CHOICE) != 0:
        raise NotImplementedError("it has channels besides colour and alpha")
    _depth(bits)
    bits.number(_SHIFT)
    bits.take(8 * bits.number(_NAME_BYTES))
    return bool(bits.take())


def _is_srgb(bits: _Bits) -> bool:
    if bits.take():
        return True
    has_profile, space = bits.take(), bits.number(_CHOICE)
    return (
        not has_profile
        and bits.number(_CHOICE) == _D65
        and (space == _GREY or bits.number(_CHOICE) == _SRGB_PRIMARIES)
        and not bits.take()  # A gamma
        and bits.number(_CHOICE) == _SRGB_TRANSFER
    )
