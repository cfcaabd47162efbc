"""Σ w·|Au − f|²/2η as the fast solver's routines take it, for any operator and any weights.

They know only a sum of squares, sample by sample. The identity's data term is one. Any other is
linearised at each iterate, and given a curvature that bounds its own.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import GHOST, LANES, new_canvas
from elastica_cli.model.blur import Blur
from elastica_cli.model.metric import mix_channels
from elastica_cli.model.operators import Operator
from elastica_cli.solvers.canvases import Canvases, Sums
from elastica_cli.solvers.convolution import CompiledBlur
from elastica_cli.solvers.coordinates import Coordinates, convert_in_bands
from elastica_cli.solvers.heavy_ball import Ball
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

# A blur evens out weights that lie within this factor, so that the largest can stand for all.
_EVEN_WEIGHTS = 33


class Passes:
    """An operator's two halves of the data term's gradient, one plane at a time."""

    def __init__(self, operator: Operator, data: NDArray, scale: float) -> None:
        self._operator, self._data, self._scale = operator, data, scale
        self.residual = np.empty_like(data)

    def compare(self, index: int, scene: NDArray) -> None:
        """residual = Au − f."""
        self.residual[index] = self._operator.apply(scene[None])[0] - self._data[index]

    def back_project(self, index: int, addend: NDArray, result: NDArray) -> None:
        """result = addend + scale·Aᵀ residual."""
        result[:] = addend + self._scale * self._operator.adjoint(self.residual[index, None])[0]


# Quicker classes with the same methods.
COMPILED_PASSES: dict[type, type] = {Blur: CompiledBlur}


def has_one_curvature(problem: Problem) -> bool:
    """Whether one number can stand for the data term's curvature, which allows a quicker step."""
    weights = problem.weights
    if problem.floor is not None or problem.clipped is not None:
        return False
    if weights is None:
        return True
    if problem.operator.is_pointwise or len(weights) > 1:
        return False
    return bool(weights.max() < _EVEN_WEIGHTS * weights.min())


class DataTerm:
    """`data` is the observation in the canvases' coordinates."""

    def __init__(
        self,
        problem: Problem,
        coordinates: Coordinates,
        canvases: Canvases,
        data: NDArray,
        workers: Workers,
    ) -> None:
        self._problem, self._coordinates, self._canvases = problem, coordinates, canvases
        self._workers, self._passes = workers, None
        operator, eta = problem.operator, problem.model.eta
        self.curvature: NDArray | float = problem.greatest_curvature
        if coordinates.on_opponent_axes:
            scale = -1 / problem.greatest_curvature
            self._curvatures = (self.curvature / (eta * coordinates.stretch**2)).astype(np.float32)
        else:
            scale, self.curvature = 1 / eta, _diagonal_bound(problem)
            self._curvatures = new_canvas(*self.curvature.shape)
            np.divide(self.curvature, eta, out=canvases.picture(self._curvatures))
            self._floor = coordinates.floor(
                problem.floor, self._curvatures.shape[1:], (GHOST, LANES)
            )
            self._zeros = canvases.picture(new_canvas(1, *self.curvature.shape[1:]))[0]
        if not operator.is_pointwise:
            self._passes = COMPILED_PASSES.get(type(operator), Passes)(operator, data, scale)
        elif not coordinates.on_opponent_axes:
            canvases.picture(canvases.target)[:] = coordinates.unstretched(problem.observed)

    def sweep(self, ball: Ball, *, at_rest: bool) -> Sums:
        """Prepare the next step, and return the sums of the current iterate."""
        canvases, passes = self._canvases, self._passes
        options = {"at_rest": at_rest, "linearised": passes is not None}
        misfits = (
            None if passes is None else self._linearise(passes) / (2 * self._problem.model.eta)
        )
        if self._coordinates.on_opponent_axes:
            sums = canvases.sweep(self._curvatures, ball, **options)
        else:
            sums = canvases.weighted_sweep(self._curvatures, self._floor, ball, **options)
        if misfits is None:
            return sums
        return sums._replace(fidelity=misfits[0], merit=sums.merit + misfits[1])

    def _linearise(self, passes: Passes) -> NDArray:
        """Write the target. Returns Σ w·(Au − f)² over the core, and over all."""
        canvases, weights, clipped = self._canvases, self._problem.weights, self._problem.clipped
        scene, target = canvases.picture(canvases.current), canvases.picture(canvases.target)
        planes, residual = range(len(scene)), passes.residual
        if self._coordinates.on_opponent_axes:

            def one_axis(axis: int) -> tuple[float, float]:
                passes.compare(axis, scene[axis])
                squares = self._weigh(residual[axis], None if weights is None else weights[0])
                passes.back_project(axis, scene[axis], target[axis])
                return squares

            return self._coordinates.stretch**-2 @ self._workers.map(one_axis, planes)

        def one_channel(channel: int) -> tuple[float, float]:
            if clipped is not None:
                np.minimum(residual[channel], 0, out=residual[channel], where=clipped[channel])
            own = None if weights is None else weights[channel % len(weights)]
            squares = self._weigh(residual[channel], own)
            passes.back_project(channel, self._zeros, target[channel])
            return squares

        self._workers.map(lambda channel: passes.compare(channel, scene[channel]), planes)
        if len(scene) > 1:
            unstretched = partial(mix_channels, self._coordinates.unstretch)
            convert_in_bands(unstretched, residual, residual, self._workers)
        return np.sum(self._workers.map(one_channel, planes), axis=0)

    def _weigh(self, residual: NDArray, weights: NDArray | None) -> tuple[float, float]:
        plain, core = residual, self._problem.observed_core
        if weights is not None:
            plain = residual.copy()
            residual *= weights
        return _dot(plain[core], residual[core]), _dot(plain, residual)


def _diagonal_bound(problem: Problem) -> NDArray:
    """Aᵀw times the gain, which bounds AᵀwA wherever A has no negative entry."""
    weights = np.ones_like(problem.observed[:1]) if problem.weights is None else problem.weights
    operator = problem.operator
    if operator.gain > 1 + 1e-4:
        return np.full_like(operator.extend(weights), problem.greatest_curvature)
    return np.maximum(operator.adjoint(weights), 0)


def _dot(first: NDArray, second: NDArray) -> float:
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=float))
