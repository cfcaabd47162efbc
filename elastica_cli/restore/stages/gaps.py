"""A start for the missing samples before the solve, and after it the samples that are kept."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.bridges import BRIDGE_HALO, bridge_in_place
from elastica_cli.model.samples import bands, significant, to_fractions
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.observation import Observation, union
from elastica_cli.restore.source import ALL, Source
from elastica_cli.restore.stages.solve import Solve
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.restore.tiles.runner import run_in_tiles

# The known pixels around a gap that its bridges look at.
_RIM = 5


@dataclass(frozen=True)
class StartGaps(Stage):
    """Halves the picture until no gap is left, and inpaints from the smallest copy up."""

    # For the copies. Its tolerance is for a copy in which every sample moves.
    solve: Solve
    # If edges are to be carried across wide gaps: the deviation of the known samples.
    bridge_contrast: float | None
    # They are carried across gaps of any width, and not only those that a tile can see across.
    bridges_far: bool = False
    reach = BRIDGE_HALO // 2

    def prepare(self, source: Source, execution: Execution) -> Source:
        backdrop = self._filled(source.half, replace(execution, on_progress=None, tile=None))
        started = replace(source, backdrop=backdrop)
        if self.bridges_far and self.bridge_contrast:
            return self._bridged(started, self.bridge_contrast)
        return replace(started, bridge_contrast=self.bridge_contrast)

    def _bridged(self, source: Source, contrast: float) -> Source:
        """With a backdrop of its own size, in which each gap is bridged as a whole."""
        from scipy import ndimage

        assert source.missing is not None
        planes = source.read(ALL, ALL, source.precision)
        gaps = np.asarray(source.missing.all(axis=0))
        # Gaps that are near each other share a window, and a narrow one needs none.
        labels, _ = ndimage.label(ndimage.maximum_filter(gaps, 2 * _RIM + 1))
        is_wide = ndimage.minimum_filter(gaps, 5)
        for number, window in enumerate(ndimage.find_objects(labels), 1):
            own = gaps[window] & (labels[window] == number)
            if (own & is_wide[window]).any():
                bridge_in_place(planes[:, *window], own, contrast)
        return replace(source, backdrop=planes)

    def _filled(self, copy: Source, execution: Execution) -> NDArray:
        if copy.missing is None:
            return copy.planes
        if max(copy.shape) == 1:
            # A whole channel is missing, and the others are the best guess at it.
            known = np.broadcast_to(~copy.missing, copy.planes.shape)
            return np.where(known, copy.planes, copy.planes[known].mean() if known.any() else 0)
        tol = significant(self.solve.stopping.tol * copy.missing.mean() ** 0.5)
        solve = replace(self.solve, stopping=replace(self.solve.stopping, tol=tol))
        started = replace(copy, backdrop=self._filled(copy.half, execution))
        result = copy.planes.copy()
        run_in_tiles([solve], started, list(range(len(result))), result, execution)
        return result


@dataclass(frozen=True)
class KeepSamples(Stage):
    """Puts back what is hidden or has no data, or else all that was not filled in."""

    all_known: bool

    def finish(self, image: NDArray, observation: Observation) -> NDArray:
        filled, absent = observation.gaps
        kept: NDArray | None
        if self.all_known:
            kept = np.ones((len(image), 1, 1), bool) if filled is None else ~filled
        else:
            kept = union(absent, observation.hidden)
        if kept is not None:
            for rows in bands(samples := np.atleast_3d(observation.samples)):
                np.copyto(image[rows], to_fractions(samples[rows], image.dtype), where=kept[rows])
        return image
