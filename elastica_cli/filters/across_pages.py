"""Wiener filters across the pages of a stack, a few pages at a time.

Neighbouring pages are turned to cosines along the stack, as colours are to opponent axes, and the
filters of one page do the rest. What all pages share then lies in one plane, far above the noise.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from elastica_cli.filters.gaussian import smoothed, smoothed_noise
from elastica_cli.filters.wiener import taper
from elastica_cli.model.metric import opponent_axes

_BLOBS = (1.0, 2.0)  # pixels: the deviations of the blobs that are looked for
_SIGNIFICANT = 4.5  # deviations of the noise, from which a blob stands out
_LOST = 1.8  # deviations of the noise: the filters did a blob harm if they took so much
_APERTURE = 1.6  # pixels around such a blob, within which what was removed comes back
_OPENING = 6  # the gain on that aperture, which its smoothing has lowered
_DETAIL = 0.9  # pixels: the blur of what comes back, which leaves out most of its noise

Item = TypeVar("Item")


class Layer(NamedTuple):
    """One page, as float32 planes along opponent axes, and 1×H×W factors on the noise's power."""

    noisy: NDArray
    estimate: NDArray
    levels: NDArray


def filtered_across(
    layers: Iterator[Layer], count: int, depth: int, filtered: Callable[[Layer, int], NDArray]
) -> Iterator[Layer]:
    """The `count` layers with better estimates, of which memory holds only `depth` at a time.

    `filtered` gets a window as one layer, with all the axes of one cosine before the next's.
    """
    depth = min(depth, count)
    starts = {*range(0, count - depth, max(depth // 2, 1)), count - depth}
    cosines, shares = opponent_axes(depth).astype(np.float32), taper(depth)
    window: deque[Layer] = deque()
    sums: deque[tuple[NDArray, list[float]]] = deque()

    def finished() -> Layer:
        total, weights = sums.popleft()
        total /= sum(weights)
        return window.popleft()._replace(estimate=total)

    for number, layer in enumerate(layers, 1):
        window.append(layer)
        sums.append((np.zeros_like(layer.noisy), []))
        if len(window) < depth:
            continue
        if number - depth in starts:
            noisy, estimate = (
                np.tensordot(cosines, [each[part] for each in window], 1) for part in (0, 1)
            )
            flat, levels = (-1, *noisy.shape[2:]), np.mean([each.levels for each in window], 0)
            result = filtered(Layer(noisy.reshape(flat), estimate.reshape(flat), levels), depth)
            for (total, weights), row, share in zip(sums, cosines.T, shares, strict=True):
                total += np.tensordot(share * row, result.reshape(noisy.shape), 1)
                weights.append(share)
            del noisy, estimate, result
        yield finished()
    while window:
        yield finished()


def with_events(layers: Iterator[Layer], covariances: NDArray) -> Iterator[Layer]:
    """Where one page differs from both of its neighbours, all three get their own samples' mean.

    The filters shrink a flash in one page, and spread what they take over the pages beside it.
    """
    deviations = [[smoothed_noise(each, width) for width in _BLOBS] for each in covariances]

    def events(before: Layer | None, layer: Layer, after: Layer | None) -> tuple[Layer, NDArray]:
        found, others = np.zeros_like(layer.noisy), [each for each in (before, after) if each]
        for axis, noisy in enumerate(layer.noisy):
            rises = [noisy - each.estimate[axis] for each in others]
            for width, deviation in zip(_BLOBS, deviations[axis], strict=True):
                blobs = [smoothed(rise, width) for rise in rises]
                first, last = blobs[0], blobs[-1]
                least = np.minimum(np.abs(first), np.abs(last)) * (first * last > 0)
                unit = deviation * np.sqrt(layer.levels[0])
                if (rise := (least / unit - _SIGNIFICANT).clip(0, 1)).any():
                    lost = np.sign(first) * smoothed(noisy - layer.estimate[axis], width)
                    found[axis] += rise * (lost / unit - _LOST).clip(0, 1)
        return layer, found

    marked = (events(*three) for three in _with_neighbours(layers))
    for three in _with_neighbours(marked):
        layer, found = three[1][0], np.sum([each[1] for each in three if each], axis=0)
        estimate = layer.estimate.copy()
        for plane, noisy, places in zip(estimate, layer.noisy, found, strict=True):
            if places.any():
                share = np.minimum(_OPENING * smoothed(places, _APERTURE), 1)
                plane += share * smoothed(noisy - plane, _DETAIL)
        yield layer._replace(estimate=estimate)


def _with_neighbours(items: Iterator[Item]) -> Iterator[tuple[Item | None, Item, Item | None]]:
    before, item = None, next(items)
    for after in items:
        yield before, item, after
        before, item = item, after
    yield before, item, None
