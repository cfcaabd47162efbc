"""Colours as the fast solver holds them: with a Euclidean metric, and in units of √α."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import LANES
from elastica_cli.model.energy import Model
from elastica_cli.model.metric import axis_weights, mix_channels, opponent_axes, stretch_matrix
from elastica_cli.model.samples import bands
from elastica_cli.solvers.threads import Workers

_FAR = 1e30  # a bound that nothing meets, and that float32 still holds


class Coordinates:
    """Opponent axes, or else the channels themselves with their differences stretched.

    `axes` is how many opponent axes carry anything: 1 for a grey image, however it is stored.
    """

    def __init__(self, observed: NDArray, model: Model, axes: int, on_opponent_axes: bool) -> None:
        self.on_opponent_axes = on_opponent_axes
        self.stretch = axis_weights(axes, model.chroma)
        self.unstretch = stretch_matrix(axes, 1 / model.chroma)
        # Without its mean level, float32 resolves faint detail on a high pedestal.
        self.level = observed[:, ::8, ::8].mean(axis=(1, 2), keepdims=True)
        unit, rotation = math.sqrt(model.alpha), opponent_axes(len(observed))[:axes]
        # From stretched opponent axes to these coordinates.
        self.turn = np.eye(axes) if on_opponent_axes else opponent_axes(axes).T
        self._to_axes = rotation * self.stretch[:, None] / unit
        self._to_channels = opponent_axes(axes).T @ rotation / unit
        self._from_channels = rotation.T @ opponent_axes(axes) * unit
        self.to_colours = rotation.T / self.stretch * unit @ self.turn.T

    def on_axes(self, planes: NDArray) -> NDArray:
        return mix_channels(self._to_axes, planes - self.level)

    def unstretched(self, planes: NDArray) -> NDArray:
        return mix_channels(self._to_channels, planes - self.level)

    def ceiling(self, values: NDArray | None) -> NDArray:
        """For each channel, unstretched. None is far away."""
        if values is None:
            return np.full(len(self.stretch), _FAR, np.float32)
        return self.unstretched(values[:, None, None]).ravel().astype(np.float32)

    def floor(
        self, values: NDArray | None, grid: tuple[int, int], corner: tuple[int, int]
    ) -> dict[str, Any]:
        """The routines' arguments for a floor under a scene that starts at this corner of a grid.

        One that is the same everywhere is a lane for each channel, which `floor_step` never leaves.
        """
        varies = values is not None and values[0].size > 1
        floor = np.full((len(self.stretch), *(grid if varies else (1, LANES))), -_FAR, np.float32)
        if values is not None:
            (top, left), (_, height, width) = corner, values.shape
            place = np.s_[:, top : top + height, left : left + width] if varies else ...
            floor[place] = self.unstretched(values)
        return {"floor": floor, "floor_plane": floor[0].size, "floor_step": int(varies)}

    def colours_of_unstretched(self, planes: NDArray) -> NDArray:
        return mix_channels(self._from_channels, planes) + self.level

    def colours(self, planes: NDArray) -> NDArray:
        return mix_channels(self.to_colours, planes) + self.level


def convert_in_bands(
    convert: Callable[[NDArray], NDArray], source: NDArray, result: NDArray, workers: Workers
) -> None:
    """A few rows at a time, which stay in cache and can be shared among threads."""
    row_bands = bands(source.swapaxes(0, 1))
    workers.map(lambda rows: np.copyto(result[:, rows], convert(source[:, rows])), row_bands)
