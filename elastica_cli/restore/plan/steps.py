"""A plan as plain data: what was found, and each step with its reason."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.stages.mosaic import SplitMosaic
from elastica_cli.restore.stages.solve import Solve
from elastica_cli.restore.stages.stage import Stage


@dataclass(frozen=True)
class Step:
    """A stage, with what it does, why, and the flags that override it, in words."""

    stage: Stage
    action: str = ""
    reason: str = ""
    flag: str = ""
    # The group that it works on; all groups if None.
    channels: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Plan:
    """Each group of channels goes through its steps in order, and has one `Solve` among them."""

    steps: tuple[Step, ...]
    # The diagnosis in words, and the one line that sums it up.
    findings: tuple[str, ...] = ()
    summary: str = ""
    # Given back as settings, these give the same plan again.
    settings: dict[str, Any] = field(default_factory=dict)
    # The noise that the steps assume.
    noise: NoiseProfile | None = None

    @property
    def solve(self) -> Solve:
        """The first group's. All have the same operator."""
        return next(step.stage for step in self.steps if isinstance(step.stage, Solve))

    @property
    def is_mosaic(self) -> bool:
        return any(isinstance(step.stage, SplitMosaic) for step in self.steps)

    @property
    def groups(self) -> list[tuple[int, ...]]:
        return list(dict.fromkeys(step.channels for step in self.steps if step.channels))

    def stages_for(self, channels: tuple[int, ...]) -> list[Stage]:
        return [step.stage for step in self.steps if step.channels in (None, channels)]

    def record(self) -> dict[str, Any]:
        """As `--json` and `result.plan` hold it. Channels count from 0."""
        everything = [channel for group in self.groups for channel in group]
        steps = [
            {
                "stage": re.sub(r"\B([A-Z])", r"_\1", type(step.stage).__name__).lower(),
                "channels": sorted(step.channels or everything),
                **{key: getattr(step, key) for key in ("action", "reason", "flag")},
            }
            for step in self.steps
        ]
        return {"summary": self.summary, "found": list(self.findings), "steps": steps}
