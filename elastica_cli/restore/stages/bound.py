"""The bounds that keep a deblurred scene from ringing around its lights."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.operators import Operator
from elastica_cli.model.resampling import enlarged, halved
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import Extent, planar
from elastica_cli.restore.stages.stage import Stage

# The ground is found in the means of cells of this side, in which the noise has mostly cancelled.
_CELL = 4
# A light rises this many times as far above the ground as the cells around it do, and half as
# many times as far as the ground itself bends.
_PROMINENCE = 12


@dataclass(frozen=True, eq=False)
class Bound(Stage):
    """Gives the solve a floor, and for each channel the value from which a sample is clipped.

    Around a lone light, such as a star or a lamp, the floor rises to the ground that it stands on.
    """

    floor: NDArray | None
    ceiling: NDArray | None
    operator: Operator
    sigma: float
    alignment = _CELL

    @property
    def halo(self) -> Extent:  # type: ignore[override]
        return planar(_CELL * self._window // 2)

    @property
    def _window(self) -> int:
        """Cells that cover a blurred point. A Gaussian's deviation is exp(log_width)/√(4π)."""
        deviation = math.exp(self.operator.log_width) / math.sqrt(4 * math.pi)
        return 2 * math.ceil(4 * deviation / _CELL + 0.5) + 1

    def apply(self, chunk: Chunk) -> None:
        problem = chunk.problem
        observed, operator = problem.observed, problem.operator
        floor = None if self.floor is None else self.floor.astype(observed.dtype)[:, None, None]
        ceiling = None if self.ceiling is None else self.ceiling.astype(observed.dtype)
        if (found := self._ground_of_lights(halved(halved(observed)))) is not None:
            ground, lit = (operator.extend(enlarged(each, observed.shape[1:])) for each in found)
            lowest = observed.min() - np.ptp(observed) if floor is None else floor
            chunk.lit, floor = lit[0] > 0, np.maximum(np.where(lit > 0, ground, lowest), lowest)
        chunk.problem = replace(problem, floor=floor, ceiling=ceiling)

    def _ground_of_lights(self, cells: NDArray) -> tuple[NDArray, NDArray] | None:
        """The ground in each channel, and the cells near a light. None if there is no light."""
        from scipy import ndimage

        window, noise = self._window, self.sigma / _CELL
        ground = ndimage.grey_opening(cells, (1, window, window))
        # On a slope an opening leaves a ledge under each light, so it is done again on the level.
        trend = ndimage.uniform_filter(ground, (1, 5, 5), mode="nearest")
        ground = trend + ndimage.grey_opening(cells - trend, (1, window, window))
        rise = (cells - ground).max(axis=0)
        # A median of every other cell is as good, and takes a sixteenth of the time.
        usual = ndimage.median_filter(rise[::2, ::2], window + 2).repeat(2, 0).repeat(2, 1)
        usual = usual[: rise.shape[0], : rise.shape[1]] + noise
        # Even a thin line or a letter fills more of its surroundings than a light does.
        lights = rise > (window + 2) * ndimage.uniform_filter(rise, window + 2, mode="mirror")
        if not (lights := lights & (rise > _PROMINENCE * usual)).any():
            return None
        # Where the ground bends it may be a blurred edge or print, whose dark side lies lower.
        bend = np.abs(ground - ndimage.uniform_filter(ground, (1, 5, 5), mode="nearest"))
        around = ndimage.maximum_filter(bend.max(axis=0), 2 * window + 1)
        if not (lights := lights & (rise > _PROMINENCE * (usual + around / 2))).any():
            return None
        lit = ndimage.maximum_filter(lights, 2 * window - 1)[None].astype(cells.dtype)
        return ground - usual - ndimage.maximum_filter(bend, (1, 3, 3)), lit
