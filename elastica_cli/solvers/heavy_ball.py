"""The fast solver's update in plain NumPy: the twin of the routines `sweep` and `weighted`.

    u⁺ = u + κ²(u − u⁻) − s·P⁻¹∇E(u),    P = b·S² + 3h,    κ = max(1 − δ·√(s·h/P), 0)

At each pixel, b bounds the regulariser's curvature, h is the data term's, and S stretches colour
differences by `chroma`. P⁻¹ is a step length for that pixel, and κ² the momentum that about
critically damps a mode of curvature h.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.differences import gradient
from elastica_cli.model.elastica import regulariser_gradient
from elastica_cli.model.energy import Model
from elastica_cli.model.metric import Metric, mix_channels, opponent_axes, stretch_matrix
from elastica_cli.solvers.problem import Problem

_HALO = 2  # pixels each way on which the bound on the curvature depends


class Ball(NamedTuple):
    """The constants of one step."""

    step: float  # s
    damping: float  # δ
    # Where a sample has no data, h is 0, and 1 − κ is this instead.
    least_damping: float = 0.0


def plain_step(
    problem: Problem, u: NDArray, previous: NDArray, ball: Ball, curvature: NDArray | float
) -> NDArray:
    """The next iterate. `curvature` is ηh: one number, or one for each sample of the scene."""
    model, channels = problem.model, len(u)
    slope = regulariser_gradient(u, model) + problem.back_project(problem.residual(u)) / model.eta
    stretch = stretch_matrix(channels, model.chroma)
    h = np.broadcast_to(curvature / model.eta, u.shape)
    b = curvature_bound(mix_channels(stretch, u) / model.alpha**0.5, model)
    # P is diagonal on the opponent axes if h is one number, and κ is then taken along those.
    axes = opponent_axes(channels) if np.ndim(curvature) == 0 else np.eye(channels)
    squared = axes @ stretch @ stretch @ axes.T
    p = b[..., None, None] * squared + 3 * h.transpose(1, 2, 0)[..., None] * np.eye(channels)
    descent = np.linalg.solve(p, mix_channels(axes, slope).transpose(1, 2, 0)[..., None])[..., 0]
    stiffest = (
        np.diag(squared)[:, None, None]
        if np.ndim(curvature) == 0
        else squared[0, 0] - squared[0, -1] * (channels > 1)
    )
    lost = ball.damping * np.sqrt(ball.step * h / (b * stiffest + 3 * h))
    least = ball.least_damping * (h == 0 if problem.operator.is_pointwise else 1)
    kappa = np.maximum(1 - np.maximum(lost, least), 0)
    move = kappa**2 * mix_channels(axes, u - previous) - ball.step * descent.transpose(2, 0, 1)
    following = u + mix_channels(axes.T, move)
    return following if problem.floor is None else np.maximum(following, problem.floor)


def curvature_bound(surface: NDArray, model: Model) -> NDArray:
    """Gershgorin's bound, with the metric frozen, for a surface in units of √α."""
    mode = "wrap" if model.boundary == "periodic" else "symmetric"
    padded = np.pad(surface, ((0, 0), (_HALO,) * 2, (_HALO,) * 2), mode)  # type: ignore[call-overload]
    bound = np.zeros(padded.shape[1:])
    for direction in model.directions:
        metric = Metric.induced(gradient(padded[:, ::direction, ::direction], "reflect"), 1.0)
        area = metric.area()
        down, across, along = metric.adjugate_over(area)
        # How strongly each pixel is tied to the next one down, and to the next one along.
        ties = [
            1 / area if len(surface) == 1 else tie + np.maximum(across, 0) for tie in (down, along)
        ]
        total = sum(tie + np.roll(tie, 1, axis) for axis, tie in enumerate(ties))
        stiffness = total / area
        second = total * stiffness + sum(
            tie * np.roll(stiffness, -1, axis) + np.roll(tie * stiffness, 1, axis)
            for axis, tie in enumerate(ties)
        )
        bound += (2 * total + 4 * model.beta / model.alpha * second)[::direction, ::direction]
    return bound[_HALO:-_HALO, _HALO:-_HALO] / len(model.directions)
