"""What a solver is given."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import NDArray

from elastica_cli.model.blur import Blur
from elastica_cli.model.energy import EVERYWHERE, Model, Region


@dataclass(frozen=True)
class Problem:
    """Minimise the model's regulariser of u, plus Σ trust·(Ku − observed)²/2η."""

    observed: NDArray
    model: Model
    blur: Blur | None = None
    # Where noise varies from sample to sample: the mean variance over each one's own.
    trust: NDArray | None = None
    # What is logged: a tile without its overlap, in the scene and in the observation.
    core: Region = EVERYWHERE
    observed_core: Region = EVERYWHERE

    def first_scene(self) -> NDArray:
        return self.blur.extend(self.observed) if self.blur else self.observed

    def seen(self, scene: NDArray) -> NDArray:
        """Ku."""
        return self.blur.apply(scene) if self.blur else scene

    def residual(self, scene: NDArray) -> NDArray:
        """Ku − f."""
        return self.seen(scene) - self.observed

    def counted(self, residual: NDArray) -> NDArray:
        """The samples whose squares make up the logged fidelity."""
        return (residual if self.trust is None else self.trust**0.5 * residual)[self.observed_core]

    def back_project(self, residual: NDArray) -> NDArray:
        """Kᵀ(trust·residual): η times the gradient of the data term."""
        trusted = residual if self.trust is None else self.trust * residual
        return self.blur.adjoint(trusted) if self.blur else trusted
