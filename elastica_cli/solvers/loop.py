"""The one loop behind every solver: stopping, history and the callback."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.model.energy import Energy


class Iteration(NamedTuple):
    """One row of the convergence log. Row 0 is the start, which has no change."""

    iteration: int
    total: float
    area: float
    elastica: float
    fidelity: float
    change: float
    seconds: float


@dataclass(frozen=True)
class Stopping:
    """Stop when the change, in this norm, is below the tolerance, or at the cap."""

    tol: float
    norm: str
    max_iter: int

    def is_met(self, record: Iteration) -> bool:
        return record.change < self.tol


class Solver(Protocol):
    """What the loop needs of a method."""

    # A solver with momentum starts from rest, and its first small steps say nothing of convergence.
    gathering_speed: bool

    def step(self) -> None:
        """Move to the next iterate."""

    def energy(self) -> Energy:
        """The energy of the current iterate."""

    def change(self, norm: str) -> float:
        """The size of the last step."""

    def scene(self) -> NDArray:
        """The current iterate, as planes."""


def iterate(
    solver: Solver,
    stopping: Stopping,
    on_iteration: Callable[[list[Iteration]], None] | None = None,
    started: float | None = None,
) -> list[Iteration]:
    """Step until the change is below the tolerance or the cap is reached."""
    started = time.perf_counter() if started is None else started
    history: list[Iteration] = []
    for count in range(stopping.max_iter + 1):
        with np.errstate(all="ignore"):
            if count:
                solver.step()
            area, elastica, fidelity, total = solver.energy()
            change = solver.change(stopping.norm) if count else math.nan
        if not math.isfinite(total):
            cause = "alpha is too small for this image's values"
            if count:
                cause = "tau is too large"
            elif math.isfinite(area + elastica):
                cause = "beta is too large" if math.isfinite(fidelity) else "eta is too small"
            raise ImageError(f"the energy overflowed at iteration {count}: {cause}")
        seconds = time.perf_counter() - started
        history.append(Iteration(count, total, area, elastica, fidelity, change, seconds))
        if on_iteration:
            on_iteration(history)
        if stopping.is_met(history[-1]) and not solver.gathering_speed:
            break
    return history


def measure(difference: NDArray, norm: str) -> float:
    """The `rms`, `l2` or `max` norm over all samples."""
    if norm == "max":
        return float(np.abs(difference).max())
    return from_squares(float(np.square(difference).sum(dtype=float)), difference.size, norm)


def from_squares(squares: float, samples: int, norm: str) -> float:
    return math.sqrt(squares / samples if norm == "rms" else squares)
