"""What a solver is given."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.energy import EVERYWHERE, Model, Region
from elastica_cli.model.operators import Identity, Operator


@dataclass(frozen=True)
class Problem:
    """Minimise the model's regulariser of u, plus Σ weights·(Au − observed)²/2η."""

    # Where a sample's weight is 0, it holds a guess from which to start.
    observed: NDArray
    model: Model
    operator: Operator = field(default_factory=Identity)
    # C×H×W, or 1×H×W for all channels alike. None is 1 everywhere.
    weights: NDArray | None = None
    # C×1×1 or of the scene's shape: the values below which u may not go.
    floor: NDArray | None = None
    # For each channel, the value from which a sample counts as clipped: Au may exceed it freely.
    ceiling: NDArray | None = None
    # What is logged: a tile without its overlap, in the scene and in the observation.
    core: Region = EVERYWHERE
    observed_core: Region = EVERYWHERE

    def first_scene(self) -> NDArray:
        return self.operator.extend(self.observed)

    def residual(self, scene: NDArray) -> NDArray:
        """Au − f, but 0 where Au exceeds a clipped sample."""
        residual = self.operator.apply(scene) - self.observed
        if self.clipped is not None:
            np.minimum(residual, 0, out=residual, where=self.clipped)
        return residual

    def counted(self, residual: NDArray) -> NDArray:
        """The samples whose squares make up the logged fidelity."""
        weighted = residual if self.weights is None else self.weights**0.5 * residual
        return weighted[self.observed_core]

    def back_project(self, residual: NDArray) -> NDArray:
        """Aᵀ(weights·residual): η times the gradient of the data term."""
        return self.operator.adjoint(residual if self.weights is None else self.weights * residual)

    @cached_property
    def clipped(self) -> NDArray | None:
        """Which samples are, if any is."""
        if self.ceiling is None:
            return None
        clipped = self.observed >= self.ceiling[:, None, None]
        return clipped if clipped.any() else None

    @property
    def greatest_curvature(self) -> float:
        """Of the data term, times η."""
        most = 1.0 if self.weights is None else float(self.weights.max()) or 1.0
        return most * self.operator.gain**2
