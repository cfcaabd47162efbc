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

    After deblurring, `kernel` is the one that was used. If it was estimated, `verdict` is
    "confident", "doubtful" or "sharp"; the kernel is 1×1 where none was found.
    """

    image: NDArray = field(repr=False)
    history: tuple[Iteration, ...] = field(repr=False)
    stop_reason: str
    settings: dict[str, Any]
    seconds: float
    kernel: NDArray | None = field(default=None, repr=False)
    verdict: str | None = None
    noise: Measurement | None = field(default=None, repr=False)
    # H×W×1 or H×W×C: the samples that were filled in, if any were.
    filled: NDArray | None = field(default=None, repr=False)
    filled_share: float = field(default=0.0, repr=False)
    removed_next_to_nothing: bool = field(default=False, repr=False)

    @property
    def iterations(self) -> int:
        return self.history[-1].iteration

    @property
    def doubt(self) -> str | None:
        """A warning about the estimated kernel, if one is due."""
        if self.verdict != "doubtful" or self.kernel is None:
            return None
        if self.kernel.size == 1:
            return "the image is too small or too plain to show its blur; give a kernel"
        return (
            "the estimate of the blur is doubtful, so the result is cautious; "
            "crop to one blur, set max-blur, or give a kernel"
        )

    @property
    def converged(self) -> bool:
        return self.stop_reason == "converged"
