"""The rules for channels that are solved together: which stages they get, and why."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.blur import Blur
from elastica_cli.model.roll import RollingBlur
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.restore.diagnose.noise.levels import Levels
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.outliers import Outliers
from elastica_cli.restore.plan.bounds import Bounds, bounds_for
from elastica_cli.restore.plan.pyramid import pyramid_for
from elastica_cli.restore.plan.questions import is_safeguarded, removes_fireflies
from elastica_cli.restore.plan.resolved import Resolved
from elastica_cli.restore.plan.steps import Step
from elastica_cli.restore.plan.tunings import blotch_factors, tuning_for
from elastica_cli.restore.stages.blotches import FilterBlotches
from elastica_cli.restore.stages.bound import Bound
from elastica_cli.restore.stages.mending import RemoveBanding, RemoveFireflies, RemoveOutliers
from elastica_cli.restore.stages.refine import Refine
from elastica_cli.restore.stages.refine_gaps import RefineGaps
from elastica_cli.restore.stages.safeguard import Safeguard, Spare, Temper
from elastica_cli.restore.stages.solve import Solve
from elastica_cli.restore.stages.stabilise import DENOISING_POWER, Stabilise, Weigh, stabilisers
from elastica_cli.settings import WEIGHTS


@dataclass(frozen=True)
class GroupRules:
    """Each method is one rule, and yields the steps that it calls for."""

    found: Diagnosis
    degradation: Degradation
    resolved: Resolved
    channels: tuple[int, ...]
    noise: NoiseModel | None = None

    def steps(self) -> list[Step]:
        if (noise := self.noise) is None:
            steps = [*self._banding(), self.solving(), *self._refining_gaps()]
        else:
            bounds = bounds_for(self.found, noise) if self._is_bounded else Bounds()
            there, back = self._stabilising(noise)
            working = Bounds(*(_stabilised(bound, there) for bound in bounds))
            steps = [
                *self._banding(),
                *self._mending(noise),
                *there,
                *self._weighing(noise),
                *self._bounding(noise, working),
                self.solving(),
                *self._filtering(noise, working),
                *back,
                *self._checking(noise, bounds),
            ]
        steps += self._tempering()
        return [replace(step, channels=self.channels) for step in steps]

    @property
    def _is_blurred(self) -> bool:
        return not self.degradation.operator.is_pointwise

    @property
    def _is_bounded(self) -> bool:
        settings = self.resolved.named
        is_blur = self.degradation.operator.log_width > 0
        return settings.measures_noise and is_blur and settings.solver != "splitting"

    def _own(self, facts: NDArray | None) -> NDArray:
        """Of a fact for each channel, this group's. Equal channels have only the first's."""
        assert facts is not None
        return facts[[channel for channel in self.channels if channel < len(facts)]]

    def _banding(self) -> Iterator[Step]:
        if banding := self.found.banding:
            stage = RemoveBanding(*map(self._own, (*banding, self.found.extremes)))
            yield Step(stage, "subtract each line's offset", "there is banding", "--banding keep")

    def _mending(self, noise: NoiseModel) -> Iterator[Step]:
        found, settings = self.found, self.resolved.named
        outliers = Outliers(noise.levels, self._own(found.extremes), found.has_dense_outliers)
        if removes_fireflies(settings):
            action = "replace narrow bright specks by the median around them"
            yield Step(RemoveFireflies(outliers), action, "asked for", "--fireflies keep")
        if found.has_outliers:
            action = "replace lone outliers by the mean of their neighbours"
            reason = "asked for" if settings.outliers == "remove" else "they light no neighbour"
            yield Step(RemoveOutliers(outliers), action, reason, "--outliers keep")

    def _stabilising(self, noise: NoiseModel) -> tuple[list[Step], list[Step]]:
        """A blur acts on intensities, so under one only a factor for each channel is allowed."""
        levels, ends = noise.levels, self._own(self.found.extremes)[: len(noise.spectrum)]
        cuts = np.full(ends.shape, (-np.inf, np.inf))
        if noise.cuts is not None and not self._is_blurred:
            # The noise may be that of other pages, and this one reach further than they.
            cuts = np.where((ends - noise.cuts) * (-1, 1) <= 0, noise.cuts, cuts)
        if self._is_blurred:
            levels = replace(Levels.even(1, 1), scales=levels.scales)
        causes = {
            "varies with the tone": levels.follows_tone,
            "differs between channels": np.ptp(levels.scales),
            "was cut off at black or white": np.isfinite(cuts).any(),
        }
        if not (reason := " and ".join(cause for cause in causes if causes[cause])):
            return [], []
        sigma = noise.sigma / noise.typical_field if levels.follows_tone else _rms(levels.scales)
        there, back = stabilisers(levels, sigma, ends, cuts, noise.rotation)
        flag = "--noise gaussian" if levels.follows_tone else "--noise-model uniform"
        return (
            [Step(there, "even out the noise", f"it {reason}", flag)],
            [Step(back, "undo the evening out, without bias", "it was for the solve alone", flag)],
        )

    def _weighing(self, noise: NoiseModel) -> Iterator[Step]:
        levels = noise.levels
        if self._is_blurred:
            stage = Weigh(levels, noise.sigma / _rms(levels.scales), 2, is_limited=True)
        else:
            levels = replace(Levels.even(1, 1), field=levels.field)
            stage = Weigh(levels, noise.typical_field, DENOISING_POWER, is_limited=False)
        if levels.follows_tone or levels.field is not None:
            reason = "the noise varies " + ("with the tone" if levels.follows_tone else "by place")
            flag = "--noise gaussian" if levels.follows_tone else "--noise-model uniform"
            yield Step(stage, "trust the noisier samples less", reason, flag)

    def _bounding(self, noise: NoiseModel, bounds: Bounds) -> Iterator[Step]:
        if self._is_bounded:
            action = "keep the scene above " + "black, and above " * (bounds.floor is not None)
            action += "the ground around lone lights"
            action += ", and let clipped ones be brighter" * (bounds.ceiling is not None)
            stage = Bound(bounds.floor, bounds.ceiling, self.degradation.operator, noise.sigma)
            yield Step(stage, action, "the solve would ring around lights", "--noise-model uniform")

    def solving(self) -> Step:
        resolved, operator = self.resolved, self.degradation.operator
        model, by_hand = resolved.model, resolved.named.by_hand
        is_descent = resolved.method == "heavy-ball"
        stage = Solve(
            model,
            resolved.method,
            resolved.stopping,
            operator,
            resolved.scheme,
            starts_close=self._is_bounded
            and is_descent
            and isinstance(operator, Blur | RollingBlur),
            pyramid=pyramid_for(resolved.named, self.noise),
            # Patches would miss most gaps.
            has_fair_patchwork=not self.degradation.keeps_known,
        )
        keys = [
            key for key in (*WEIGHTS, "chroma") if key in ("eta", *model.regulariser.parameters)
        ]
        weights = ", ".join(f"{key} {getattr(model, key):.3g}" for key in keys)
        action = f"minimise the {model.name} energy by {resolved.method}, with {weights}"
        action += ", starting from smaller copies" * bool(stage.pyramid)
        if by_hand:
            return Step(stage, action, "the weights were given", "--alpha, --beta, --eta")
        if self.noise is None:
            return Step(
                stage, action, "the weights suit the gaps and the contrast", "--alpha, --beta"
            )
        return Step(
            stage, action, "the weights suit the noise and the detail", "--strength, --sigma"
        )

    def _refining_gaps(self) -> Iterator[Step]:
        if self.resolved.refine and (gaps := self.found.gaps):
            yield Step(
                RefineGaps(gaps.contrast), "carry texture into the gaps", "asked for", "--no-refine"
            )

    def _filtering(self, noise: NoiseModel, bounds: Bounds) -> Iterator[Step]:
        resolved, strength = self.resolved, self.resolved.strength or 1
        is_measured = resolved.named.measures_noise
        if is_measured and not self._is_blurred and (factors := blotch_factors(noise)) is not None:
            stage = FilterBlotches(noise, strength * factors)
            reason = "the solve leaves broad noise"
            yield Step(stage, "Wiener filter smaller copies", reason, "--noise-model uniform")
        tuning = tuning_for(noise, is_measured=is_measured, is_blurred=self._is_blurred)
        if resolved.refine and tuning:
            action = "recover texture by Wiener filters"
            action += ", except around lights" * self._is_bounded
            yield Step(
                Refine(noise, tuning, strength, bounds.lights), action, "asked for", "--no-refine"
            )

    def _tempering(self) -> Iterator[Step]:
        if (amount := self.resolved.named.amount) not in (None, 1):
            action = f"make only {amount:.0%} of that change"
            is_doubt = self.found.blur and self.found.blur.verdict != "confident"
            reason = "the kernel is in doubt" if is_doubt else "asked for"
            if not amount:
                action, reason = "give the samples back", "there is no blur to undo"
            yield Step(Temper(amount), action, reason, "--amount")

    def _checking(self, noise: NoiseModel, bounds: Bounds) -> Iterator[Step]:
        if not is_safeguarded(self.resolved.named):
            return
        if not (noise.is_present or self._is_blurred):
            yield Step(Spare(), "leave the picture as it is", "it has no noise", "--sigma")
        elif noise.is_present:
            allowance, spares = max(self.resolved.strength or 1, 1), not self._is_blurred
            action = "spare the picture" if spares else "warn"
            action += " where what was removed does not look like the noise"
            stage = Safeguard(noise, allowance, spares, bounds.ceiling)
            yield Step(stage, action, "the noise was measured on a sample", "--no-safeguard")


def _stabilised(values: NDArray | None, steps: list[Step]) -> NDArray | None:
    for step in steps:
        if values is not None and isinstance(step.stage, Stabilise):
            values = step.stage.forward(values[:, None, None]).ravel()
    return values


def _rms(values: NDArray) -> float:
    return math.sqrt(np.mean(values**2))
