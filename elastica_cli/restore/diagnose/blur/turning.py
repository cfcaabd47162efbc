"""How far the camera rolled: the rate at which the kernel fits all parts of the frame best."""

from __future__ import annotations

import itertools
import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.kernels import covariance_of
from elastica_cli.model.roll import Roll
from elastica_cli.model.samples import significant
from elastica_cli.restore.diagnose.blur.evidence import misfit_of
from elastica_cli.restore.diagnose.blur.kernel_steps import shrunk
from elastica_cli.restore.diagnose.blur.region import Region
from elastica_cli.solvers.threads import Workers

_WIDEST = 64  # pixels: a wider kernel is judged at a coarser scale
_SIDE_PER_WIDTH = 3  # the parts on which it is judged, over its width
_LEAST_SIDE = 144  # pixels, so that a part holds enough edges
_STEPS = (0.12, 0.05)  # of the kernel's deviation: how far a stride moves weights in the corners
_MOST_STRIDES = 6  # of each length, along each axis
# By how much the logarithm of the misfit must fall.
_LEAST_GAIN = 0.012


def roll_of(region: Region, kernel: NDArray, place: NDArray, workers: Workers) -> Roll | None:
    """For a kernel that was found at this place. None if it suits the whole frame as it is."""
    frame, scale = np.array(region.plane.shape), max(max(kernel.shape) / _WIDEST, 1)
    small = shrunk(kernel, scale)
    parts = _parts(region.reduced(scale), max(_SIDE_PER_WIDTH * max(small.shape), _LEAST_SIDE))
    if len(parts) < 4:
        return None
    variances, axes = np.linalg.eigh(covariance_of(kernel))
    # From those shares, along the kernel's own axes, to degrees for each pixel down and along.
    to_rates = np.degrees(axes * np.sqrt(variances[1] / (variances + 0.1 * variances[1])))
    to_rates /= math.hypot(*frame) / 2
    pivot = (place / frame)[::-1]

    @cache
    def misfit(*shares: float) -> float:
        roll = Roll(*pivot, *(scale * to_rates @ shares)[::-1])
        rim = roll.rim_for(small, frame / scale)

        def of_part(part: Region) -> float:
            local = roll.kernel_at(small, frame / scale, part.focus / scale, rim)
            return misfit_of(part, local, small.shape)

        return float(np.mean(workers.map(of_part, parts)))

    shares = np.zeros(2)
    for step in _STEPS:
        for stride in step * np.eye(2)[::-1]:
            for _ in range(_MOST_STRIDES):
                behind, here, ahead = (misfit(*(shares + n * stride).round(4)) for n in (-1, 0, 1))
                if here <= min(behind, ahead):
                    shares += stride * (behind - ahead) / (2 * (behind + ahead - 2 * here) + 1e-9)
                    break
                shares += stride * np.sign(behind - ahead)
        if misfit(0, 0) - misfit(*shares.round(4)) < _LEAST_GAIN * step**-1 * _STEPS[-1]:
            return None
    return Roll(*map(significant, (*pivot, *(to_rates @ shares)[::-1])))


def _parts(region: Region, side: int) -> list[Region]:
    """The most telling one in each ninth of the frame."""
    spans = []
    for size in region.plane.shape:
        length = min(max(size // 3, side), size)
        starts = np.linspace(0, size - length, min(int(1.7 * size / length), 3)).astype(int)
        spans.append([slice(start, start + length) for start in starts])
    return [region.part(window).best_part(side) for window in itertools.product(*spans)]
