"""The noise of a whole image: a model for each run of related channels, and how to say it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.noise.levels import Levels
from elastica_cli.restore.noise.model import NoiseModel
from elastica_cli.restore.noise.outliers import Outliers
from elastica_cli.restore.noise.survey import Survey

# Two pages have the same noise if their levels differ by less than this factor.
_SAME_NOISE = 1.25


class Part(NamedTuple):
    """Channels that are solved together."""

    channels: slice
    model: NoiseModel
    levels: Levels
    is_noisy: bool = True


@dataclass(frozen=True, eq=False)
class Measurement:
    parts: tuple[Part, ...]
    # Over all channels.
    sigma: float
    # The setting `noise` that it was measured with.
    asked: str
    removes_outliers: bool = False
    noise_model: str = "measured"

    @property
    def lead(self) -> Part:
        """The part whose weights are reported. The others' follow from them."""
        return max(self.parts, key=lambda part: (part.is_noisy, len(part.model.spectrum)))

    @property
    def kind(self) -> str:
        """The value of `noise` that gives this measurement again."""
        levels = [part.levels for part in self.parts if part.is_noisy]
        if self.asked != "auto" or not any(each.follows_tone for each in levels):
            return "gaussian" if self.asked == "auto" else self.asked
        return "poisson" if all(each.gain for each in levels) else "auto"

    @property
    def settings(self) -> dict[str, Any]:
        return {"sigma": self.sigma, "noise": self.kind, "noise_model": self.noise_model}

    def deviations(self, planes: NDArray) -> NDArray:
        """The noise at each pixel of a picture of the whole frame, over its channels."""
        down, along = ((np.arange(size) + 0.5) / size for size in planes.shape[1:])
        maps = [
            part.levels.by_tone(planes[part.channels]) * part.levels.by_place(down, along)
            for part in self.parts
        ]
        return np.sqrt(np.mean(np.concatenate(maps) ** 2, axis=0))

    def outliers_of_all(self, survey: Survey) -> Outliers | None:
        """For all channels at once."""
        if not self.removes_outliers or not len(survey.places):
            return None
        scales = np.concatenate([np.full(len(p.model.spectrum), p.model.sigma) for p in self.parts])
        return Outliers.among(survey.blocks, replace(Levels.even(1, 1), scales=scales))

    def suits(self, page: Measurement, survey: Survey) -> bool:
        """Whether this can stand for a page's own measurement, which was of that survey."""
        tones = survey.blocks.mean(axis=(2, 3))
        ours, theirs = (each.deviations(tones[:, None]) for each in (self, page))
        return bool(abs(np.log(np.sum(ours**2) / np.sum(theirs**2))) < 2 * np.log(_SAME_NOISE))

    def describe(self) -> str:
        (_, model, levels, is_noisy), traits = self.lead, []
        character = f"{'white' if model.is_white else 'correlated'} Gaussian noise"
        if not is_noisy:
            character = "no noise to speak of"
        elif levels.gain:
            photons = 1 / (levels.gain * np.mean(levels.scales**2))
            character = f"Poisson noise, {photons:.3g} photons at full scale"
        elif levels.follows_tone:
            traits.append("tone")
        if np.ptp(levels.scales) or len(self.parts) > 1:
            traits.insert(0, "channel")
        if levels.field is not None:
            traits.append("place")
        if traits and is_noisy:
            character += " that varies with " + " and ".join(
                filter(None, [", ".join(traits[:-1]), traits[-1]])
            )
        words = [
            character,
            f"sigma {self.sigma:.3g}" + f" ({255 * self.sigma:.3g}/255)" * (self.sigma < 1),
        ]
        words += ["with outliers"] * self.removes_outliers
        words += [f"in {len(self.parts)} sets of channels that are solved apart"] * (
            len(self.parts) > 1
        )
        return ", ".join(words)
