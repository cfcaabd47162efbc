"""What a restoration returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from elastica_cli.restore.noise.measurement import Measurement
from elastica_cli.solvers.loop import Iteration


@dataclass(frozen=True, eq=False)
class Result:
    """A restored image, and how it came about.

    `image` has the input's shape and holds unclipped floats, with full scale at 1. `history` has
    a record for the start and one for each iteration. `stop_reason` is "converged" or "max_iter".
    `settings` are the resolved ones: given back as keywords, they reproduce `image`.
    """

    image: NDArray = field(repr=False)
    history: tuple[Iteration, ...] = field(repr=False)
    stop_reason: str
    settings: dict[str, Any]
    seconds: float
    noise: Measurement | None = field(default=None, repr=False)
    # H×W×1 or H×W×C: the samples that were filled in, if any were.
    filled: NDArray | None = field(default=None, repr=False)
    filled_share: float = field(default=0.0, repr=False)
    removed_next_to_nothing: bool = field(default=False, repr=False)

    @property
    def iterations(self) -> int:
        return self.history[-1].iteration

    @property
    def converged(self) -> bool:
        return self.stop_reason == "converged"
