"""What is done to the kernel between two guesses at the scene. Its sides are always odd."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from elastica_cli.restore.diagnose.blur.fourier import Shape, central_lags, dft_matrix, transfer

_FIT_STEPS = 20  # in each round, which starts from the last one's kernel
_NEARBY = 1.0  # pixels: the deviation within which weights support each other
_SUPPORTED = 0.1  # of a typical height: so much support halves the penalty on stray weight
_SMALLEST_PIECE = 0.03  # of the kernel's sum; a lighter detached piece is noise
_PER_TRAIL_HEIGHT = 3.5  # a typical height over that of the brightest trail; see `_level`


def fitted(
    kernel: NDArray, quadratic: NDArray, linear: NDArray, shape: Shape, stray_penalty: float
) -> NDArray:
    """FISTA (Beck and Teboulle, 2009) on Σ quadratic·|K|² − 2 Re(linear·K*), for k ≥ 0."""
    height, width = kernel.shape
    lags = (2 * height - 1, 2 * width - 1)
    curvature = transfer(central_lags(quadratic, shape, lags), lags).real
    step = 1 / max(float(curvature.max()), 1e-20)
    curvature, target = step * curvature, step * central_lags(linear, shape, kernel.shape)
    # A penalty on weight far from any other keeps the kernel compact.
    nearby = ndimage.gaussian_filter(kernel, _NEARBY, mode="constant")
    level = _level(kernel)
    target -= stray_penalty * float(curvature.mean()) * level / (1 + nearby / (_SUPPORTED * level))
    # The transform is real, so half of it stands for the rest.
    down, along = dft_matrix(height), dft_matrix(width)[:width].T.copy()
    up, back = down.conj().T / math.prod(lags), along.conj().T.copy()
    back[1:] *= 2
    current = ahead = kernel
    for index in range(_FIT_STEPS):
        product = (up @ (curvature * (down @ (ahead @ along))) @ back).real
        previous, current = current, np.maximum(ahead - product + target, 0)
        ahead = current + index / (index + 3) * (current - previous)
    return _normalised(current) if current.any() else kernel


def extrapolated(kernel: NDArray, previous: NDArray, momentum: float) -> NDArray:
    return _normalised(np.maximum(kernel + momentum * (kernel - previous), 0))


def pruned(kernel: NDArray, faintest: float, smoothing: float = 0.0) -> NDArray:
    """Without what lies below a share of a typical height, and without small detached pieces.

    Judging a smoothed copy spares a faint trail, and not a lone speck of the same height.
    """
    smooth = ndimage.gaussian_filter(kernel, smoothing, mode="constant")
    pieces, _ = ndimage.label(smooth > faintest * _level(smooth), np.ones((3, 3)))
    masses = np.bincount(pieces.ravel(), kernel.ravel())
    masses[0] = 0
    return _normalised(kernel * (masses >= min(_SMALLEST_PIECE, masses.max()))[pieces])


def centred(kernel: NDArray, margin: int = 0, radius: int | None = None) -> NDArray:
    """Around its centre of mass, with `margin` zeros to grow into, and cut off at `radius`."""
    centre = np.rint(ndimage.center_of_mass(kernel)).astype(int)
    radii = np.abs(np.argwhere(kernel) - centre).max(axis=0) + margin
    radii = radii if radius is None else radii.clip(max=radius)
    top, left = centre + radii.max() - radii
    part = np.pad(kernel, radii.max())[top:, left:][: 2 * radii[0] + 1, : 2 * radii[1] + 1]
    return _normalised(part if part.any() else np.pad(np.ones((1, 1)), np.c_[radii, radii]))


def enlarged(kernel: NDArray, factor: float) -> NDArray:
    radii = [math.ceil((side // 2 + 1) * factor) for side in kernel.shape]
    axes = [
        np.arange(-r, r + 1) / factor + n // 2 for r, n in zip(radii, kernel.shape, strict=True)
    ]
    places = np.meshgrid(*axes, indexing="ij")
    return pruned(ndimage.map_coordinates(kernel, places, mode="grid-constant").clip(0), 0.02)


def shrunk(kernel: NDArray, factor: float) -> NDArray:
    """The kernel of a copy of the picture that is smaller by this factor."""
    if factor == 1:
        return kernel
    shares = []
    for side in kernel.shape:
        radius = math.ceil(side // 2 / factor)
        offsets = (np.arange(side) - side // 2) / factor - np.arange(-radius, radius + 1)[:, None]
        shares.append((1 - np.abs(offsets)).clip(0))
    return _normalised(shares[0] @ kernel @ shares[1].T)


def typical_height(kernel: NDArray) -> float:
    """Between the kernel's own mean height and that of a trail across its whole frame."""
    return math.sqrt(float((kernel**2).sum()) / max(kernel.shape))


def _level(kernel: NDArray) -> float:
    """What faint weight is measured against. The peak would not do: it may be a lone spike.

    Haze lowers the typical height, but not that of the brightest trail as long as the frame.
    """
    trail = float(np.sort(kernel, axis=None)[-max(kernel.shape)])
    return max(typical_height(kernel), _PER_TRAIL_HEIGHT * trail)


def _normalised(kernel: NDArray) -> NDArray:
    return (kernel / kernel.sum()).astype(np.float32)
