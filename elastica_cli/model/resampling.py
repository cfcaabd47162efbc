"""Planes at half their size, back again, and continued into their gaps.

A small pixel lies in the middle of four large ones.
"""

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
    sums = rows[:, :, ::2] + rows[:, :, 1::2]
    sums *= 0.25
    return sums


def enlarged(small: NDArray, shape: tuple[int, ...]) -> NDArray:
    """The planes of this height and width that `small` was halved from, once or more."""
    if small.shape[1:] != (half := tuple((size + 1) // 2 for size in shape)):
        small = enlarged(small, half)
    for axis in (2, 1):
        doubled = np.empty([n * (1 + (i == axis)) for i, n in enumerate(small.shape)], small.dtype)
        near, lines = small.swapaxes(0, axis), doubled.swapaxes(0, axis)
        rise = np.diff(near, axis=0)
        rise *= 0.25
        lines[0], lines[-1] = near[0], near[-1]
        np.add(near[:-1], rise, out=lines[1:-1:2])
        np.subtract(near[1:], rise, out=lines[2::2])
        small = doubled
    return small[:, : shape[0], : shape[1]]


def enlarged_window(small: NDArray, shape: tuple[int, int], rows: Lines, columns: Lines) -> NDArray:
    """These lines of `enlarged`, without the others."""
    for axis, size, lines in zip((1, 2), shape, (rows, columns), strict=True):
        positions = np.arange(size)[lines]
        nearest = positions // 2
        second = (nearest + 2 * (positions % 2) - 1).clip(0, small.shape[axis] - 1)
        near, far = small.take(nearest, axis), small.take(second, axis)
        far -= near
        far *= 0.25
        small = np.add(near, far, out=near)
    return small


def filled_from_nearest(values: NDArray, lacking: NDArray) -> NDArray:
    """What is `lacking`, on the last axes, repeats the nearest other value, or else is 0."""
    from scipy.ndimage import distance_transform_edt

    if lacking.all() or not lacking.any():
        return np.zeros_like(values) if lacking.any() else values
    nearest = distance_transform_edt(lacking, return_distances=False, return_indices=True)
    return np.ascontiguousarray(values[..., *nearest])
