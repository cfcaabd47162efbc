"""Guess the blurred picture beyond its frame, since a wrong guess rings far into the scene.

With a quadratic regulariser, the least energy that any scene has for samples f is Σ W·|f̂|², where
W = penalty/(|K̂|² + penalty). Conjugate gradients minimise this over the samples outside the frame
(after Reeves, 2005). Only the low frequencies ring far, so a reduced grid will do.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_REDUCTION, _STEPS = 4, 4
# Keeps the preconditioner 1/W finite.
_LEAST_COST = 0.01


def extrapolate(spectrum: NDArray, transfer: NDArray, penalty: NDArray, inside: NDArray) -> None:
    """Mend the real Fourier transform of planes of which only the H×W `inside` are known."""
    from scipy import fft

    height, width = shape = tuple(
        2 * fft.next_fast_len(max(size // (2 * _REDUCTION), 1), real=True) for size in inside.shape
    )
    if height > len(inside):
        return
    low = np.s_[..., np.r_[: height // 2, -height // 2 : 0], : width // 2 + 1]
    rows, columns = (
        np.arange(size) * whole // size for size, whole in zip(shape, inside.shape, strict=True)
    )
    outside = ~inside[rows][:, columns]
    cost = penalty[low] / (np.abs(transfer[low]) ** 2 + penalty[low])

    def filtered(planes: NDArray, response: NDArray) -> NDArray:
        return outside * fft.irfft2(fft.rfft2(planes) * response, shape)

    residual = outside * fft.irfft2(spectrum[low] * -cost, shape)
    change, direction, last_size = np.zeros_like(residual), 0, 1.0
    for _ in range(_STEPS):
        preconditioned = filtered(residual, 1 / (cost + _LEAST_COST))
        if not (size := _dot(residual, preconditioned)) > 0:
            break
        direction, last_size = preconditioned + size / last_size * direction, size
        image = filtered(direction, cost)
        if not (curvature := _dot(direction, image)) > 0:
            break
        change += size / curvature * direction
        residual -= size / curvature * image
    spectrum[low] += fft.rfft2(change)


def _dot(first: NDArray, second: NDArray) -> float:
    return float(np.sum(first * second, dtype=float))
