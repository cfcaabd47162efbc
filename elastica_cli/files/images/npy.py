"""NumPy's .npy files, as H×W or H×W×C arrays."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from elastica_cli.errors import ImageError

from .picture import Page, Picture, picture_from_array
from .refusals import CUT_OFF, check_size


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    if npy_format.read_magic(stream) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(stream)
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        raise ImageError(f"an image holds integers or floats, but this array holds {dtype}")
    if len(shape) not in (2, 3):
        raise ImageError(f"an image is H×W or H×W×C, but this array has shape {shape}")
    check_size(shape[0], shape[1], max_pixels, channels=math.prod(shape[2:]))
    if stream.tell() + math.prod(shape) * dtype.itemsize > stream.seek(0, io.SEEK_END):
        raise ImageError(CUT_OFF)
    stream.seek(0)
    samples = npy_format.read_array(stream, allow_pickle=False)
    return picture_from_array(samples * np.uint8(255) if dtype.kind == "b" else samples)


def write(stream: BinaryIO, pages: Sequence[Page], quality: int | None) -> list[str]:
    (page,) = pages
    pixels = page.interleaved()
    flat = pixels.shape[2] == 1 and not page.storage.channel_axis
    np.save(stream, pixels[..., 0] if flat else pixels, allow_pickle=False)
    return [] if page.alpha is None else ["alpha was written as the last channel of the array"]
