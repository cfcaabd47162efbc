"""The pointwise problem of the paper's first fractional step: Eq. 29."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import Metric

_TOLERANCE = 1e-6  # of the largest update of a pixel's slopes
# The problem is not convex, and for large β or τ a few pixels never meet the tolerance.
_MAX_STEPS = 50
# Few enough for the temporaries to stay in cache.
_PIXELS_AT_ONCE = 8192


def minimise_pointwise(p: NDArray, s2: NDArray, alpha: float, tau: float) -> NDArray:
    """The minimiser of E₁ = |q − p|²/2τ + √m(q) + s₂/√m(q) at every pixel: Eq. 30, with β in s₂."""
    anchor, s2 = p.reshape(*p.shape[:2], 1, -1), s2.reshape(1, -1)
    runs = (np.s_[..., i : i + _PIXELS_AT_ONCE] for i in range(0, s2.size, _PIXELS_AT_ONCE))
    solved = [_newton(anchor[run], s2[run], alpha, tau) for run in runs]
    return np.concatenate(solved, axis=-1).reshape(p.shape)


def _newton(anchor: NDArray, s2: NDArray, alpha: float, tau: float) -> NDArray:
    solution = q = anchor.copy()
    unsettled = np.arange(s2.size)
    for _ in range(_MAX_STEPS):
        update = _newton_update(q, anchor, s2, alpha, tau)
        q -= update  # Eq. 35
        moving = np.flatnonzero(np.abs(update).max(axis=(0, 1, 2)) >= _TOLERANCE)
        # Settled pixels are set aside once that saves more than the copying costs.
        if 2 * len(moving) <= len(unsettled):
            solution[..., unsettled] = q
            unsettled = unsettled[moving]
            q, anchor, s2 = (np.take(array, moving, axis=-1) for array in (q, anchor, s2))
        if not len(moving):
            break
    solution[..., unsettled] = q
    return solution


def _newton_update(q: NDArray, p: NDArray, s2: NDArray, alpha: float, tau: float) -> NDArray:
    metric = Metric.induced(q, alpha)
    m = metric.determinant()
    root = np.sqrt(m)
    # Twice the first and four times the second derivative of √m + s₂/√m in m, as the derivatives
    # of m in q are halved below.
    slope, convexity = (1 - s2 / m) / root, (3 * s2 / m - 1) / (m * root)
    dm = metric.adjugate_over(1.0).times(q)  # Eq. 33
    d2m = np.stack([metric.g22, metric.g11])[:, None] - q[::-1] ** 2  # Eq. 34
    first = (q - p) / tau + slope * dm  # Eq. 31
    second = 1 / tau + slope * d2m + convexity * dm**2  # Eq. 32
    # Where the problem is flat or concave, a Newton step would fly off or climb.
    return first / np.maximum(second, 0.5 / tau)
