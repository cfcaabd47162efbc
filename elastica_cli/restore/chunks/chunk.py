"""What the stages work on: a window of some channels of one page, or of several."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from elastica_cli.image.observation import Observation
from elastica_cli.image.source import Source
from elastica_cli.restore.chunks.grid import Tile
from elastica_cli.restore.chunks.logs import Log
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

if TYPE_CHECKING:
    from elastica_cli.restore.chunks.sweep import Sweep


def _unknown() -> Observation:
    raise LookupError("this draft is of no page")


@dataclass(eq=False)
class Draft:
    """A page between two passes."""

    # Its samples, without the faults that were mended so far, and its C×H×W result so far.
    source: Source
    scene: NDArray | None = None
    # The page as it came, whether it had nothing to be filled from, and the noise in its plan.
    observation: Callable[[], Observation] = _unknown
    is_blank: bool = False
    noise: NoiseProfile | None = None
    log: Log | None = None
    seconds: float = 0.0


@dataclass(eq=False)
class Chunk:
    """Its arrays are C×H×W, or C×Z×H×W for stages with a halo of pages. Each is read on demand.

    A stage assigns `samples` to mend them for all that follows, or `scene` to change the result.
    """

    sweep: Sweep
    tile: Tile
    workers: Workers
    # Is told how much of the running stage is done.
    report: Callable[[float], None] = lambda fraction: None
    # The pixels of the scene near a light, around which a linear filter would ring.
    lit: NDArray | None = None
    # From the solve on: its log, and whether the energy fell at every step.
    log: Log | None = None
    descended: bool = False
    # The pixels of the core at which what was removed did not look like the noise.
    suspect_pixels: int = 0

    @cached_property
    def samples(self) -> NDArray:
        """Fractions of full scale."""
        return self._stacked(lambda draft: self._samples_of(draft.source))

    @cached_property
    def known(self) -> NDArray | None:
        """Which samples carry data, if not all do. One plane may stand for a page's channels."""
        if not self.sweep.halo.pages:
            return self.sweep.drafts[0].source.known(*self.window, self.sweep.channels)
        if all(draft.source.missing is None for draft in self.sweep.drafts):
            return None
        shape = (len(self.sweep.channels), *map(len, self.positions()))

        def known(draft: Draft) -> NDArray:
            own = draft.source.known(*self.window, self.sweep.channels)
            return np.broadcast_to(True if own is None else own, shape)

        return self._stacked(known)

    @cached_property
    def scene(self) -> NDArray:
        """The result so far. From a solve on, it reaches beyond the window as its operator does."""
        rows, columns = self.window

        def scene(draft: Draft) -> NDArray:
            if draft.scene is None:
                return self._samples_of(draft.source)
            return draft.scene[:, rows][:, :, columns][self.sweep.channels]

        return self._stacked(scene)

    @cached_property
    def problem(self) -> Problem:
        """That of the pass's solve, as the stages before it have shaped it."""
        assert self.sweep.pose is not None
        return self.sweep.pose(self)

    @property
    def window(self) -> tuple[slice | NDArray, slice | NDArray]:
        return self.tile.rows.window, self.tile.columns.window

    @property
    def core(self) -> tuple[slice, slice, slice]:
        """The pages, rows and columns of the window that are kept."""
        return self.sweep.pages.core, self.tile.rows.core, self.tile.columns.core

    @property
    def axes(self) -> int:
        """How many opponent axes of its channels carry anything."""
        return min(self.sweep.drafts[0].source.axes, len(self.sweep.channels))

    def positions(self) -> tuple[NDArray, NDArray]:
        """Of the window's rows and columns, from 0 to 1 over the frame."""
        spans = zip(self.window, self.sweep.frame, strict=True)
        down, along = ((np.arange(size)[window] + 0.5) / size for window, size in spans)
        return down, along

    def _samples_of(self, source: Source) -> NDArray:
        return source.read(*self.window, self.sweep.dtype or source.precision, self.sweep.channels)

    def _stacked(self, read: Callable[[Draft], NDArray]) -> NDArray:
        drafts = self.sweep.drafts
        first = read(drafts[0])
        if not self.sweep.halo.pages:
            return first
        stacked = np.empty((len(first), len(drafts), *first.shape[1:]), first.dtype)
        for page, draft in enumerate(drafts):
            stacked[:, page] = read(draft) if page else first
        return stacked
