"""What is to be undone, besides noise. A command is a row here, and differs in nothing else."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from numpy.typing import NDArray

from elastica_cli.image.geometry import Voxel
from elastica_cli.model.blur import Blur
from elastica_cli.model.operators import Identity, Operator


@dataclass(frozen=True)
class Degradation:
    """An operator, and what the plan must know to undo it."""

    # Selects the automatic weights.
    name: str
    # α, β and η where some are named by hand and these are not.
    defaults: Mapping[str, float]
    operator: Operator = field(default_factory=Identity)
    # The fast solver's default tolerance is multiplied by this.
    tolerance_factor: float = 1.0
    # The known samples are exact: no noise is measured, and they come back as they are.
    keeps_known: bool = False
    # The operator is still to be estimated.
    is_unknown: bool = False
    # A 3-D point spread function, which blurs a stack as a whole.
    psf: NDArray | None = field(default=None, compare=False)
    psf_spacing: Voxel | None = None


NOISE = Degradation("denoise", {"alpha": 0.01, "beta": 0.005, "eta": 1.0})
GAPS = Degradation("inpaint", {"alpha": 0.02, "beta": 0.1, "eta": 1e-4}, keeps_known=True)
# With more momentum, a step of one size leaves less of the way to go.
_BLUR = Degradation("deblur", {"alpha": 0.001, "beta": 0.0005, "eta": 0.05}, tolerance_factor=2)
UNKNOWN_BLUR = replace(_BLUR, is_unknown=True)


def blurring(kernel: NDArray) -> Degradation:
    """For a normalised kernel."""
    if kernel.ndim == 3:
        return replace(_BLUR, operator=Blur(kernel.sum(axis=0)), psf=kernel)
    return replace(_BLUR, operator=Blur(kernel))


def blurring_or_noise(kernel: NDArray | None) -> Degradation:
    return NOISE if kernel is None else blurring(kernel)
