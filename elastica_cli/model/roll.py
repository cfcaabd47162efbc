"""A blur that varies over the frame, because the camera rolled about its axis as it shook.

The kernel is the path of one point of the picture, the pivot. Along that path the picture also
turns about the pivot, by an angle that is linear in how far the pivot has gone. So at an offset p
from the pivot, the weight at d moves to d + (rate·d)·p⊥, where p⊥ is p turned by a right angle.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.limits import MAX_KERNEL_SIDE
from elastica_cli.model.blur import Blur, check_kernel_fits
from elastica_cli.model.differences import Spectral
from elastica_cli.model.operators import Operator

_STEP = 0.3  # pixels, rms, that a kernel's weights move from one cell to the next
# Each cell is solved with a border as wide as its kernel, so small ones are mostly border.
_MOST_CELLS = 7  # along the frame's longer side
_LEAST_CELL = 64  # pixels
_CELL_PER_KERNEL = 1.7  # a cell's least side over the kernel's
_MOST_RIM = 1 / 3  # of a cell's side, which about doubles the work
_RAMP = 12  # pixels each side of an edge, over which neighbouring cells are blended

Window = tuple[slice, slice]


class Roll(NamedTuple):
    """The setting `roll`. The picture turns anticlockwise, as shown."""

    # The pivot, as fractions of the frame's width and height.
    x: float
    y: float
    # Degrees for each pixel that the pivot goes to the right, and down.
    per_right: float
    per_down: float

    def moves(self, kernel: NDArray, frame: ArrayLike, place: ArrayLike) -> NDArray:
        """2×N: how far each weight that is not 0 moves, at a (row, column) of the frame."""
        offsets = np.array(np.nonzero(kernel), float)
        offsets -= np.average(offsets, 1, np.abs(kernel[kernel != 0]), keepdims=True)
        down, right = place - np.multiply(frame, (self.y, self.x))
        return np.outer((-right, down), np.radians((self.per_down, self.per_right)) @ offsets)

    def kernel_at(self, kernel: NDArray, frame: ArrayLike, place: ArrayLike, rim: int) -> NDArray:
        """With `rim` more pixels on every side. Cubic weights move a kernel without widening it."""
        places = np.nonzero(kernel) + self.moves(kernel, frame, place) + rim
        shares = []
        for side, positions in zip(kernel.shape, places, strict=True):
            far = np.abs(np.arange(side + 2 * rim)[:, None] - positions).clip(max=2)
            near = 1 + far**2 * (1.5 * far - 2.5)
            shares.append(np.where(far < 1, near, (1 - far) * (2 - far) ** 2 / 2))
        moved = (shares[0] * kernel[kernel != 0]) @ shares[1].T
        moved = moved.clip(0) if kernel.min() >= 0 else moved
        return (moved / moved.sum()).astype(kernel.dtype)

    def rim_for(self, kernel: NDArray, frame: tuple[int, ...]) -> int:
        """The room that the kernel needs anywhere in the frame."""
        return math.ceil(self._farthest(kernel, frame)) + 1

    def suits(self, kernel: NDArray, frame: tuple[int, ...]) -> bool:
        """Whether the kernel fits the frame, and nowhere grows so far that the solve crawls."""
        most = max(*kernel.shape, _MOST_RIM * _least_cell(kernel, frame))
        room = np.subtract(np.minimum(frame, MAX_KERNEL_SIDE), kernel.shape).min() // 2
        return bool(self._farthest(kernel, frame) <= min(most, room - 1))

    def _farthest(self, kernel: NDArray, frame: tuple[int, ...]) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.abs([self.moves(kernel, frame, at) for at in ((0, 0), frame)]).max()


class Cell(NamedTuple):
    """A part of the observation with one kernel, the scene that it shows, and its share in each."""

    blur: Blur
    observed: Window
    scene: Window
    share: NDArray


class RollingBlur(Operator):
    """Cells of the frame each have a kernel, and their blurred pictures are blended.

    After Nagy and O'Leary (1998). Borders cannot be periodic.
    """

    def __init__(self, kernel: NDArray, roll: Roll, frame: tuple[int, int]) -> None:
        check_kernel_fits(kernel, frame)
        if not roll.suits(kernel, frame):
            raise SettingsError(
                "--roll stretches the kernel too far for this picture; X and Y are fractions of "
                "the frame, and RIGHT and DOWN are degrees per pixel, such as 0.5,0.5,0.02,0"
            )
        self.kernel, self._roll, self._frame = kernel, roll, frame
        self._rim = roll.rim_for(kernel, frame)
        self._typical = Blur(np.pad(kernel, self._rim))
        self.gain, self.log_width = self._typical.gain, self._typical.log_width
        self.margins, self.halo = self._typical.margins, self._typical.halo
        below_pivot = np.multiply(frame, (roll.y, roll.x)) + np.eye(2)[0]
        _, per_pixel = roll.moves(kernel, frame, below_pivot)
        rate = math.sqrt(np.average(per_pixel**2, weights=np.abs(kernel[kernel != 0])))
        side = max(_least_cell(kernel, frame), _STEP / (rate + 1e-12))
        self._edges = [np.linspace(0, n, max(round(n / side), 1) + 1).round() for n in frame]
        self._origin, self._shape = (0, 0), frame

    def at(self, top: int, left: int) -> RollingBlur:
        placed = copy.copy(self)
        placed._origin = top, left
        return placed

    def for_window(self, shape: tuple[int, ...], boundary: str, dtype: DTypeLike) -> RollingBlur:
        sized = RollingBlur(self.kernel.astype(dtype), self._roll, self._frame).at(*self._origin)
        sized._shape = shape[-2], shape[-1]
        return sized

    def extend(self, observed: NDArray) -> NDArray:
        return self._typical.extend(observed)

    def apply(self, scene: NDArray) -> NDArray:
        blurred = np.zeros((len(scene), *self._shape), scene.dtype)
        for blur, observed, seen, share in self._close_cells:
            blurred[:, *observed] += blur.framed(share) * blur.apply(scene[:, *seen])
        return blurred

    def adjoint(self, observed: NDArray) -> NDArray:
        scene = np.zeros((len(observed), *self.scene_shape(self._shape)), observed.dtype)
        for blur, window, seen, share in self._close_cells:
            scene[:, *seen] += blur.adjoint(blur.framed(share) * observed[:, *window])
        return scene

    def power(self, spectral: Spectral) -> NDArray:
        return self._typical.power(spectral)

    def noise_gain(self, side: int, damping: NDArray) -> NDArray:
        return self._typical.noise_gain(side, damping)

    def pseudo_inverse(self, observed: NDArray, damping: NDArray) -> NDArray:
        return self.blended(lambda blur, part: blur.pseudo_inverse(observed[:, *part], damping))

    def smooth_inverse(self, observed: NDArray, stiffness: NDArray) -> NDArray:
        return self.blended(lambda blur, part: blur.smooth_inverse(observed[:, *part], stiffness))

    def blended(self, undo: Callable[[Blur, Window], NDArray]) -> NDArray:
        """A scene from those that `undo` finds for each cell and its surroundings."""
        scene = None
        for blur, observed, seen, share in self._cells(max(self.kernel.shape) * 3 // 4 + _RAMP):
            part = undo(blur, observed)
            if scene is None:
                scene = np.zeros((len(part), *self.scene_shape(self._shape)), part.dtype)
            scene[:, *seen] += share * part
        assert scene is not None
        return scene

    @cached_property
    def _close_cells(self) -> list[Cell]:
        return list(self._cells(0))

    def _cells(self, overlap: int) -> Iterator[Cell]:
        for y, rows, scene_rows, down in self._spans(0, overlap):
            for x, columns, scene_columns, along in self._spans(1, overlap):
                kernel = self._roll.kernel_at(self.kernel, self._frame, (y, x), self._rim)
                blur = Blur(kernel, (rows.stop - rows.start, columns.stop - columns.start))
                share = np.outer(down, along).astype(kernel.dtype)
                yield Cell(blur, (rows, columns), (scene_rows, scene_columns), share)

    def _spans(self, axis: int, overlap: int) -> Iterator[tuple[float, slice, slice, NDArray]]:
        """Along one axis, each cell's middle, its lines, those of its scene, and their shares."""
        edges, size, margins = self._edges[axis], self._shape[axis], self.margins[axis]
        first = self._origin[axis]
        lines = first + np.arange(size) + 0.5
        passed = ((lines - edges[:, None] + _RAMP) / (2 * _RAMP)).clip(0, 1)
        # A tile's halo is thrown away, so the cells next to it serve for it too.
        if first > 0:
            passed[edges < first + self.halo] = 1
        if first + size < self._frame[axis]:
            passed[edges > first + size - self.halo] = 0
        passed[0], passed[-1] = 1, 0
        middles = (edges[:-1] + edges[1:]) / 2
        for middle, share in zip(middles, passed[:-1] - passed[1:], strict=True):
            if len(own := np.flatnonzero(share)):
                start, stop = max(own[0] - overlap, 0), min(own[-1] + 1 + overlap, size)
                seen = slice(start, stop + sum(margins))
                yield middle, slice(start, stop), seen, np.pad(share, margins, "edge")[seen]


def _least_cell(kernel: NDArray, frame: tuple[int, ...]) -> float:
    return max(_LEAST_CELL, _CELL_PER_KERNEL * max(kernel.shape), max(frame) / _MOST_CELLS)
