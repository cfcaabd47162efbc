"""CTV and VTV, minimised by the primal-dual method of Chambolle and Pock."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.differences import divergence, gradient
from elastica_cli.model.energy import Energy, fidelity
from elastica_cli.model.metric import Metric
from elastica_cli.model.total_variation import (
    channel_shares,
    channel_variations,
    singular_values,
    total_variation,
)
from elastica_cli.solvers.loop import measure
from elastica_cli.solvers.problem import Problem

_GRADIENT_NORM_SQUARED = 8
# The share of the data term's convexity that is spent on shortening the primal step.
_ACCELERATION = 0.35
_TINY = 1e-30


class PrimalDual:
    """`shares` fixes CTV's weight of each channel, which a tile cannot find from its own pixels."""

    gathering_speed = False

    def __init__(self, problem: Problem, name: str, shares: NDArray | None = None) -> None:
        self._problem, self._name, self._fixed_shares = problem, name, shares
        self._u = self._previous = self._ahead = problem.first_scene()
        self._q = gradient(self._u, problem.model.boundary)
        self._dual = np.zeros_like(self._q)
        self._residual = problem.residual(self._u)
        self._shares = channel_shares(self._q) if shares is None else shares
        eta = problem.model.eta
        if problem.blur:
            # The data term then gets an explicit step, which takes half of the stable range.
            trust = 1.0 if problem.trust is None else float(problem.trust.max())
            self._tau = eta / (trust * problem.blur.gain**2)
            self._sigma = 0.5 / (_GRADIENT_NORM_SQUARED * self._tau)
        else:
            self._tau = eta
            self._sigma = 1 / (_GRADIENT_NORM_SQUARED * self._tau)

    def step(self) -> None:
        problem, boundary = self._problem, self._problem.model.boundary
        self._dual = self._project(self._dual + self._sigma * gradient(self._ahead, boundary))
        moved = self._u + self._tau * divergence(self._dual, boundary)
        pull, lead = self._tau / problem.model.eta, 1.0
        if problem.blur:
            moved -= pull * problem.back_project(self._residual)
        else:
            moved = (moved + pull * problem.observed) / (1 + pull)
            lead = 1 / math.sqrt(1 + 2 * _ACCELERATION * pull)
            self._tau, self._sigma = self._tau * lead, self._sigma / lead
        self._previous, self._u = self._u, moved
        self._ahead = moved + lead * (moved - self._previous)
        self._q, self._residual = gradient(moved, boundary), problem.residual(moved)
        if self._name == "ctv" and self._fixed_shares is None:
            self._shares = (self._shares + channel_shares(self._q)) / 2

    def energy(self) -> Energy:
        problem = self._problem
        q = self._q[problem.core]
        if self._name == "ctv" and self._fixed_shares is not None:
            variation = float(self._fixed_shares @ channel_variations(q))
        else:
            variation = total_variation(q, self._name)
        misfit = fidelity(problem.counted(self._residual), problem.model.eta)
        return Energy.of(variation, 0, misfit, 0)

    def change(self, norm: str) -> float:
        return measure((self._u - self._previous)[self._problem.core], norm)

    def scene(self) -> NDArray:
        return self._u

    def _project(self, dual: NDArray) -> NDArray:
        """The nearest point of the unit ball of the dual norm."""
        if self._name == "vtv":
            return _onto_nuclear_ball(dual)
        radius = self._shares.astype(dual.dtype)[:, None, None]
        length = np.sqrt(dual[0] ** 2 + dual[1] ** 2)
        return dual * (radius / np.maximum(length, radius + _TINY))


def _onto_nuclear_ball(dual: NDArray) -> NDArray:
    """Shrink both singular values alike until they sum to at most 1."""
    large, small = singular_values(dual)
    excess = np.maximum(np.maximum((large + small - 1) / 2, large - 1), 0)
    keep_large = 1 - excess / (large + _TINY)
    keep_small = np.maximum(small - excess, 0) / (small + _TINY)
    # The matrix with these two factors as eigenvalues is a linear function of the Gram matrix.
    slope = (keep_large - keep_small) / np.maximum(large**2 - small**2, 1e-6)
    level = keep_large - slope * large**2
    g11, g12, g22 = Metric.induced(dual, 0.0)
    return Metric(level + slope * g11, slope * g12, level + slope * g22).times(dual)
