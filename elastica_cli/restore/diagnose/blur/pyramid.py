"""From coarse to fine. No one search finds every blur, so several start in different ways."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.blur.edges import refine_on_edges
from elastica_cli.restore.diagnose.blur.evidence import likeness
from elastica_cli.restore.diagnose.blur.kernel_steps import centred, enlarged
from elastica_cli.restore.diagnose.blur.region import Region
from elastica_cli.restore.diagnose.blur.variational import Prior, find_shape
from elastica_cli.solvers.threads import Workers

_STEP = math.sqrt(2)  # from one scale to the next
_SHAPED = 26  # pixels: a wider kernel has its shape
_WIDEST = 72  # pixels: a wider one is finished at a coarser scale, where its trail is not too faint
_SIDE_PER_WIDTH = 10  # the part on which the scene is solved, over the kernel's width
_SHAPE_SIDES = (192, 288)  # pixels: the bounds on that part, while the shape is sought
_EDGE_SIDES = (320, 448)  # pixels: the same, for the fit to the edges
_SHAPE_ROUNDS = 8  # times the scale, as coarse rounds are cheap
_MOST_SHAPE_ROUNDS = 32  # at one scale
_EDGE_ROUNDS = 12  # at the last scale only


class Search(NamedTuple):
    """One way of searching for the kernel."""

    # At the coarsest scale: the longest blur's radius, and the side of the square to start from.
    coarsest_radius: float = 8.3
    start: int = 1
    most_levels: float = math.inf
    passes: int = 2
    # The room to grow in each pass.
    margin: int = 2
    # Each pass starts from this power of the kernel. Below 1, it wears down the starting point,
    # which would otherwise stay as a spike.
    flattening: float = 0.7
    prior: Prior = Prior()

    def run(self, region: Region, radius: int, check: Callable[[], None]) -> Candidate:
        """The kernel reaches no further than `radius` from its centre."""
        levels = round(math.log(radius / self.coarsest_radius, _STEP))
        kernel, search = np.ones((self.start, self.start), np.float32), self
        for level in range(int(np.clip(levels, 1, self.most_levels)), -1, -1):
            scale = _STEP**level
            reduced, limit = region.reduced(scale), math.ceil(radius / scale)
            kernel = centred(kernel)
            if level == 0 or max(kernel.shape) * _STEP > _WIDEST:
                break
            if max(kernel.shape) > _SHAPED * _STEP or level == 1:
                search = _SETTLED
            part = _part_for(reduced, kernel, _SHAPE_SIDES)
            rounds = round(min(_SHAPE_ROUNDS * scale, _MOST_SHAPE_ROUNDS) / min(search.passes, 2))
            for _ in range(search.passes):
                start = centred(kernel**search.flattening, search.margin, limit)
                kernel = find_shape(part, start, rounds, search.prior)
            kernel = enlarged(kernel, _STEP)
            check()
        kernel = centred(
            kernel ** max(self.flattening, _SETTLED.flattening), _SETTLED.margin, limit
        )
        part = _part_for(reduced, kernel, _EDGE_SIDES)
        kernel = refine_on_edges(part, kernel, _EDGE_ROUNDS)
        return Candidate(
            centred(enlarged(kernel, scale) if level else kernel, 0, radius), part.focus
        )


class Candidate(NamedTuple):
    """A kernel, and the place in the frame at which it was found."""

    kernel: NDArray
    place: NDArray


_SETTLED = Search()  # how every search goes on, once the kernel has its shape
_FIRM = Prior(uncertainty=2.5, smoothness=0.05, faintest=0.15)  # keeps a wide start in one piece
# From a point the kernel may stay a spike, and from a square it may fall to pieces. Coarse scales
# find a long blur, but may add the scene's own repeats to a short one.
_SEARCHES = (
    (Search(), Search(11, 15, passes=3, margin=4, prior=_FIRM)),
    (
        Search(5, 7, margin=4, flattening=0.55, prior=_FIRM._replace(evens_directions=False)),
        Search(start=5, most_levels=3, margin=3, prior=_FIRM),
        Search(most_levels=2, passes=1, flattening=0.9),
    ),
)
_AGREED = 0.96  # the `likeness` from which two searches found the same kernel


def candidates(region: Region, radius: int, workers: Workers) -> list[Candidate]:
    """If the first two searches agree, from starts so far apart, the others are not needed."""
    first, second = _SEARCHES
    found = workers.map(lambda search: search.run(region, radius, workers.check), first)
    if likeness(found[0].kernel, found[1].kernel) < _AGREED:
        found += workers.map(lambda search: search.run(region, radius, workers.check), second)
    return found


def _part_for(region: Region, kernel: NDArray, sides: tuple[int, int]) -> Region:
    return region.best_part(int(np.clip(_SIDE_PER_WIDTH * max(kernel.shape), *sides)))
