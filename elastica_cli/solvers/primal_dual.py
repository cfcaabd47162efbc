"""First-order regularisers, minimised by the primal-dual method of Chambolle and Pock (2011)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.differences import divergence, gradient
from elastica_cli.model.energy import Energy, fidelity
from elastica_cli.solvers.loop import measure
from elastica_cli.solvers.problem import Problem

_GRADIENT_NORM_SQUARED = 8  # ‖∇‖² in two dimensions, which bounds the product of the steps
# The share of the data term's convexity that is spent on shortening the primal step.
_ACCELERATION = 0.35
# In a gap η says nothing of how far u has to go, so the step is this share of the data's spread.
_STEP_IN_GAPS = 0.05


class PrimalDual:
    """`shares` fixes the weight of each channel, which a tile cannot find from its own pixels."""

    gathering_speed = False

    def __init__(self, problem: Problem, shares: NDArray | None = None) -> None:
        self._problem, self._fixed_shares = problem, shares
        model, weights = problem.model, problem.weights
        self._mathematics = model.regulariser.mathematics
        self._u = self._previous = self._ahead = problem.first_scene()
        self._dual = np.zeros((2, *self._u.shape), self._u.dtype)
        self._residual = problem.residual(self._u)
        self._adapts_shares = model.regulariser.has_shares and shares is None
        self._shares = self._own_shares() if self._adapts_shares else shares
        self._convexity = 1.0 if weights is None else float(weights.min())
        if problem.operator.is_pointwise:
            in_gaps = 0 if self._convexity else _STEP_IN_GAPS * float(problem.observed.std())
            self._tau = max(model.eta, in_gaps)
            self._sigma = 1 / (_GRADIENT_NORM_SQUARED * self._tau)
        else:
            # The data term then gets an explicit step, which takes half of the stable range.
            self._tau = model.eta / problem.greatest_curvature
            self._sigma = 0.5 / (_GRADIENT_NORM_SQUARED * self._tau)

    def step(self) -> None:
        problem, boundary = self._problem, self._problem.model.boundary
        ascended = self._dual + self._sigma * gradient(self._ahead, boundary)
        self._dual = self._mathematics.project(ascended, **_given(self._shares))
        moved = self._u + self._tau * divergence(self._dual, boundary)
        rate, extrapolation = self._tau / problem.model.eta, 1.0
        if problem.operator.is_pointwise:
            rates = rate if problem.weights is None else rate * problem.weights
            moved = (moved + rates * problem.observed) / (1 + rates)
            extrapolation = 1 / math.sqrt(1 + 2 * _ACCELERATION * rate * self._convexity)
            self._tau, self._sigma = self._tau * extrapolation, self._sigma / extrapolation
        else:
            moved -= rate * problem.back_project(self._residual)
        if problem.floor is not None:
            moved = np.maximum(moved, problem.floor, dtype=moved.dtype)
        self._previous, self._u = self._u, moved
        self._ahead = moved + extrapolation * (moved - self._previous)
        self._residual = problem.residual(moved)
        if self._adapts_shares:
            self._shares = (self._shares + self._own_shares()) / 2

    def energy(self) -> Energy:
        problem, shares = self._problem, _given(self._fixed_shares)
        variation, _ = self._mathematics.sums(self._u, problem.model, problem.core, **shares)
        misfit = fidelity(problem.counted(self._residual), problem.model.eta)
        return Energy.of(variation, 0, misfit, 0)

    def change(self, norm: str) -> float:
        return measure((self._u - self._previous)[self._problem.core], norm)

    def scene(self) -> NDArray:
        return self._u

    def _own_shares(self) -> NDArray:
        return self._mathematics.channel_shares(gradient(self._u, self._problem.model.boundary))


def _given(shares: NDArray | None) -> dict[str, NDArray]:
    return {} if shares is None else {"shares": shares}
