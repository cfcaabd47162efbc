"""Two common faults of a measured point-spread function, and their repair."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from elastica_cli.model.kernels import normalise_kernel

# Smaller tables are typed, not measured, and have too few samples to show a background.
_LEAST_SIDE, _LEAST_SAMPLES = 7, 81
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
_NEIGHBOURS = np.ones((3, 3))


def mend_psf(kernel: NDArray) -> tuple[NDArray, list[str]]:
    """The normalised repair and a note for each fault, or `kernel` itself and no notes."""
    if min(kernel.shape) < _LEAST_SIDE:
        return kernel, []
    mended, notes = normalise_kernel(kernel), []
    # With the origin in the corner, the background lies in the middle.
    for shift in (np.zeros(2, int), np.array(kernel.shape) // 2):
        lowered = _without_pedestal(np.roll(mended, shift, (0, 1)))
        if lowered is None:
            continue
        lowered = np.roll(lowered, -shift, (0, 1))
        if not shift.any() or _wraps_around(lowered):
            share = 1 - lowered.sum()
            notes.append(f"the kernel sat on a pedestal, {share:.0%} of its sum, which was removed")
            mended = normalise_kernel(lowered)
            break
    if _wraps_around(mended):
        notes.append("the kernel had its origin in the corner, and was moved to the centre")
        mended = np.fft.fftshift(mended)
    return (mended if notes else kernel), notes


def _without_pedestal(kernel: NDArray) -> NDArray | None:
    """None unless the outer half is level and above zero. A blur's own wings keep falling."""
    if kernel.size < _LEAST_SAMPLES:
        return None
    down, across = np.meshgrid(*(np.linspace(-1, 1, side) for side in kernel.shape), indexing="ij")
    by_distance = kernel.ravel()[np.argsort(np.hypot(down, across), axis=None, kind="stable")]
    *_, near, far = np.array_split(by_distance, 4)
    level = float(np.median(far))
    noise = float(np.median(np.abs(far - level))) / _MEDIAN_OF_ABSOLUTE_NORMAL
    height, uncertainty = kernel.max() - level, 4 * noise / math.sqrt(len(far))
    matters = level > max(uncertainty, 0.01 / kernel.size)
    stands_out = height > max(10 * noise, 0.05 * level)
    is_level = abs(np.median(near) - level) <= min(0.1 * level, 0.01 * height) + uncertainty
    if not (matters and stands_out and is_level):
        return None
    # Clipped at zero, the background's noise would be a pedestal again.
    lowered = kernel - level
    above = ndimage.uniform_filter(lowered, 3, mode="wrap") > max(1.5 * noise, 1e-9 * height)
    return lowered.clip(0) * above


def _wraps_around(kernel: NDArray) -> bool:
    """Whether pieces in the corners make one blur around the centre once they are joined."""
    joined = np.fft.fftshift(kernel)
    # Two or four lone points are a double image.
    if np.count_nonzero(kernel) <= 4 or not _largest_piece(kernel) < 0.9 < _largest_piece(joined):
        return False
    offset = np.subtract(ndimage.center_of_mass(joined.clip(0)), np.array(kernel.shape) // 2)
    return bool((np.abs(offset) <= np.array(kernel.shape) / 8).all()) and (
        _extent(joined) < _extent(kernel) / 3
    )


def _largest_piece(kernel: NDArray) -> float:
    """Its share of all that rises above a hundredth of the peak."""
    pieces, _ = ndimage.label(kernel > 0.01 * kernel.max(), _NEIGHBOURS)
    weights = np.bincount(pieces.ravel(), kernel.ravel())[1:]
    return float(weights.max() / weights.sum())


def _extent(kernel: NDArray) -> float:
    """The mean squared distance from the centre of mass."""
    places = np.indices(kernel.shape).reshape(2, -1)
    return float(np.trace(np.cov(places, aweights=kernel.clip(0).ravel(), bias=True)))
