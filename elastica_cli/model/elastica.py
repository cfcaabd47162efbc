"""The color elastica regulariser (Liu, Tai, Kimmel and Glowinski, 2021; Eq. 8), and its gradient.

With β = 0 it is Eq. 6, the Polyakov action of the Beltrami flow (Sochen, Kimmel and Malladi, 1998).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.differences import divergence, gradient
from elastica_cli.model.energy import Model, Region
from elastica_cli.model.metric import Metric, channel_dot, laplace_beltrami, mix_channels


def sums(planes: NDArray, model: Model, region: Region) -> tuple[float, float]:
    """Σ √g and Σ |Δ_g u|²√g over the region, in the form of Eq. 18."""
    totals = np.zeros(2)
    for direction, surface in _surfaces(planes, model):
        q = gradient(surface, model.boundary)
        metric = Metric.induced(q, model.alpha)
        root_g, div_mu = metric.area(), divergence(metric.flux(q), model.boundary)
        for index, density in enumerate((root_g, channel_dot(div_mu, div_mu) / root_g)):
            totals[index] += density[::direction, ::direction][region].sum()
    area, elastica = totals / len(model.directions)
    return area, elastica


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
