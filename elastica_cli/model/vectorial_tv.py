"""VTV (Goldluecke, Strekalovskiy and Cremers, 2012): the Jacobian's largest singular value."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.differences import gradient
from elastica_cli.model.energy import Model, Region
from elastica_cli.model.metric import Metric

_TINY = 1e-30  # keeps 0/0 out of flat parts


def sums(planes: NDArray, model: Model, region: Region) -> tuple[float, float]:
    large, _ = _singular_values(gradient(planes, model.boundary)[region])
    return float(large.sum(dtype=float)), 0.0


def project(dual: NDArray) -> NDArray:
    """Onto the nuclear norm's ball: shrink both singular values alike until they sum to 1."""
    large, small = _singular_values(dual)
    excess = np.maximum(np.maximum((large + small - 1) / 2, large - 1), 0)
    keep_large = 1 - excess / (large + _TINY)
    keep_small = np.maximum(small - excess, 0) / (small + _TINY)
    # The matrix with these two factors as eigenvalues is a linear function of the Gram matrix.
    slope = (keep_large - keep_small) / np.maximum(large**2 - small**2, 1e-6)
    level = keep_large - slope * large**2
    g11, g12, g22 = Metric.induced(dual, 0.0)
    return Metric(level + slope * g11, slope * g12, level + slope * g22).times(dual)


def _singular_values(q: NDArray) -> tuple[NDArray, NDArray]:
    g11, g12, g22 = Metric.induced(q, 0.0)
    mean, spread = (g11 + g22) / 2, np.sqrt(((g11 - g22) / 2) ** 2 + g12**2)
    return np.sqrt(mean + spread), np.sqrt(np.maximum(mean - spread, 0))
