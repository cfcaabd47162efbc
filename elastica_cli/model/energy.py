"""The one energy of every task: regulariser(u) + Σ w·|Au − f|²/2η."""

from __future__ import annotations

from dataclasses import dataclass
from types import EllipsisType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import axis_weights, opponent_axes
from elastica_cli.regularisers import REGULARISERS, Regulariser

Region = tuple[EllipsisType, slice, slice]
EVERYWHERE: Region = (..., slice(None), slice(None))


@dataclass(frozen=True)
class Model:
    """Everything that defines the energy, but for the data. A weight that it lacks is 0."""

    alpha: float
    beta: float
    eta: float
    chroma: float = 1.0
    stencil: str = "forward"
    boundary: str = "reflect"
    name: str = "elastica"

    @property
    def regulariser(self) -> Regulariser:
        return REGULARISERS[self.name]

    @property
    def directions(self) -> tuple[int, ...]:
        """The regulariser is the mean over these: 1 for forward differences, −1 for backward."""
        return (1, -1) if self.stencil == "symmetric" else (1,)

    def colour_matrix(self, channels: int) -> NDArray:
        """Takes a colour to the coordinates in which the metric is Euclidean."""
        return axis_weights(channels, self.chroma)[:, None] * opponent_axes(channels)


class Energy(NamedTuple):
    """The sums over all pixels. `total = area + β·elastica + fidelity`."""

    area: float
    elastica: float
    fidelity: float
    total: float

    @classmethod
    def of(cls, area: float, elastica: float, fidelity: float, beta: float) -> Energy:
        total = area + beta * elastica + fidelity
        return cls(float(area), float(elastica), float(fidelity), float(total))


def fidelity(residual: NDArray | None, eta: float) -> float:
    """The second term of Eq. 8 and Eq. 47. `residual` is √w·(Au − f)."""
    return 0.0 if residual is None else float(np.square(residual).sum(dtype=float)) / (2 * eta)


def energy(
    planes: NDArray, model: Model, residual: NDArray | None = None, region: Region = EVERYWHERE
) -> Energy:
    """The regulariser over the region, plus the fidelity."""
    area, elastica = model.regulariser.mathematics.sums(planes, model, region)
    return Energy.of(area, elastica, fidelity(residual, model.eta), model.beta)
