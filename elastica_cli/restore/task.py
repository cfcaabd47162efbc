"""The restoration of one tile, with settings that were resolved for the whole image."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.blur import Blur
from elastica_cli.restore.noise import Noise
from elastica_cli.restore.photons import Photons
from elastica_cli.restore.refine import REFINE_KERNELS, REFINE_REACH, refine
from elastica_cli.restore.resolve import model_of
from elastica_cli.restore.source import Source
from elastica_cli.restore.tiles import Tile
from elastica_cli.settings import SPLITTING_KEYS, TOTAL_VARIATION_MODELS
from elastica_cli.solvers.fast import DEBLUR_KERNELS, DENOISE_KERNELS, Fast
from elastica_cli.solvers.loop import Iteration, Solver, Stopping, iterate
from elastica_cli.solvers.primal_dual import PrimalDual
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.splitting import Scheme, Splitting
from elastica_cli.solvers.threads import Workers

# How far a tile's border can be felt.
_OVERLAP = 20


@dataclass(frozen=True)
class Task:
    source: Source
    settings: dict[str, Any]
    noise: Noise | None
    kernel: NDArray | None
    # CTV's weight of each channel, where the image is tiled.
    shares: NDArray | None = None
    # The fast solver's energy is known to fall over the whole image, though a tile's may swing.
    lenient: bool = False

    @property
    def method(self) -> str:
        total_variation = self.settings["model"] in TOTAL_VARIATION_MODELS
        return "primal-dual" if total_variation else self.settings["solver"]

    @property
    def kernels(self) -> tuple[str, ...]:
        """The compiled code that the task will call."""
        solving = DENOISE_KERNELS if self.kernel is None else DEBLUR_KERNELS
        return solving * (self.method == "fast") + REFINE_KERNELS * self.settings["refine"]

    @property
    def stopping(self) -> Stopping:
        return Stopping(*(self.settings[key] for key in ("tol", "stop_norm", "max_iter")))

    @property
    def overlap(self) -> int:
        blur = 0 if self.kernel is None else 2 * max(self.kernel.shape)
        return _OVERLAP + max(blur, REFINE_REACH * self.settings["refine"])

    @property
    def _stabiliser(self) -> Photons | None:
        """A blur acts on intensities, so deblurring weighs the samples instead."""
        return self.noise.photons if self.noise and self.kernel is None else None

    def problem(self, tile: Tile) -> Problem:
        dtype = np.float64 if self.method == "splitting" else self.source.precision
        observed = self.source.read(tile.rows.window, tile.columns.window, dtype)
        if self._stabiliser:
            observed = self._stabiliser.stabilise(observed)
        model = model_of(self.settings)
        if tile.pixels < observed[0].size:
            model = replace(model, boundary="reflect")
        core = (..., tile.rows.core, tile.columns.core)
        if self.kernel is None:
            return Problem(observed, model, core=core, observed_core=core)

        precision = np.float32 if self.method == "fast" else dtype
        blur = Blur(self.kernel.astype(precision), observed.shape, model.boundary)
        trust = None
        if self.noise and self.noise.photons:
            smoothed = blur.apply(blur.extend(observed.mean(axis=0, keepdims=True)))
            trust = self.noise.photons.trust(smoothed).astype(precision)
        rows, columns = (
            _scene_core(span.core, span.place, size, margins)
            for span, size, margins in zip(tile, self.source.shape, blur.margins, strict=True)
        )
        return Problem(observed, model, blur, trust, (..., rows, columns), core)

    def solve(
        self,
        problem: Problem,
        stopping: Stopping,
        workers: Workers,
        on_iteration: Callable[[list[Iteration]], None] | None = None,
    ) -> tuple[Solver, list[Iteration]]:
        started = time.perf_counter()
        solver: Solver
        if self.method == "fast":
            solver = Fast(problem, self.source.axes, workers, lenient=self.lenient)
        elif self.method == "splitting":
            solver = Splitting(problem, Scheme(*(self.settings[key] for key in SPLITTING_KEYS)))
        else:
            solver = PrimalDual(problem, self.settings["model"], self.shares)
        return solver, iterate(solver, stopping, on_iteration, started)

    def finish(self, problem: Problem, scene: NDArray, workers: Workers) -> NDArray:
        """From the minimiser to the planes of the tile's core."""
        if self.noise and self.settings["refine"]:
            scene = refine(problem, scene, self.noise, self.settings.get("strength", 1), workers)
        planes = (scene[problem.blur.frame] if problem.blur else scene)[problem.observed_core]
        return self._stabiliser.restore(planes) if self._stabiliser else planes


def _scene_core(core: slice, place: slice, size: int, margins: tuple[int, int]) -> slice:
    """The scene beyond the image's frame counts towards the tile next to it."""
    before, after = margins
    start = core.start + before if place.start or core.start else 0
    return slice(start, core.stop + before + (after if place.stop == size else 0))
