"""What is to be undone, besides noise. A command is a row here, and differs in nothing else."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import DTypeLike, NDArray

from elastica_cli.model.blur import Blur, check_kernel_fits
from elastica_cli.model.bridges import BRIDGE_REACH
from elastica_cli.model.operators import Identity, Operator


def _identity(shape: tuple[int, ...], boundary: str, dtype: DTypeLike) -> Operator:
    return Identity()


@dataclass(frozen=True)
class Degradation:
    # Selects the automatic weights.
    name: str
    # α, β and η where some are named by hand and these are not.
    defaults: Mapping[str, float]
    # The operator for an observation of this shape. It may refuse the shape.
    operator: Callable[[tuple[int, ...], str, DTypeLike], Operator] = _identity
    # How much further than the regulariser the operator lets a tile's border be felt.
    reach: int = 0
    # The logarithm of how far the operator spreads a point; 0 if it does not.
    spread: float = 0.0
    # The deviation that an estimated operator's own error adds to the noise.
    error: float = 0.0
    # The fast solver's default tolerance is multiplied by this.
    tolerance_factor: float = 1.0
    # The known samples are exact: no noise is measured, and they come back as they are.
    keeps_known: bool = False
    # The compiled code that the fast solver calls for it.
    routines: tuple[str, ...] = ("start",)

    @property
    def is_pointwise(self) -> bool:
        return self.operator is _identity

    @property
    def is_denoising(self) -> bool:
        return self.is_pointwise and not self.keeps_known


NOISE = Degradation("denoise", {"alpha": 0.01, "beta": 0.005, "eta": 1.0})
# The planes of a colour mosaic lie half a pixel apart, and lose fine detail if solved together.
MOSAIC_NOISE = Degradation("mosaic", NOISE.defaults)
GAPS = Degradation(
    "inpaint", {"alpha": 0.02, "beta": 0.1, "eta": 1e-4}, reach=BRIDGE_REACH // 2, keeps_known=True
)


def _blur(kernel: NDArray, shape: tuple[int, ...], boundary: str, dtype: DTypeLike) -> Operator:
    check_kernel_fits(kernel, shape[-2:])
    return Blur(kernel.astype(dtype), shape, boundary)


def blurring(kernel: NDArray) -> Degradation:
    """For a normalised kernel."""
    return Degradation(
        "deblur",
        {"alpha": 0.001, "beta": 0.0005, "eta": 0.05},
        partial(_blur, kernel),
        reach=2 * max(kernel.shape),
        spread=-math.log(np.linalg.norm(kernel)),
        # With more momentum, a step of one size leaves less of the way to go.
        tolerance_factor=2,
        routines=("convolve",),
    )


def blurring_or_noise(kernel: NDArray | None) -> Degradation:
    return NOISE if kernel is None else blurring(kernel)
