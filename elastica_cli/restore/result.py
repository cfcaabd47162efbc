"""What a restoration returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.solvers.loop import Iteration

# Less than this is a few lamps and glints, and more means that the model does not fit the picture.
_WORRYING_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Result:
    """A restored image, and how it came about.

    `image` has the input's shape and holds unclipped floats, with full scale at 1. `history` has
    a record for the start and one for each iteration. `stop_reason` is "converged" or "max_iter".
    `settings` are the resolved ones: given back as keywords, they reproduce `image`. `plan` is
    what `--explain` prints: a `summary`, what was `found`, and the `steps` with their reasons.
    `suspect_share` is that of the pixels at which what was removed did not look like the noise.

    After deblurring, `kernel` is the one that was used. If it was estimated, `verdict` is
    "confident", "doubtful" or "sharp"; the kernel is 1×1 where none was found. `blur` says what
    was found, such as "shake" or "softness", and `confidence` is the chance that undoing it helped.
    """

    image: NDArray = field(repr=False)
    history: tuple[Iteration, ...] = field(repr=False)
    stop_reason: str
    settings: dict[str, Any]
    seconds: float
    kernel: NDArray | None = field(default=None, repr=False)
    verdict: str | None = None
    noise: NoiseProfile | None = field(default=None, repr=False)
    # H×W×1 or H×W×C: the samples that were filled in, if any were.
    filled: NDArray | None = field(default=None, repr=False)
    filled_share: float = field(default=0.0, repr=False)
    plan: dict[str, Any] = field(default_factory=dict, repr=False)
    suspect_share: float = field(default=0.0, repr=False)
    blur: str | None = None
    confidence: float | None = None
    # What was asked for and not done, and what might be asked for.
    notes: tuple[str, ...] = field(default=(), repr=False)
    advice: str | None = field(default=None, repr=False)

    @property
    def removed_next_to_nothing(self) -> bool:
        return bool(self.noise and self.kernel is None and not self.noise.main_group.is_present)

    @property
    def iterations(self) -> int:
        return self.history[-1].iteration

    @property
    def doubt(self) -> str | None:
        """A warning about the estimated kernel, if one is due."""
        if self.verdict != "doubtful" or self.kernel is None:
            return None
        if self.blur == "hidden":
            return "the image is too small or too plain to show its blur; give a kernel"
        if self.blur == "unknown":
            return (
                "the blur is doubtful: no kernel explains it well enough, so it is left; "
                "crop to one blur, set max-blur, or give a kernel"
            )
        return (
            "the estimate of the blur is doubtful, so the result is cautious; "
            "crop to one blur, set max-blur, or give a kernel"
        )

    @property
    def warnings(self) -> list[str]:
        """Why the picture should be looked at before it is trusted."""
        lines = [*self.notes, *filter(None, [self.doubt])]
        if self.suspect_share > _WORRYING_SHARE:
            where = f"in {100 * self.suspect_share:.3g}% of the picture"
            lines.append(
                f"{where}, what was removed did not look like noise, so it was spared there"
                if self.kernel is None
                else f"{where}, the result does not explain the input; the kernel may be wrong"
            )
        return lines

    @property
    def converged(self) -> bool:
        return self.stop_reason == "converged"
