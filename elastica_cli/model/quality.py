"""PSNR and SSIM of H×W×C images, as fractions of full scale and so with a peak of 1.

Samples that are NaN in either image are left out.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.model.samples import bands, full_scale, size_in_words, to_fractions

_WINDOW = 7


def psnr(image: NDArray, reference: NDArray) -> float:
    """Peak signal-to-noise ratio in dB; infinite for equal images."""
    low, high = _limits(image, reference)
    squares, count = 0.0, 0
    for rows in bands(image):
        difference = to_fractions(image[rows]).clip(low, high) - to_fractions(reference[rows])
        difference = difference[np.isfinite(difference)]
        squares, count = squares + float(np.square(difference).sum()), count + difference.size
    return -10 * math.log10(squares / count) if squares else math.inf


def ssim(image: NDArray, reference: NDArray) -> float:
    """Mean structural similarity over channels and 7×7 windows, or smaller ones that fit."""
    low, high = _limits(image, reference)
    window = min(_WINDOW, image.shape[0]), min(_WINDOW, image.shape[1])
    total, count = 0.0, 0
    for rows in bands(image, overlap=window[0] - 1):
        band = to_fractions(image[rows]).clip(low, high)
        similarity = _similarity(band, to_fractions(reference[rows]), window)
        similarity = similarity[np.isfinite(similarity)]
        total += float(similarity.sum())
        count += similarity.size
    return total / count if count else math.nan


def _limits(image: NDArray, reference: NDArray) -> tuple[float, float]:
    """The range that the image is clipped to: [0, 1], unless the reference has other units."""
    if image.shape != reference.shape:
        sizes = (size_in_words(array.shape) for array in (reference, image))
        raise ImageError("the reference is {}, but the image is {}".format(*sizes))
    in_range = reference.min() >= 0 and reference.max() <= full_scale(reference.dtype)
    return (0, 1) if in_range else (-math.inf, math.inf)


def _similarity(x: NDArray, y: NDArray, window: tuple[int, int]) -> NDArray:
    """The index of Wang et al. (2004) in every window, with sample covariances."""
    samples = window[0] * window[1]
    unbiased = samples / max(1, samples - 1)
    mean_x, mean_y = _window_mean(x, window), _window_mean(y, window)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    covariance = unbiased * (_window_mean(x * y, window) - product)
    variances = unbiased * (_window_mean(x * x + y * y, window) - squares)
    c1, c2 = 0.01**2, 0.03**2
    return (2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))


def _window_mean(values: NDArray, window: tuple[int, int]) -> NDArray:
    height, width = values.shape[0] - window[0] + 1, values.shape[1] - window[1] + 1
    columns = np.zeros((height, *values.shape[1:]))
    for top in range(window[0]):
        columns += values[top : top + height]
    means = np.zeros((height, width, *values.shape[2:]))
    for left in range(window[1]):
        means += columns[:, left : left + width]
    return means / (window[0] * window[1])
