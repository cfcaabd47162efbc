"""Direct minimisation of the discrete energy by a heavy ball, with a step for each pixel.

Every step is local: no line search or inner product ties one pixel to a distant one. So a tile
follows the same path as the whole image, which matters because the energy has many local minima.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.energy import Energy
from elastica_cli.model.metric import axis_weights, mix_channels, opponent_axes
from elastica_cli.model.samples import bands
from elastica_cli.solvers.blurred_data import BlurredData
from elastica_cli.solvers.canvases import Canvases
from elastica_cli.solvers.loop import from_squares, measure
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.start import start_deblurring, start_denoising
from elastica_cli.solvers.threads import Workers

DENOISE_KERNELS, DEBLUR_KERNELS = ("start", "sweep"), ("convolve", "sweep")

# In units of the inverse curvature bound. A heavy ball is stable up to nearly 4 on a quadratic.
# The bound for grey is tighter, and leaves less room for the terms that it ignores.
_STEP, _GREY_STEP = 2.7, 2.0
_SHORTER, _RETRIES = 0.75, 30
# Just over critical for denoising, whose least curvature is known. A blur hides some detail from
# the data term, and those modes need ever more momentum, as in Nesterov's method.
_DAMPING = 1.2
_DEBLUR_DAMPING, _DEBLUR_DELAY, _LEAST_DAMPING = 3.0, 7, 0.05
# A rise in the energy that float32 rounding can explain, and one that is only the ball's swing.
_ROUNDING, _SWING = 1e-7, 0.02


class Fast:
    """`axes` is how many opponent axes carry anything: 1 for a grey image, however it is stored."""

    def __init__(
        self, problem: Problem, axes: int, workers: Workers, *, lenient: bool = False
    ) -> None:
        self._problem, self._workers = problem, workers
        self._allowed_rise, self.stepped_back = _SWING if lenient else _ROUNDING, False
        model, blur, observed = problem.model, problem.blur, problem.observed
        unit, channels = math.sqrt(model.alpha), len(observed)
        weights = axis_weights(axes, model.chroma)
        rotation = opponent_axes(channels)[:axes]
        to_axes = rotation * weights[:, None] / unit
        self._from_axes = rotation.T / weights * unit
        # Without its mean level, float32 resolves faint detail on a high pedestal.
        self._level = observed[:, ::8, ::8].mean(axis=(1, 2), keepdims=True)

        height, width = blur.scene_shape if blur else observed.shape[1:]
        self._canvases = canvases = Canvases((axes, height, width), model, problem.core, workers)
        self._samples = channels * canvases.picture(canvases.current)[0][problem.core].size
        self._blurred = None
        data = (
            np.empty((axes, *observed.shape[1:]), "f")
            if blur
            else canvases.picture(canvases.target)
        )
        self._in_bands(lambda planes: mix_channels(to_axes, planes - self._level), observed, data)
        if blur:
            self._blurred = BlurredData(problem, blur, data)
            canvases.picture(canvases.current)[:] = start_deblurring(data, blur, model, weights)
        else:
            start_denoising(
                canvases.target, canvases.current, canvases.previous, width, model, workers
            )
        ceiling = self._blurred.ceiling if self._blurred else 1
        self._pull = (ceiling / (model.eta * weights**2)).astype(np.float32)
        self._step = _STEP if axes > 1 else _GREY_STEP
        self._sweeps, self._squared_change, self.gathering_speed = 0, 0.0, True
        self._energy, self._watched = self._sweep(at_rest=True)

    def step(self) -> None:
        """Take the step that the last sweep prepared. If the energy rises, take a shorter."""
        for _ in range(_RETRIES):
            speed = self._squared_change
            self._canvases.advance()
            energy, watched = self._sweep(at_rest=False)
            if watched <= self._watched * (1 + self._allowed_rise):
                self._energy, self._watched = energy, watched
                self.gathering_speed = self._squared_change > speed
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
            return measure(mix_channels(self._from_axes, step), norm)
        return from_squares(self._squared_change, self._samples, norm)

    def scene(self) -> NDArray:
        current = self._canvases.picture(self._canvases.current)
        scene = np.empty((len(self._level), *current.shape[1:]), self._level.dtype)
        self._in_bands(
            lambda axes: mix_channels(self._from_axes, axes) + self._level, current, scene
        )
        return scene

    def _in_bands(
        self, convert: Callable[[NDArray], NDArray], source: NDArray, result: NDArray
    ) -> None:
        """A few rows at a time, which stay in cache and can be shared among threads."""
        self._workers.map(
            lambda rows: np.copyto(result[:, rows], convert(source[:, rows])),
            bands(source.swapaxes(0, 1)),
        )

    def _sweep(self, *, at_rest: bool) -> tuple[Energy, float]:
        """Prepare the next step. Returns the core's energy, and that of all for the safeguard."""
        model, blurred = self._problem.model, self._blurred
        self._sweeps += 1
        damping, misfits = _DAMPING, None
        if blurred:
            damping = max(_DEBLUR_DAMPING / (_DEBLUR_DELAY + self._sweeps), _LEAST_DAMPING)
            misfits = self._aim(blurred)
        # From rest, half a step is what a ball under constant force travels.
        step = self._step / 2 if at_rest else self._step
        sums = self._canvases.sweep(
            self._pull, step, damping, at_rest=at_rest, blurred=bool(blurred)
        )
        self._squared_change = model.alpha * sums.squared_change
        fidelity, unwatched = (model.alpha * sums.fidelity, 0) if misfits is None else misfits
        energy = Energy.of(model.alpha * sums.area, sums.elastica, fidelity, model.beta)
        return energy, model.alpha * sums.watched + unwatched

    def _aim(self, blurred: BlurredData) -> NDArray:
        """Set the target for the current iterate. Returns the fidelity of the core, and of all."""
        canvases = self._canvases
        current, target = canvases.picture(canvases.current), canvases.picture(canvases.target)
        squares = self._workers.map(
            lambda axis: blurred.aim(axis, current[axis], target[axis]), range(len(current))
        )
        return np.square(self._from_axes).sum(axis=0) @ squares / (2 * self._problem.model.eta)
