"""TIFF's YCbCr, whose tags give the weights of luma and the range of each channel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.model.samples import bands

_LUMA = np.array([0.299, 0.587, 0.114])
_FULL_RANGE = np.array([0.0, 255, 128, 255, 128, 255])


def rgb_of_ycbcr(
    samples: NDArray, luma: Sequence[int] | None, reference: Sequence[int] | None, decoded: bool
) -> NDArray:
    """`luma` and `reference` are the tags. `decoded` samples were made RGB in spite of them."""
    if samples.dtype != np.uint8 or samples.shape[2] != 3:
        raise ImageError("YCbCr is read only at 8 bits; convert it to RGB first")
    weights, codes = _numbers(luma, _LUMA), _numbers(reference, _FULL_RANGE)
    if decoded and np.allclose(weights, _LUMA) and np.allclose(codes, _FULL_RANGE):
        return samples
    black, white = codes[::2], codes[1::2]
    if (white <= black).any() or weights[1] <= 0:
        raise ImageError("its YCbCr coefficients or ReferenceBlackWhite are damaged")
    # Some writers give the chroma as 0 to 255, though its zero is at 128.
    black = np.where([False, *(black[1:] == 0)], 128, black)
    matrix = _to_rgb(weights) * (255, 127, 127) / (white - black)
    rgb = np.empty_like(samples)
    for band in bands(samples):
        coded = samples[band]
        if decoded:
            coded = coded @ np.linalg.inv(_to_rgb(_LUMA)).T + _FULL_RANGE[::2]
        rgb[band] = np.rint((coded - black) @ matrix.T).clip(0, 255)
    return rgb


def _numbers(tag: Sequence[int] | None, default: NDArray) -> NDArray:
    if tag is None:
        return default
    if len(tag) == len(default):
        return np.array(tag, float)
    return np.divide(tag[::2], np.maximum(tag[1::2], 1))


def _to_rgb(weights: NDArray) -> NDArray:
    red, green, blue = weights
    to_red, to_blue = 2 - 2 * red, 2 - 2 * blue
    return np.array(
        [[1, 0, to_red], [1, -blue * to_blue / green, -red * to_red / green], [1, to_blue, 0]]
    )
