"""The noise of a whole picture: a model for each group of related channels, and how to say it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.noise.model import NoiseModel

# Levels within this factor differ no more than two measurements of the same noise.
_SAME_LEVEL = 1.1


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """The groups hold every channel once."""

    groups: tuple[NoiseModel, ...]
    # Full scale in the file's units: 255 for 8 bits, and 1 for floats.
    white: float = 1.0

    @property
    def sigma(self) -> float:
        """Over all channels."""
        counts = [len(group.channels) for group in self.groups]
        return math.sqrt(np.average([group.sigma**2 for group in self.groups], weights=counts))

    @property
    def main_group(self) -> NoiseModel:
        """The largest that has noise. Its weights are reported, and the others' follow them."""
        return max(self.groups, key=lambda each: (each.is_present, len(each.channels), each.sigma))

    def group_of(self, channel: int) -> NoiseModel:
        return next(group for group in self.groups if channel in group.channels)

    def deviations(self, planes: NDArray) -> NDArray:
        """The noise at each pixel of a picture of the whole frame, over its channels."""
        down, along = ((np.arange(size) + 0.5) / size for size in planes.shape[1:])
        maps = [
            group.levels.by_tone(planes[list(group.channels[: len(group.spectrum)])])
            * group.levels.by_place(down, along)
            for group in self.groups
        ]
        return np.sqrt(np.mean(np.concatenate(maps) ** 2, axis=0))

    def describe(self) -> str:
        noise, levels = self.main_group, self.main_group.levels
        words = f"{'white' if noise.is_white else 'correlated'} Gaussian noise"
        if levels.gain:
            words = "Poisson noise"
        sigmas = [group.sigma for group in self.groups]
        varies = {
            "channel": np.ptp(levels.scales) or max(sigmas) > _SAME_LEVEL * min(sigmas),
            "tone": levels.follows_tone and not levels.gain,
            "place": levels.field is not None,
        }
        if traits := [trait for trait in varies if varies[trait]]:
            words += " that varies with " + " and ".join(traits)
        level = f"sigma {self.sigma:.3g}"
        if self.white != 1:
            level += f" ({self.white * self.sigma:.3g}/{self.white:.0f})"
        return f"{words if noise.is_present else 'no noise to speak of'}, {level}"
