"""The paper's two first-order rivals: colour TV (CTV) and vectorial TV (VTV)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import Metric


def channel_variations(q: NDArray) -> NDArray:
    """TV(uₖ) for each channel, from the Jacobian. CTV is the length of this vector."""
    return np.sqrt(q[0] ** 2 + q[1] ** 2).sum(axis=(1, 2), dtype=float)


def channel_shares(q: NDArray) -> NDArray:
    """The unit vector w for which CTV = Σₖ wₖ·TV(uₖ)."""
    variations = channel_variations(q) + 1e-100
    return variations / np.linalg.norm(variations)


def singular_values(q: NDArray) -> tuple[NDArray, NDArray]:
    """The larger and the smaller singular value at every pixel. VTV is the sum of the larger."""
    g11, g12, g22 = Metric.induced(q, 0.0)
    mean, spread = (g11 + g22) / 2, np.sqrt(((g11 - g22) / 2) ** 2 + g12**2)
    return np.sqrt(mean + spread), np.sqrt(np.maximum(mean - spread, 0))


def total_variation(q: NDArray, name: str) -> float:
    if name == "ctv":
        return float(np.linalg.norm(channel_variations(q)))
    return float(singular_values(q)[0].sum(dtype=float))
