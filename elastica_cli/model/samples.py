"""Sample values as fractions of full scale, and back."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import DTypeLike, NDArray

_SAMPLES_AT_ONCE = 1 << 18  # few enough for a band's temporaries to stay in cache


def bands(image: NDArray, overlap: int = 0) -> list[slice]:
    """Runs of rows, so that a large image needs no full-size temporaries."""
    step = max(1, 4 * overlap, _SAMPLES_AT_ONCE // max(1, image[:1].size))
    return [slice(top, top + step + overlap) for top in range(0, len(image) - overlap, step)]


def full_scale(dtype: DTypeLike) -> float:
    """The sample value that stands for 1: an integer type's largest, and 1 for floats."""
    return float(np.iinfo(np.dtype(dtype).name).max) if np.issubdtype(dtype, np.integer) else 1.0


def to_fractions(samples: NDArray, dtype: DTypeLike = np.float64) -> NDArray:
    """A new float array in which full scale is 1."""
    return np.divide(samples, full_scale(samples.dtype), dtype=dtype)


def from_fractions(fractions: NDArray, dtype: DTypeLike) -> NDArray:
    """Samples of the given type. Integers are rounded and clipped; floats are not clipped."""
    if not np.issubdtype(dtype, np.integer):
        return fractions.astype(dtype, copy=False)
    limits = np.iinfo(np.dtype(dtype).name)
    working = np.float32 if limits.bits <= 16 and fractions.itemsize <= 4 else np.float64
    # The largest 64-bit integer rounds up as a float, and would wrap.
    highest = limits.max if limits.bits <= 32 else np.nextafter(float(limits.max), 0)
    samples = np.empty(fractions.shape, dtype)
    for rows in bands(fractions):
        band = np.multiply(fractions[rows], float(limits.max), dtype=working)
        samples[rows] = np.rint(band, out=band).clip(limits.min, highest, out=band)
    return samples


def equal_to(samples: NDArray, value: float) -> NDArray:
    """A float near its type's limit counts as equal to six digits, as GIS programs write it."""
    if samples.dtype.kind != "f":
        return samples == int(value)
    most = float(np.finfo(samples.dtype).max)
    if abs(value) > most * (1 - 1e-5) and math.isfinite(value):
        return samples * math.copysign(1, value) > most * (1 - 1e-5)
    return samples == samples.dtype.type(value)


def size_in_words(shape: tuple[int, ...]) -> str:
    """Width×height, as image tools print it, and the channels if there are several."""
    if len(shape) not in (2, 3):
        return f"of shape {shape}"
    channels = f" with {shape[2]} channels" if shape[2:] > (1,) else ""
    return f"{shape[1]}×{shape[0]}{channels}"


def significant(number: float) -> float:
    """Rounded to four digits, so that giving a printed value back gives the same result."""
    return float(f"{number:.4g}")
