"""Minimise the discrete energy by a heavy ball (Polyak, 1964). `heavy_ball` states the update.

Every step is local: no line search or inner product ties one pixel to a distant one. So a tile
follows the same path as the whole image, which matters because the energy has many local minima.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.model.energy import Energy
from elastica_cli.model.metric import mix_channels
from elastica_cli.model.resampling import enlarged, halved
from elastica_cli.solvers.canvases import Canvases
from elastica_cli.solvers.coordinates import Coordinates, convert_in_bands
from elastica_cli.solvers.data_term import DataTerm, has_one_curvature
from elastica_cli.solvers.heavy_ball import Ball
from elastica_cli.solvers.loop import from_squares, measure
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.start import start_denoising, start_inverting
from elastica_cli.solvers.threads import Workers

_STEP = 2.7  # over the curvature bound; on a quadratic, a heavy ball is stable up to nearly 4
_GREY_STEP = 2.0  # the bound for grey is tighter, and leaves less room for the terms it ignores
_SHORTER = 0.75  # the factor on a step that raised the energy
_RETRIES = 30  # shorter steps, after which the iterate stays where it is
# A step this short was cut by rounding, as beside a flame of a million times the noise.
_STALLED = 0.01
_DAMPING = 1.2  # of critical damping, where the least curvature is known
# A blur or a gap hides some detail from the data term, and those modes need ever more momentum, as
# in Nesterov (1983). After n sweeps the damping is _HIDDEN_DAMPING / (_HIDDEN_DELAY + n).
_HIDDEN_DAMPING = 3.0
_HIDDEN_DELAY = 7  # sweeps
_LEAST_DAMPING = 0.05  # so that a long solve still settles
_LARGEST = 1e30  # β over α, beyond which float32 overflows
_ROUNDING = 1e-7  # of the energy: a rise that float32 rounding can explain
_SWING = 0.02  # of the energy: a rise that is only the ball's swing
_PYRAMID_STEPS = 3  # on each smaller copy
_OVERSHOOT = 1.15  # the factor on a copy's change, as interpolation wears it down


class Fast:
    """`axes` is how many opponent axes carry anything: 1 for a grey image, however it is stored.

    If `nonmonotone`, the energy may swing a little, as a tile's does while the whole image's falls.
    `start` is a scene from which to undo a blur. It must respect the floor. Denoising takes the
    broad shapes of its start from a `pyramid` of halved copies: the factor on η for each.
    """

    def __init__(
        self,
        problem: Problem,
        axes: int,
        workers: Workers,
        *,
        nonmonotone: bool = False,
        start: NDArray | None = None,
        pyramid: Sequence[float] = (),
    ) -> None:
        self._problem, self._workers = problem, workers
        self._in_bands = partial(convert_in_bands, workers=workers)
        self._allowed_rise, self.stepped_back = _SWING if nonmonotone else _ROUNDING, False
        model, observed = problem.model, problem.observed
        if model.beta > _LARGEST * model.alpha:
            raise ImageError("the energy overflows: beta is too large for this alpha")
        self._coordinates = Coordinates(observed, model, axes, has_one_curvature(problem))
        shape = (axes, *problem.operator.scene_shape(observed.shape))
        self._canvases = canvases = Canvases(shape, model, problem.core, workers)
        self._samples = len(observed) * canvases.picture(canvases.current)[0][problem.core].size
        data = self._start(start, pyramid)
        self.data_term = DataTerm(problem, self._coordinates, canvases, data, workers)
        self._step = _STEP if axes > 1 else _GREY_STEP
        self._sweeps, self._squared_change, self.gathering_speed = 0, 0.0, True
        self._energy, self._merit = self._sweep(at_rest=True)

    def step(self) -> None:
        """Take the step that the last sweep prepared. If the energy rises, take a shorter."""
        for _ in range(_RETRIES):
            speed = self._squared_change
            self._canvases.advance()
            energy, merit = self._sweep(at_rest=False)
            if merit <= self._merit * (1 + self._allowed_rise):
                self._energy, self._merit = energy, merit
                self.gathering_speed = self._squared_change > speed and self._step > _STALLED
                return
            self._canvases.retreat()
            self._step, self.stepped_back = self._step * _SHORTER, True
            self._sweep(at_rest=True)
        self._canvases.previous[:], self.gathering_speed = self._canvases.current, False

    def energy(self) -> Energy:
        return self._energy

    def change(self, norm: str) -> float:
        canvases, core = self._canvases, self._problem.core
        if norm == "max":
            step = canvases.picture(canvases.current - canvases.previous)[core]
            return measure(mix_channels(self._coordinates.to_colours, step), norm)
        return from_squares(self._squared_change, self._samples, norm)

    def scene(self) -> NDArray:
        current, observed = self._canvases.picture(self._canvases.current), self._problem.observed
        scene = np.empty((len(observed), *current.shape[1:]), observed.dtype)
        self._in_bands(self._coordinates.colours, current, scene)
        floor = self._problem.floor
        return scene if floor is None else np.maximum(scene, floor, out=scene)

    def _start(self, start: NDArray | None, pyramid: Sequence[float]) -> NDArray:
        """Write the first iterate. Returns the observation in the canvases' coordinates."""
        problem, canvases, coordinates = self._problem, self._canvases, self._coordinates
        current, pointwise = canvases.picture(canvases.current), problem.operator.is_pointwise
        data = canvases.picture(canvases.target)
        if not pointwise:
            data = np.empty((len(current), *problem.observed.shape[1:]), np.float32)
        self._in_bands(coordinates.on_axes, problem.observed, data)
        if pointwise:
            planes = (canvases.target, canvases.current, canvases.previous)
            start_denoising(*planes, current.shape[2], problem.model, self._workers)
            if pyramid:
                self._correct_from_half(current, pyramid)
        elif start is not None:
            self._in_bands(coordinates.on_axes, start, current)
        else:
            current[:] = start_inverting(data, problem.operator, problem.model)
        if not coordinates.on_opponent_axes:
            for each in (current, data):
                self._in_bands(partial(mix_channels, coordinates.turn), each, each)
        if problem.floor is not None and start is None:
            current[:] = mix_channels(coordinates.turn, coordinates.on_axes(self.scene()))
        return data

    def _correct_from_half(self, current: NDArray, pyramid: Sequence[float]) -> None:
        """Broad noise takes dozens of steps to go, but is fine noise to a smaller copy."""
        problem, model = self._problem, self._problem.model
        small = Problem(
            halved(problem.observed),
            replace(model, eta=model.eta * pyramid[0], stencil="forward"),
            weights=None if problem.weights is None else halved(problem.weights),
        )
        solver = Fast(small, len(current), self._workers, nonmonotone=True, pyramid=pyramid[1:])
        for _ in range(_PYRAMID_STEPS):
            solver.step()
        change = self._coordinates.on_axes(solver.scene()) - halved(current)
        del solver, small  # This is where a tile holds most, so the planes also go one by one.
        for plane, own in zip(current, change, strict=True):
            plane += enlarged(_OVERSHOOT * own[None], plane.shape)[0]

    def _sweep(self, *, at_rest: bool) -> tuple[Energy, float]:
        """Prepare the next step. Returns the core's energy, and that of all for the safeguard."""
        model = self._problem.model
        self._sweeps += 1
        hidden = max(_HIDDEN_DAMPING / (_HIDDEN_DELAY + self._sweeps), _LEAST_DAMPING)
        # From rest, half a step is what a ball under constant force travels.
        step = self._step / 2 if at_rest else self._step
        damping = _DAMPING if self._problem.operator.is_pointwise else hidden
        in_gaps = 0 if self._coordinates.on_opponent_axes else hidden
        self.ball = Ball(step, damping, in_gaps)
        sums = self.data_term.sweep(self.ball, at_rest=at_rest)
        self._squared_change = model.alpha * sums.squared_change
        area, fidelity = model.alpha * sums.area, model.alpha * sums.fidelity
        return Energy.of(area, sums.elastica, fidelity, model.beta), sums.merit
