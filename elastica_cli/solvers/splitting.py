"""Algorithm 1 of the paper: three fractional steps, in float64 NumPy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.differences import Spectral, divergence, gradient
from elastica_cli.model.energy import Energy, energy
from elastica_cli.model.metric import Metric, channel_dot
from elastica_cli.solvers.loop import measure
from elastica_cli.solvers.newton import minimise_pointwise
from elastica_cli.solvers.problem import Problem

_CONJUGATE_GRADIENT_STEPS = 50
_CONJUGATE_GRADIENT_GAIN = 1e-2


@dataclass(frozen=True)
class Scheme:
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
        self._lambda = self._metric.flux(self._p)
        self._spectral = Spectral(scene.shape, self._boundary)
        self._data = scheme.tau * problem.back_project(problem.observed)
        passed = problem.blur.power(self._spectral) if problem.blur else 1.0
        self._u_symbol = self._model.eta * self._spectral.minus_laplacian + scheme.tau * passed

    def step(self) -> None:
        self._descend()
        self._reconcile()
        self._fit_data()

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

    def _descend(self) -> None:
        """Fractional step 1: Newton's method for p, then the frozen-coefficient step for λ."""
        tau, gamma1, beta = self._scheme.tau, self._scheme.gamma1, self._model.beta
        bend = divergence(self._lambda, self._boundary)
        load = beta * channel_dot(bend, bend)
        self._set_p(minimise_pointwise(self._p, load, self._model.alpha, tau))
        if beta == 0:
            return
        coefficient = 2 * beta * tau / self._metric.area()
        c1 = coefficient.max()
        w = gamma1 * self._lambda - gradient((c1 - coefficient) * bend, self._boundary)
        # The divergence of γ₁λ − c₁∇(div λ) = w is one scalar equation for z = div λ.
        symbol = gamma1 + c1 * self._spectral.minus_laplacian
        z = self._spectral.solve(symbol, divergence(w, self._boundary))
        self._lambda = (w + c1 * gradient(z, self._boundary)) / gamma1

    def _reconcile(self) -> None:
        """Fractional step 2: the nearest pair (p, λ) for which p = λG/√g."""
        gamma1, area = self._scheme.gamma1, self._metric.area()
        n11, n12, n22 = unit = Metric(*(entry / area for entry in self._metric))
        system = Metric(n11**2 + n12**2 + gamma1, n12 * (n11 + n22), n12**2 + n22**2 + gamma1)
        inverse = system.adjugate_over(system.determinant())
        self._lambda = inverse.times(unit.times(self._p) + gamma1 * self._lambda)
        self._set_p(unit.times(self._lambda))

    def _fit_data(self) -> None:
        """Fractional step 3: (−ηΔ + τKᵀK)u = −η div p + τKᵀf, and p = ∇u."""
        right = self._data - self._model.eta * divergence(self._p, self._boundary)
        self._previous = self._u
        diagonal = self._problem.blur is None or self._boundary == "periodic"
        if diagonal and self._problem.trust is None:
            self._u = self._spectral.solve(self._u_symbol, right)
        else:
            self._u = self._conjugate_gradients(right)
        self._set_p(gradient(self._u, self._boundary))

    def _conjugate_gradients(self, right: NDArray) -> NDArray:
        """No transform diagonalises a blur with real borders, but cosines nearly do."""
        problem = self._problem

        def operator(scene: NDArray) -> NDArray:
            laplacian = divergence(gradient(scene, self._boundary), self._boundary)
            data = problem.back_project(problem.seen(scene))
            return self._scheme.tau * data - self._model.eta * laplacian

        u, residual = self._u, right - operator(self._u)
        direction = self._spectral.solve(self._u_symbol, residual)
        size = np.vdot(residual, direction)
        enough = _CONJUGATE_GRADIENT_GAIN**2 * size
        for _ in range(_CONJUGATE_GRADIENT_STEPS):
            if size <= enough:
                break
            image = operator(direction)
            length = size / np.vdot(direction, image)
            u, residual = u + length * direction, residual - length * image
            preconditioned = self._spectral.solve(self._u_symbol, residual)
            size, last_size = np.vdot(residual, preconditioned), size
            direction = preconditioned + size / last_size * direction
        return u
