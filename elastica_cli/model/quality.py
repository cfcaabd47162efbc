"""PSNR and SSIM of H×W×C images, as fractions of full scale and so with a peak of 1.

Samples that are NaN or infinite in either image are left out.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.model.samples import bands, full_scale, size_in_words, to_fractions

_WINDOW = 7  # Pixels a side, as in scikit-image
# Of Wang et al. (2004), in squared fractions. They keep the ratios stable in dark and flat places.
_C1 = 0.01**2
_C2 = 0.03**2


def psnr(image: NDArray, reference: NDArray) -> float:
    """Peak signal-to-noise ratio in dB; infinite for equal images, NaN with nothing to score."""
    low, high = _limits(image, reference)
    squares, count = 0.0, 0
    for rows in bands(image):
        difference = _scored(image[rows]).clip(low, high) - _scored(reference[rows])
        difference = difference[np.isfinite(difference)]
        squares, count = squares + float(np.square(difference).sum()), count + difference.size
    if not count:
        return math.nan
    return -10 * math.log10(squares / count) if squares else math.inf


def ssim(image: NDArray, reference: NDArray) -> float:
    """Mean structural similarity over channels and 7×7 windows, or smaller ones that fit."""
    low, high = _limits(image, reference)
    window = min(_WINDOW, image.shape[0]), min(_WINDOW, image.shape[1])
    total, count = 0.0, 0
    for rows in bands(image, overlap=window[0] - 1):
        band = _scored(image[rows]).clip(low, high)
        similarity = _similarity(band, _scored(reference[rows]), window)
        similarity = similarity[np.isfinite(similarity)]
        total += float(similarity.sum())
        count += similarity.size
    return total / count if count else math.nan


def _scored(samples: NDArray) -> NDArray:
    """Fractions, with NaN for infinity: that survives clipping, and spreads without a warning."""
    fractions = to_fractions(samples)
    fractions[np.isinf(fractions)] = np.nan
    return fractions


def _limits(image: NDArray, reference: NDArray) -> tuple[float, float]:
    """The range that the image is clipped to: [0, 1], unless the reference has other units."""
    if image.shape != reference.shape:
        sizes = (size_in_words(array.shape) for array in (reference, image))
        raise ImageError("the reference is {}, but the image is {}".format(*sizes))
    white = full_scale(reference.dtype)
    for rows in bands(reference):
        band = reference[rows]
        if np.any(np.isfinite(band) & ((band < 0) | (band > white))):
            return -math.inf, math.inf
    return 0, 1


def _similarity(x: NDArray, y: NDArray, window: tuple[int, int]) -> NDArray:
    """The index of Wang et al. (2004) in every window, with sample covariances."""
    samples = window[0] * window[1]
    unbiased = samples / max(1, samples - 1)
    mean_x, mean_y = _window_mean(x, window), _window_mean(y, window)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    covariance = unbiased * (_window_mean(x * y, window) - product)
    variances = unbiased * (_window_mean(x * x + y * y, window) - squares)
    return (2 * product + _C1) * (2 * covariance + _C2) / ((squares + _C1) * (variances + _C2))


def _window_mean(values: NDArray, window: tuple[int, int]) -> NDArray:
    height, width = values.shape[0] - window[0] + 1, values.shape[1] - window[1] + 1
    columns = np.zeros((height, *values.shape[1:]))
    for top in range(window[0]):
        columns += values[top : top + height]
    means = np.zeros((height, width, *values.shape[2:]))
    for left in range(window[1]):
        means += columns[:, left : left + width]
    return means / (window[0] * window[1])
