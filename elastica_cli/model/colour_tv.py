"""CTV, the colour total variation (Blomgren and Chan, 1998): √Σₖ TV(uₖ)²."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.differences import gradient
from elastica_cli.model.energy import Model, Region


def sums(
    planes: NDArray, model: Model, region: Region, shares: NDArray | None = None
) -> tuple[float, float]:
    """A tile's part of the whole image's CTV needs the `shares` of the whole."""
    variations = _variations(gradient(planes, model.boundary)[region])
    return float(np.linalg.norm(variations) if shares is None else shares @ variations), 0.0


def channel_shares(q: NDArray) -> NDArray:
    """The unit vector w for which CTV = Σₖ wₖ·TV(uₖ), from the Jacobian."""
    variations = _variations(q) + 1e-100
    return variations / np.linalg.norm(variations)


def project(dual: NDArray, shares: NDArray) -> NDArray:
    """Each channel's nearest point in a disk whose radius is its share."""
    radius = shares.astype(dual.dtype)[:, None, None]
    return dual * (radius / np.maximum(np.sqrt(dual[0] ** 2 + dual[1] ** 2), radius + 1e-30))


def _variations(q: NDArray) -> NDArray:
    return np.sqrt(q[0] ** 2 + q[1] ** 2).sum(axis=(1, 2), dtype=float)
