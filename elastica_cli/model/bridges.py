"""A first guess in wide gaps that carries edges straight across them.

Smaller copies give a start without edges, and from there the energy is very slow to find them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.resampling import enlarged, halved

BRIDGE_HALO = 40  # pixels: the furthest that a line is followed, each way
_DIRECTIONS = 32  # lines through each pixel; twice as many across a whole gap
_STRIDES = 12  # along a line, each as long as the distance to the nearest data
_NARROW = 2.5  # pixels: a gap that lies this near to data all over needs no bridges
_BEYOND = 3  # pixels past its ends at which a line is also compared
_SMALL_MISMATCH = 0.04  # deviations of the image: ends that differ by less agree
_LARGE_MISMATCH = 1.0  # deviations of the image: such a line is no better than the old guess
# A line counts double if its ends differ from the rim this many times as much as from each other.
_RARE = 10
_MOST_PIXELS = 20_000  # missing ones, beyond which a smaller copy saves time


def bridge_in_place(planes: NDArray, missing: NDArray, deviation: float) -> None:
    """Across the whole gap. A large one is bridged in a smaller copy, to bound the time."""
    if missing.sum() <= _MOST_PIXELS:
        bridged(planes, missing, deviation, far=True)
        return
    small = halved(planes)
    before = small.copy()
    bridge_in_place(small, halved(missing[None].astype(np.float32))[0] > 0, deviation)
    planes += missing * enlarged(small - before, missing.shape)


def bridged(planes: NDArray, missing: NDArray, deviation: float, *, far: bool = False) -> NDArray:
    """Each pixel becomes a mean over the lines through it, by how well their known ends agree.

    If `far`, lines of any length count, and most those whose colour is rare around the gap.
    """
    from scipy import ndimage

    if missing.all():
        return planes
    depth = ndimage.distance_transform_edt(missing).astype(np.float32)
    wide = ndimage.maximum_filter(depth, 7) > _NARROW
    halo = sum(missing.shape) if far else BRIDGE_HALO
    pixels = np.array(np.nonzero(wide & missing & (depth < halo / 2)))
    if not pixels.size:
        return planes
    last = np.array(missing.shape)[:, None] - 1

    def nearest(offsets: NDArray) -> tuple[NDArray, NDArray]:
        down, along = np.rint(pixels + offsets).astype(np.intp).clip(0, last)
        return down, along

    def end(direction: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The distance to the first known pixel (or infinity), its colour, and that beyond."""
        distance = np.zeros(pixels.shape[1], np.float32)
        for _ in range(_STRIDES * (1 + far)):
            distance += depth[nearest(direction * distance)]
        place, further = nearest(direction * distance), nearest(direction * (distance + _BEYOND))
        found = ~missing[place] & (distance <= halo)
        return np.where(found, distance, np.inf), planes[:, *place], planes[:, *further]

    usual = np.median(planes[:, ~missing], axis=1, keepdims=True) if far else 0
    directions = _DIRECTIONS * (1 + far)
    total, weights = planes[:, *pixels].astype(float), np.ones(pixels.shape[1])
    for angle in np.arange(directions) * np.pi / directions:
        direction = np.array([[np.sin(angle)], [np.cos(angle)]], np.float32)
        (ahead, first, past_first), (behind, second, past_second) = end(direction), end(-direction)
        steps = np.square([first - second, past_first - first, past_second - second])
        mismatch = steps.mean(axis=(0, 1)) / deviation**2 + _SMALL_MISMATCH**2
        weight = (_LARGE_MISMATCH**2 / mismatch * 10 / (ahead + behind)) ** 2 / directions
        if far:
            # Two ends of a pole agree for a reason. Two points of the sky around it always do.
            rarity = np.mean((first - usual) * (second - usual), axis=0).clip(0) / deviation**2
            weight *= 1 + (rarity / mismatch / _RARE) ** 2
        ahead, behind = np.minimum([ahead, behind], halo)
        total += weight * (first * behind + second * ahead) / (ahead + behind)
        weights += weight
    planes[:, *pixels] = total / weights
    # The lines end on whole pixels, which would leave an edge ragged.
    planes[:, *pixels] = ndimage.gaussian_filter(planes, (0, 0.7, 0.7))[:, *pixels]
    return planes
