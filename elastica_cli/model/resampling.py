"""Planes at half their size, and back. A small pixel lies in the middle of four large ones."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

# Rows or columns.
Lines = slice | NDArray


def halved(planes: NDArray) -> NDArray:
    """The mean of every 2×2 pixels. An odd last row or column counts twice."""
    if planes.shape[1] % 2 or planes.shape[2] % 2:
        planes = np.pad(
            planes, ((0, 0), (0, planes.shape[1] % 2), (0, planes.shape[2] % 2)), "edge"
        )
    rows = planes[:, ::2] + planes[:, 1::2]
    return (rows[:, :, ::2] + rows[:, :, 1::2]) / 4


def enlarged(small: NDArray, shape: tuple[int, int], rows: Lines, columns: Lines) -> NDArray:
    """A window of the image of this shape that `small` is the half of, by linear interpolation."""
    for axis, size, lines in zip((1, 2), shape, (rows, columns), strict=True):
        positions = np.arange(size)[lines]
        nearest = positions // 2
        second = (nearest + 2 * (positions % 2) - 1).clip(0, small.shape[axis] - 1)
        near, far = small.take(nearest, axis), small.take(second, axis)
        far -= near
        far *= 0.25
        small = np.add(near, far, out=near)
    return small
