"""Operator splitting (Liu, Tai, Kimmel and Glowinski, 2021; Algorithm 1), in float64 NumPy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.differences import Spectral, divergence, gradient
from elastica_cli.model.energy import Energy, energy
from elastica_cli.model.metric import Metric, channel_dot
from elastica_cli.solvers.linear import conjugate_gradients
from elastica_cli.solvers.loop import measure
from elastica_cli.solvers.newton import minimise_pointwise
from elastica_cli.solvers.problem import Problem

_CG_STEPS = 50  # of conjugate gradients in one u step, at most
_CG_TOLERANCE = 1e-2  # of the first residual; the next iteration goes on from there


@dataclass(frozen=True)
class Scheme:
    """The constants of Algorithm 1, and its first iterate."""

    tau: float = 0.05
    gamma1: float = 1.0
    gamma2: float = 3.0
    init: str = "observed"


class Splitting:
    """The names are the paper's: p stands for ∇u, λ for √g·pG⁻¹, and G follows M(p)."""

    gathering_speed = False

    def __init__(self, problem: Problem, scheme: Scheme) -> None:
        self._problem, self._scheme, self._model = problem, scheme, problem.model
        self._boundary = problem.model.boundary
        scene = problem.first_scene()
        self._u = self._previous = scene if scheme.init == "observed" else np.zeros_like(scene)
        self._p = gradient(self._u, self._boundary)
        self._metric = Metric.induced(self._p, self._model.alpha)
        self._lambda = self._metric.flux(self._p)  # Eq. 63 to 65
        self._spectral = Spectral(scene.shape, self._boundary)
        self._data = scheme.tau * problem.back_project(problem.observed)
        passed = problem.operator.power(self._spectral)
        self._u_symbol = self._model.eta * self._spectral.minus_laplacian + scheme.tau * passed

    def step(self) -> None:
        self._first_fractional_step()
        self._second_fractional_step()
        self._third_fractional_step()

    def energy(self) -> Energy:
        residual = self._problem.counted(self._problem.residual(self._u))
        return energy(self._u, self._model, residual, self._problem.core)

    def change(self, norm: str) -> float:
        return measure((self._u - self._previous)[self._problem.core], norm)

    def scene(self) -> NDArray:
        return self._u

    def _set_p(self, p: NDArray) -> None:
        """Each fractional step that moves p also relaxes G towards M(p) for a third of τ."""
        kept = math.exp(-self._scheme.gamma2 * self._scheme.tau / 3)
        pairs = zip(self._metric, Metric.induced(p, self._model.alpha), strict=True)
        self._p, self._metric = p, Metric(*(kept * old + (1 - kept) * new for old, new in pairs))

    def _first_fractional_step(self) -> None:
        """Eq. 26: Newton's method for p, then the frozen-coefficient step for λ."""
        tau, gamma1, beta = self._scheme.tau, self._scheme.gamma1, self._model.beta
        div_lambda = divergence(self._lambda, self._boundary)
        s2 = beta * channel_dot(div_lambda, div_lambda)
        self._set_p(minimise_pointwise(self._p, s2, self._model.alpha, tau))
        if beta == 0:
            return
        coefficient = 2 * beta * tau / self._metric.area()
        c1 = coefficient.max()
        w = gamma1 * self._lambda - gradient((c1 - coefficient) * div_lambda, self._boundary)
        # The divergence of Eq. 53, γ₁λ − c₁∇(div λ) = w, is one scalar equation for z = div λ.
        symbol = gamma1 + c1 * self._spectral.minus_laplacian
        z = self._spectral.solve(symbol, divergence(w, self._boundary))
        self._lambda = (w + c1 * gradient(z, self._boundary)) / gamma1

    def _second_fractional_step(self) -> None:
        """Eq. 27: the nearest pair (p, λ) for which p = λG/√g (Eq. 38)."""
        gamma1, area = self._scheme.gamma1, self._metric.area()
        n11, n12, n22 = unit = Metric(*(entry / area for entry in self._metric))
        system = Metric(n11**2 + n12**2 + gamma1, n12 * (n11 + n22), n12**2 + n22**2 + gamma1)
        inverse = system.adjugate_over(system.determinant())
        self._lambda = inverse.times(unit.times(self._p) + gamma1 * self._lambda)  # Eq. 41
        self._set_p(unit.times(self._lambda))  # Eq. 42

    def _third_fractional_step(self) -> None:
        """Eq. 28: (−ηΔ + τAᵀwA)u = −η div p + τAᵀwf (Eq. 46 and 50), and p = ∇u."""
        right = self._data - self._model.eta * divergence(self._p, self._boundary)
        self._previous = self._u
        if self._problem.operator.is_diagonalised and self._problem.weights is None:
            self._u = self._spectral.solve(self._u_symbol, right)  # Eq. 60
        else:
            self._u = self._conjugate_gradients(right)
        self._set_p(gradient(self._u, self._boundary))  # Eq. 62

    def _conjugate_gradients(self, right: NDArray) -> NDArray:
        """No transform diagonalises weights, or a blur with real borders."""
        problem = self._problem

        def operator(scene: NDArray) -> NDArray:
            laplacian = divergence(gradient(scene, self._boundary), self._boundary)
            data = problem.back_project(problem.operator.apply(scene))
            return self._scheme.tau * data - self._model.eta * laplacian

        residual = right - operator(self._u)
        return conjugate_gradients(
            operator, self._preconditioned, np.vdot, self._u, residual, _CG_STEPS, _CG_TOLERANCE
        )

    def _preconditioned(self, residual: NDArray) -> NDArray:
        """By the diagonal where the weights dominate, and otherwise as if there were none."""
        weights, diagonal, tau = self._problem.weights, 4 * self._model.eta, self._scheme.tau
        if weights is None or not self._problem.operator.is_pointwise or diagonal >= tau:
            return self._spectral.solve(self._u_symbol, residual)
        return residual / (diagonal + tau * weights)
