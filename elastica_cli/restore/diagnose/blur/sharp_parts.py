"""Whether some part of a picture is sharper than a kernel allows.

A blur all but erases some frequencies. A part that still has them was not blurred by it: a face
before a soft background, or the subject of a panning shot.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from elastica_cli.restore.diagnose.blur.canvas import Canvas
from elastica_cli.restore.diagnose.blur.fourier import power, transfer
from elastica_cli.restore.diagnose.blur.region import Region

_ERASED = 0.003  # the share of its power below which a frequency counts as erased
_WEAKEST_SHARE = 0.1  # of the frequencies, which count as erased in any case
_CELL = 8  # pixels: the side of the cells in which power is summed
_WINDOW = 6  # cells: the side of a local mean
_BORDER = 6  # pixels that are left out, as the filters ring there
_FALL = 0.9  # the power of |∇|² with which a scene's spectrum falls
_NOISE_ALLOWANCE = 2  # the factor by which the noise's power may exceed that found
_LEAST_DETAIL = 0.3  # of the mean detail; a part with less has too little to speak
_CRISP_SIDE = 80  # pixels: the side of the crispest part


class BandPowers:
    """In one region: the power at the erased frequencies, and at those that pass."""

    def __init__(self, region: Region, kernel: NDArray) -> None:
        canvas = Canvas(region, np.subtract(kernel.shape, region.plane.shape).clip(0).tolist())
        passed, slopes = power(transfer(kernel, canvas.shape)), canvas.gradient_power
        # The finest detail is mostly noise and aliasing.
        band = np.sqrt(slopes) * np.exp(-0.3 * slopes)
        least = max(_ERASED, float(np.quantile(passed[::3, ::3], _WEAKEST_SHARE)))
        stop, keep = band * least / (passed + least), band * np.sqrt(passed)
        self.erased = _local_power(region, canvas, stop, _NOISE_ALLOWANCE)
        self.passed = _local_power(region, canvas, keep, 0)
        scene = slopes**-_FALL
        # Their ratio in a blurred scene, and in a sharp one.
        self.ends = [
            math.log(np.sum(stop**2 * each) / np.sum(keep**2 * each))
            for each in (scene * passed, scene)
        ]


def sharpness(parts: list[BandPowers]) -> float:
    """Of the sharpest part: 0 if it is as blurred as the kernel says, and 1 if it is not at all."""
    least = _LEAST_DETAIL * np.mean([powers.passed.mean() for powers in parts]) + 1e-20
    levels = []
    for powers in parts:
        blurred, sharp = powers.ends
        ratio = max((powers.erased / (powers.passed + least)).max(), 1e-20)
        levels.append((math.log(ratio) - blurred) / max(sharp - blurred, 0.1))
    return float(np.clip(max(levels), 0, 1))


class Crispest(NamedTuple):
    """The part with the most fine detail, over its coarse detail, in every direction."""

    part: Region
    ratio: float
    # The logarithm of how far that exceeds the ratio of the picture's typical edge.
    excess_crispness: float


def crispest(region: Region) -> Crispest:
    """It needs no kernel, so it also tells against one that has adapted to a sharp subject."""
    canvas, ratios, detail = Canvas(region, (0, 0)), [], np.float32(0)
    down, along = fft.fftfreq(canvas.shape[0])[:, None], fft.rfftfreq(canvas.shape[1])
    down, along = (np.float32(2 * np.pi) * each.astype(np.float32) for each in (down, along))
    squared = down**2 + along**2 + 1e-6
    for angle in np.arange(4) * math.pi / 4:
        across = down * math.sin(angle) + along * math.cos(angle)
        fine = _local_power(region, canvas, across**4 / squared * np.exp(-0.45 * squared), 2)
        coarse = _local_power(region, canvas, 1j * across * np.exp(-2 * squared), 0)
        ratios.append(fine / (coarse + _LEAST_DETAIL * coarse.mean() + 1e-20))
        detail = detail + coarse
    least = np.sqrt(np.min(ratios, axis=0))
    middle = _BORDER + _CELL * np.array(np.unravel_index(least.argmax(), least.shape))
    corner = (middle - _CRISP_SIDE // 2).clip(
        0, np.subtract(region.plane.shape, _CRISP_SIDE).clip(0)
    )
    part = region.part(
        (slice(corner[0], corner[0] + _CRISP_SIDE), slice(corner[1], corner[1] + _CRISP_SIDE))
    )
    excess_crispness = max(
        np.log(each.max() + 0.05) - np.average(np.log(each + 0.05), weights=np.sqrt(detail) + 1e-20)
        for each in np.sqrt(ratios)
    )
    return Crispest(part, float(least.max()), float(excess_crispness))


def _local_power(region: Region, canvas: Canvas, gain: NDArray, noises: float) -> NDArray:
    """Of the filtered picture, less this many times that of its noise."""
    height, width = ((side - 2 * _BORDER) // _CELL for side in region.plane.shape)
    inside = np.s_[_BORDER : _BORDER + height * _CELL, _BORDER : _BORDER + width * _CELL]
    squares = canvas.image(gain * canvas.observed)[inside] ** 2 * region.valid[inside]
    cells = squares.reshape(height, _CELL, width, _CELL).sum(axis=1).sum(axis=2)
    local = ndimage.uniform_filter(cells, _WINDOW) * (region.slope / _CELL) ** 2
    return (local - noises * region.noise**2 * power(gain).mean()).clip(0)
