"""Integer samples whose white is not their type's largest value, and premultiplied alpha."""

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


def bit_packed(samples: NDArray, bits: int) -> bytes:
    """The low `bits` of each sample, highest bit first, with every row starting on a byte."""
    packed = []
    for band in bands(samples):
        rows = np.ascontiguousarray(samples[band], samples.dtype.newbyteorder(">"))
        digits = np.unpackbits(rows.reshape(len(rows), -1, 1).view(np.uint8), axis=2)[..., -bits:]
        packed.append(np.packbits(digits.reshape(len(rows), -1), axis=1).tobytes())
    return b"".join(packed)


def unpremultiplied(samples: NDArray, alpha: NDArray) -> tuple[NDArray, NDArray | None]:
    """Straight colour, and the glow: any light beyond what its alpha lets a colour give."""
    straight = np.empty_like(samples)
    with np.errstate(over="ignore", invalid="ignore"):
        for band in bands(samples):
            opacity = to_fractions(alpha[band])[..., None]
            colour = to_fractions(samples[band]) / np.where(opacity > 0, opacity, np.inf)
            divided = from_fractions(colour, samples.dtype)
            straight[band] = np.where(np.isfinite(divided), divided, samples[band])
        glow = np.where(np.isfinite(samples), samples - premultiplied(straight, alpha), 0)
    return straight, glow if glow.any() else None


def premultiplied(samples: NDArray, alpha: NDArray, glow: NDArray | None = None) -> NDArray:
    weighted = np.empty_like(samples)
    for band in bands(samples):
        colour, opacity = to_fractions(samples[band]), to_fractions(alpha[band])[..., None]
        np.multiply(colour, opacity, out=colour, where=np.isfinite(colour) & np.isfinite(opacity))
        if glow is not None:  # Rounded first, as it was when the glow was found
            colour = to_fractions(from_fractions(colour, samples.dtype)) + to_fractions(glow[band])
        weighted[band] = from_fractions(colour, samples.dtype)
    return weighted


def inverted(samples: NDArray) -> NDArray:
    return 1 - samples if samples.dtype.kind == "f" else ~samples
