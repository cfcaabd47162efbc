"""Guess the blurred picture beyond its frame, since a wrong guess rings far into the scene.

With a quadratic regulariser, the least energy that any scene has for samples f is Σ W·|f̂|², where
W = penalty/(|K̂|² + penalty). Conjugate gradients minimise this over the samples outside the frame
(after Reeves, 2005). Only the low frequencies ring far, so a reduced grid will do.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from elastica_cli.solvers.linear import conjugate_gradients

_REDUCTION = 4  # the whole grid's side over the reduced one's
_STEPS = 4  # of conjugate gradients; the rounds of ADMM do the rest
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

    def filter_by(response: NDArray) -> Callable[[NDArray], NDArray]:
        return lambda planes: outside * fft.irfft2(fft.rfft2(planes) * response, shape)

    residual = outside * fft.irfft2(spectrum[low] * -cost, shape)
    operator, inverse = filter_by(cost), filter_by(1 / (cost + _LEAST_COST))
    change = conjugate_gradients(operator, inverse, _dot, np.zeros_like(residual), residual, _STEPS)
    spectrum[low] += fft.rfft2(change)


def _dot(first: NDArray, second: NDArray) -> float:
    return float(np.sum(first * second, dtype=float))
