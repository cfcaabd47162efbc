"""From coarse to fine. The kernel starts as a point and may grow at each scale."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.blur.edges import refine_on_edges
from elastica_cli.restore.diagnose.blur.kernel_steps import centred, enlarged
from elastica_cli.restore.diagnose.blur.region import Region
from elastica_cli.restore.diagnose.blur.variational import find_shape

_STEP = math.sqrt(2)
# The longest blur's radius at the coarsest scale, and the room to grow in each pass.
_COARSEST_RADIUS, _MARGIN = 5.8, 2
# A kernel wider than this is finished at a coarser scale, where its trail is not too faint.
_WIDEST = 72
# The scene is solved on a part this many times as wide as the kernel, within these bounds.
_SIDE_PER_WIDTH, _SHAPE_SIDES, _EDGE_SIDES = 10, (192, 288), (320, 448)
_SHAPE_ROUNDS, _MOST_SHAPE_ROUNDS, _EDGE_ROUNDS = 8, 32, 12


@dataclass(frozen=True)
class Search:
    """One way of searching for the kernel, from coarse to fine."""

    most_levels: float
    passes: int
    # Each pass starts from this power of the kernel. Below 1, it wears down the starting point,
    # which would otherwise stay as a spike.
    flattening: float

    def run(self, region: Region, radius: int, report: Callable[[float], None]) -> NDArray:
        """A kernel that reaches no further than `radius` from its centre."""
        levels = int(
            np.clip(round(math.log(radius / _COARSEST_RADIUS, _STEP)), 1, self.most_levels)
        )
        kernel = np.ones((1, 1), np.float32)
        for level in range(levels, -1, -1):
            scale = _STEP**level
            reduced, reach = region.reduced(scale), math.ceil(radius / scale)
            kernel = centred(kernel)
            if level == 0 or max(kernel.shape) * _STEP > _WIDEST:
                break
            part = _part_for(reduced, kernel, _SHAPE_SIDES)
            rounds = round(min(_SHAPE_ROUNDS * scale, _MOST_SHAPE_ROUNDS) / self.passes)
            for _ in range(self.passes):
                kernel = find_shape(part, centred(kernel**self.flattening, _MARGIN, reach), rounds)
            kernel = enlarged(kernel, _STEP)
            report((levels - level + 1) / (levels + 2))
        kernel = centred(kernel**self.flattening, _MARGIN, reach)
        kernel = refine_on_edges(_part_for(reduced, kernel, _EDGE_SIDES), kernel, _EDGE_ROUNDS)
        report(1.0)
        return centred(enlarged(kernel, scale) if level else kernel, 0, radius)


# Coarse scales find a long blur, but may add the scene's own repeats to a short one.
LONG, SHORT = Search(math.inf, 2, 0.7), Search(2, 1, 0.9)


def _part_for(region: Region, kernel: NDArray, sides: tuple[int, int]) -> Region:
    return region.best_part(int(np.clip(_SIDE_PER_WIDTH * max(kernel.shape), *sides)))
