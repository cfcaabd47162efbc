"""Integer samples whose white is not their type's largest value."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.samples import bands, from_fractions, to_fractions


def stretched(samples: NDArray, white: int) -> NDArray:
    """Samples from 0 to `white`, spread over the smallest unsigned type that holds them."""
    spread = np.empty(samples.shape, np.min_scalar_type(white))
    for band in bands(samples):
        spread[band] = from_fractions(samples[band] / white, spread.dtype)
    return spread


def narrowed(samples: NDArray, white: int) -> NDArray:
    """The inverse of `stretched`."""
    narrow = np.empty_like(samples)
    for band in bands(samples):
        narrow[band] = np.rint(to_fractions(samples[band]) * white)
    return narrow


def inverted(samples: NDArray) -> NDArray:
    return 1 - samples if samples.dtype.kind == "f" else ~samples
