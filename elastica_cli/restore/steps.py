"""A plan as plain data: what was found, and passes of steps, each with its reason."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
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
    # With a halo of pages: how many in a row it works on. The planner makes 0 the whole line.
    depth: int = 0


@dataclass(frozen=True)
class Pass:
    """Steps that a chunk goes through in one go. Either all have a halo of pages, or none has."""

    steps: tuple[Step, ...] = ()

    def __post_init__(self) -> None:
        if len({stage.halo.pages > 0 for stage in self.stages}) > 1:
            raise TypeError("a stage with a halo of pages needs a pass of its own")

    @property
    def stages(self) -> list[Stage]:
        return [step.stage for step in self.steps]

    @property
    def is_deep(self) -> bool:
        return any(stage.halo.pages for stage in self.stages)

    @property
    def depth(self) -> int:
        """How many pages in a row have this pass. The first one's steps serve them all."""
        return self.steps[0].depth if self.is_deep else 1

    def by_group(self, channels: int) -> dict[tuple[int, ...], list[Stage]]:
        """The stages for each group of so many channels."""
        groups = [step.channels for step in self.steps if step.channels] or [(*range(channels),)]
        return {
            group: [step.stage for step in self.steps if step.channels in (None, group)]
            for group in groups
        }


@dataclass(frozen=True)
class Plan:
    """For one page. All plans have the same number of passes, of which any may be empty."""

    passes: tuple[Pass, ...]
    # The diagnosis in words, and the one line that sums it up.
    findings: tuple[str, ...] = ()
    summary: str = ""
    # Given back as settings, these give the same plan again.
    settings: dict[str, Any] = field(default_factory=dict)
    # The noise that the steps assume.
    noise: NoiseProfile | None = None
    # What was asked for and is not done, and what might be asked for.
    warnings: tuple[str, ...] = ()
    advice: str | None = None

    @property
    def steps(self) -> list[Step]:
        return [step for each in self.passes for step in each.steps]

    def share_of(self, this: Pass) -> float:
        """Of the time."""
        total = sum(step.stage.cost for step in self.steps)
        return sum(stage.cost for stage in this.stages) / (total or 1)

    def record(self) -> dict[str, Any]:
        """As `--json` and `result.plan` hold it. Channels count from 0."""
        everything = {channel for step in self.steps for channel in step.channels or ()}
        steps = [
            {
                "stage": step.stage.name,
                "channels": sorted(step.channels or everything),
                **{key: getattr(step, key) for key in ("action", "reason", "flag")},
            }
            for step in self.steps
        ]
        return {"summary": self.summary, "found": list(self.findings), "steps": steps}
