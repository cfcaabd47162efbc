"""The arrays on which the compiled sweep works, and the call to it."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import (
    GHOST,
    LANES,
    ROW_SUMS,
    new_canvas,
    picture_on,
    sweep_scratch,
)
from elastica_cli.compiled.loader import load_routine
from elastica_cli.model.energy import Model, Region
from elastica_cli.solvers.heavy_ball import Ball
from elastica_cli.solvers.start import border_indices
from elastica_cli.solvers.threads import Workers

# Below this, handing a band to another thread costs more than it saves.
_LEAST_BAND_PIXELS = 30_000


class Sums(NamedTuple):
    """In units of α, over the core."""

    area: float
    elastica: float
    fidelity: float
    squared_change: float
    # The energy with the overlap, which alone is sure to fall. Without a linearised fidelity.
    merit: float


class Band(NamedTuple):
    """The rows that one thread sweeps."""

    top: int
    bottom: int
    scratch: NDArray


class Canvases:
    """Three iterates in rotation, and the data term's target.

    A sweep writes `following`, and returns the sums for `current`.
    """

    def __init__(
        self, shape: tuple[int, int, int], model: Model, core: Region, workers: Workers
    ) -> None:
        channels, height, width = self._shape = shape
        self._model, self._workers = model, workers
        self.previous, self.current, self.following, self.target = (
            new_canvas(*shape) for _ in range(4)
        )
        self._bounds = new_canvas(1, height, width)
        _, rows, stride = self.current.shape
        self._column_links, self._row_links = np.ones(stride, "f"), np.ones(rows, "f")
        if model.boundary == "reflect":
            self._column_links[[LANES - 1, LANES + width - 1]] = 0
            self._row_links[[GHOST - 1, GHOST + height - 1]] = 0
        self._counted_rows, self._counted = core[1], np.full(stride, -1, "f")
        self._counted[LANES : LANES + width] = 0
        self._counted[LANES : LANES + width][core[2]] = 1
        self._ghost_rows = _ghosts(height, GHOST, model.boundary)
        self._ghost_columns = _ghosts(width, LANES, model.boundary)
        self._sums = np.zeros((height, ROW_SUMS))
        # Several bands to a thread, so that none waits long for a slower one.
        threads = workers.count
        wanted = 4 * threads if threads > 1 else 1
        count = max(1, min(wanted, height, height * width // _LEAST_BAND_PIXELS))
        count -= count % threads if count > threads else 0
        edges = [height * band // count for band in range(count + 1)]
        self._bands = [Band(*rows, sweep_scratch(channels)) for rows in pairwise(edges)]

    def picture(self, canvas: NDArray) -> NDArray:
        return picture_on(canvas, self._shape[2])

    def advance(self) -> None:
        self.previous, self.current, self.following = self.current, self.following, self.previous

    def retreat(self) -> None:
        self.previous, self.current, self.following = self.following, self.previous, self.current

    def sweep(
        self, data_curvature: NDArray, ball: Ball, *, at_rest: bool, linearised: bool
    ) -> Sums:
        """Step with one curvature of the data term for each plane."""
        arguments = {
            "data_curvature": data_curvature,
            "step": ball.step,
            "damping": ball.damping,
            "data_in_merit": 0 if linearised else 0.5,
        }
        shared = self._prepared(at_rest)
        self._workers.map(lambda band: self._sweep_band(band, shared | arguments), self._bands)
        return self._totals()

    def weighted_sweep(
        self,
        curvature: NDArray,
        floor: dict[str, Any],
        ball: Ball,
        *,
        at_rest: bool,
        linearised: bool,
    ) -> Sums:
        """Step with a canvas of curvatures. The planes are stretched channels."""
        shared, channels = self._prepared(at_rest), self._shape[0]
        gradient_only = {"data_curvature": np.ones(channels, "f"), "step": 0, "damping": 0}

        def step_band(band: Band) -> None:
            self._sweep_band(band, shared | gradient_only | {"data_in_merit": 0})
            load_routine("weighted")(
                **shared,
                **ball._asdict(),
                **floor,
                v=self.current,
                curvature=curvature,
                curvature_plane=curvature[0].size * (len(curvature) > 1),
                scratch=band.scratch,
                top=band.top,
                bottom=band.bottom,
                linearised=linearised,
                chroma=self._model.chroma if channels > 1 else 1,
            )

        self._workers.map(step_band, self._bands)
        return self._totals()

    def _prepared(self, at_rest: bool) -> dict[str, Any]:
        """Continue the current iterate past its borders, and list what both routines take."""
        u = self.current
        u[:, self._ghost_rows[0]] = u[:, self._ghost_rows[1]]
        u[:, :, self._ghost_columns[0]] = u[:, :, self._ghost_columns[1]]
        return dict(
            zip(("channels", "height", "width"), self._shape, strict=True),
            previous=u if at_rest else self.previous,
            target=self.target,
            following=self.following,
            bounds=self._bounds,
            counted=self._counted,
            sums=self._sums,
            stride=u.shape[2],
        )

    def _sweep_band(self, band: Band, arguments: dict[str, Any]) -> None:
        load_routine("sweep")(
            **arguments,
            u=self.current,
            ring=band.scratch,
            column_links=self._column_links,
            row_links=self._row_links,
            top=band.top,
            bottom=band.bottom,
            stencils=len(self._model.directions),
            beta=self._model.beta / self._model.alpha,
        )

    def _totals(self) -> Sums:
        in_core = self._sums[self._counted_rows].reshape(-1, ROW_SUMS).sum(axis=0)
        return Sums(*in_core)._replace(merit=self._sums[:, -1].sum())


def _ghosts(size: int, offset: int, boundary: str) -> tuple[NDArray, NDArray]:
    """The canvas indices of the spare rows or columns next to the picture, and of their sources."""
    outside = np.r_[-GHOST:0, size : size + GHOST]
    return offset + outside, offset + border_indices(size, GHOST, boundary)[outside + GHOST]
