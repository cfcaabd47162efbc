"""Common faults of a measured point-spread function, and their repair."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from elastica_cli.model.kernels import covariance_of, normalise_kernel

# Smaller tables are typed, not measured, and have too few samples to show a background.
_LEAST_SIDE = 7  # pixels
_LEAST_SAMPLES = 81  # in one plane
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745  # deviations
_PLATEAU = 0.02  # of the highest value: all within it is the peak, which may be flat
_NEGLIGIBLE = 0.001  # of the light, which may be trimmed along each axis
_MOST_RADII = (32, 64, 64)  # voxels along Z, Y and X, as the solve's grid grows with them
_PEDESTAL_NOTE = "the kernel sat on a pedestal, {:.0%} of its sum, which was removed"
_CORNER_NOTE = "the kernel had its origin in the corner, and was moved to the centre"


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
            notes.append(_PEDESTAL_NOTE.format(1 - lowered.sum()))
            mended = normalise_kernel(lowered)
            break
    if _wraps_around(mended):
        notes.append(_CORNER_NOTE)
        mended = np.fft.fftshift(mended)
    return (mended if notes else kernel), notes


def mend_psf_3d(kernel: NDArray) -> tuple[NDArray, list[str]]:
    """Like `mend_psf`, for a 3-D PSF. It is also centred on its peak, and trimmed."""
    notes, shape = [], np.array(kernel.shape)
    smooth = ndimage.gaussian_filter(kernel, 1, mode="wrap")
    peak = np.argwhere(smooth >= (1 - _PLATEAU) * smooth.max())
    if smooth[0, 0, 0] == smooth.max() and kernel[-1, -1, -1] > kernel[*shape // 2]:
        notes.append(_CORNER_NOTE)
        kernel, peak = np.fft.fftshift(kernel), shape[None] // 2
    centre = peak.mean(axis=0).round().astype(int)
    if np.abs(centre - shape // 2).max() <= 1 and kernel[*shape // 2] > kernel.max() / 2:
        centre = shape // 2
    if (lowered := _without_pedestal(kernel, centre)) is not None:
        notes.append(_PEDESTAL_NOTE.format(1 - lowered.sum()))
        kernel = lowered
    if (centre != shape // 2).any():
        offsets = ", ".join(f"{offset:+d}" for offset in (centre - shape // 2)[::-1])
        notes.append(f"the kernel's peak lay at {offsets} from its middle, and was centred")
    radii = np.array([_radius(kernel, axis, at) for axis, at in enumerate(centre)])
    kept = np.minimum(radii, _MOST_RADII)
    box = tuple(slice(at, at + 2 * radius + 1) for at, radius in zip(centre, kept, strict=True))
    trimmed = np.pad(kernel, np.c_[kept, kept])[box]
    if (kept < radii).any():
        size, lost = "x".join(map(str, trimmed.shape[::-1])), 1 - trimmed.sum() / kernel.sum()
        notes.append(f"the kernel was cut to {size} voxels, which leaves out {lost:.1%} of it")
    return trimmed / trimmed.sum(), notes


def _radius(kernel: NDArray, axis: int, centre: int) -> int:
    """How far from the centre lies all but a negligible share of the light."""
    profile = np.abs(kernel.sum(axis=tuple(other for other in range(3) if other != axis)))
    by_distance = np.cumsum(np.bincount(np.abs(np.arange(len(profile)) - centre), profile))
    return int(np.argmax(by_distance >= (1 - _NEGLIGIBLE) * by_distance[-1]))


def _without_pedestal(kernel: NDArray, centre: NDArray | None = None) -> NDArray | None:
    """None unless the outer half is level and above zero. A blur's own wings keep falling.

    Of a 3-D PSF, the plane through its `centre` is asked, where the light is narrowest.
    """
    page = kernel if centre is None else kernel[centre[0]]
    if page.size < _LEAST_SAMPLES or min(page.shape) < _LEAST_SIDE:
        return None
    middle = (np.array(page.shape) - 1) / 2
    offsets = (np.indices(page.shape).T - (middle if centre is None else centre[1:])) / middle
    by_distance = page.ravel()[np.argsort(np.hypot(*offsets.T), axis=None, kind="stable")]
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
    above = ndimage.uniform_filter(lowered, 3, mode="wrap") > max(
        4.5 * noise / 3 ** (kernel.ndim / 2), 1e-9 * height
    )
    return lowered.clip(0) * above


def _wraps_around(kernel: NDArray) -> bool:
    """Whether pieces in the corners make one blur around the centre once they are joined."""
    joined = np.fft.fftshift(kernel)
    # Two or four lone points are a double image.
    if np.count_nonzero(kernel) <= 4 or not _largest_piece(kernel) < 0.9 < _largest_piece(joined):
        return False
    offset = np.subtract(ndimage.center_of_mass(joined.clip(0)), np.array(kernel.shape) // 2)
    is_central = (np.abs(offset) <= np.array(kernel.shape) / 8).all()
    return bool(is_central and covariance_of(joined).trace() < covariance_of(kernel).trace() / 3)


def _largest_piece(kernel: NDArray) -> float:
    """Its share of all that rises above a hundredth of the peak."""
    pieces, _ = ndimage.label(kernel > 0.01 * kernel.max(), np.ones((3, 3)))
    weights = np.bincount(pieces.ravel(), kernel.ravel())[1:]
    return float(weights.max() / weights.sum())
