"""The arrays on which the compiled sweep works, and the call to it."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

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
    # The energy with the overlap, which alone is sure to fall. Without the fidelity if blurred.
    watched: float


class Canvases:
    """Three iterates in rotation, and the target that the data term pulls them towards."""

    def __init__(
        self, shape: tuple[int, int, int], model: Model, core: Region, workers: Workers
    ) -> None:
        channels, height, width = self._shape = shape
        self._model, self._workers = model, workers
        self.previous, self.current, self.following, self.target = (
            new_canvas(*shape) for _ in range(4)
        )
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
        wanted = 4 * workers.count if workers.count > 1 else 1
        count = max(1, min(wanted, height, height * width // _LEAST_BAND_PIXELS))
        count -= count % workers.count if count > workers.count else 0
        edges = [height * band // count for band in range(count + 1)]
        self._bands = [(top, bottom, sweep_scratch(channels)) for top, bottom in pairwise(edges)]

    def picture(self, canvas: NDArray) -> NDArray:
        return picture_on(canvas, self._shape[2])

    def advance(self) -> None:
        self.previous, self.current, self.following = self.current, self.following, self.previous

    def retreat(self) -> None:
        self.previous, self.current, self.following = self.following, self.previous, self.current

    def sweep(
        self, pull: NDArray, step: float, damping: float, *, at_rest: bool, blurred: bool = False
    ) -> Sums:
        """Write `following`, and return the sums for `current`."""
        u = self.current
        u[:, self._ghost_rows[0]] = u[:, self._ghost_rows[1]]
        u[:, :, self._ghost_columns[0]] = u[:, :, self._ghost_columns[1]]
        channels, height, width = self._shape
        kernel = load_routine("sweep")

        def sweep_band(band: tuple[int, int, NDArray]) -> None:
            kernel(
                u=u,
                previous=u if at_rest else self.previous,
                target=self.target,
                following=self.following,
                ring=band[2],
                pull=pull,
                column_links=self._column_links,
                row_links=self._row_links,
                counted=self._counted,
                sums=self._sums,
                channels=channels,
                height=height,
                width=width,
                stride=u.shape[2],
                top=band[0],
                bottom=band[1],
                stencils=len(self._model.directions),
                beta=self._model.beta / self._model.alpha,
                step=step,
                damping=damping,
                watched_data=0 if blurred else 0.5,
            )

        self._workers.map(sweep_band, self._bands)
        in_core = self._sums[self._counted_rows].reshape(-1, ROW_SUMS).sum(axis=0)
        return Sums(*in_core)._replace(watched=self._sums[:, -1].sum())


def _ghosts(size: int, offset: int, boundary: str) -> tuple[NDArray, NDArray]:
    """The canvas indices of the spare rows or columns next to the picture, and of their sources."""
    outside = np.r_[-GHOST:0, size : size + GHOST]
    return offset + outside, offset + border_indices(size, GHOST, boundary)[outside + GHOST]
