"""The color elastica energy and its gradient."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from types import EllipsisType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.differences import divergence, gradient
from elastica_cli.model.metric import (
    Metric,
    axis_weights,
    channel_dot,
    laplace_beltrami,
    mix_channels,
    opponent_axes,
)

Region = tuple[EllipsisType, slice, slice]
EVERYWHERE: Region = (..., slice(None), slice(None))


@dataclass(frozen=True)
class Model:
    """Everything that defines the energy, but for the data."""

    alpha: float
    beta: float
    eta: float
    chroma: float = 1.0
    stencil: str = "forward"
    boundary: str = "reflect"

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
    """‖Ku − f‖²/2η."""
    return 0.0 if residual is None else float(np.square(residual).sum(dtype=float)) / (2 * eta)


def energy(
    planes: NDArray, model: Model, residual: NDArray | None = None, region: Region = EVERYWHERE
) -> Energy:
    """Σ (1 + β|Δ_g u|²)√g over the region, plus ‖Ku − f‖²/2η, where `residual` is Ku − f."""
    sums = np.zeros(2)
    for direction, surface in _surfaces(planes, model):
        q = gradient(surface, model.boundary)
        metric = Metric.induced(q, model.alpha)
        area, bend = metric.area(), divergence(metric.flux(q), model.boundary)
        for index, density in enumerate((area, channel_dot(bend, bend) / area)):
            sums[index] += density[::direction, ::direction][region].sum()
    area_sum, elastica_sum = sums / len(model.directions)
    return Energy.of(area_sum, elastica_sum, fidelity(residual, model.eta), model.beta)


def regulariser_gradient(planes: NDArray, model: Model) -> NDArray:
    """The derivative of `area + β·elastica`: the plain twin of the compiled sweep.

    With s = √g, μ = ∂s/∂q and D = div μ, the regulariser is Σ s + β|D|²/s. Its derivative in q is
    (1 − β|D|²/s²)μ + H[W], where W = −∇(2βD/s) and H is the pointwise Hessian of s.
    """
    total = np.zeros_like(planes)
    for direction, surface in _surfaces(planes, model):
        q = gradient(surface, model.boundary)
        metric = Metric.induced(q, model.alpha)
        s, mu = metric.area(), metric.flux(q)
        curvature = laplace_beltrami(surface, model.alpha, model.boundary)
        w = -gradient(2 * model.beta * curvature, model.boundary)
        cross = channel_dot(q[0], w[1]) + channel_dot(q[1], w[0])
        varied = Metric(2 * channel_dot(q[0], w[0]), cross, 2 * channel_dot(q[1], w[1]))
        hessian_w = (
            varied.adjugate_over(s).times(q) + metric.flux(w) - mu * (mu * w).sum((0, 1)) / s
        )
        flux = (1 - model.beta * channel_dot(curvature, curvature)) * mu + hessian_w
        total -= divergence(flux, model.boundary)[:, ::direction, ::direction]
    if model.chroma != 1:
        total = mix_channels(model.colour_matrix(len(planes)).T, total)
    return total / len(model.directions)


def _surfaces(planes: NDArray, model: Model) -> Iterator[tuple[int, NDArray]]:
    """Backward differences of an image are forward differences of it turned upside down."""
    if model.chroma != 1:
        planes = mix_channels(model.colour_matrix(len(planes)), planes)
    for direction in model.directions:
        yield direction, planes[:, ::direction, ::direction]
