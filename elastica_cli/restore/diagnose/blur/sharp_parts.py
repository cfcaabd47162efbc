"""Whether some part of a picture is sharper than a kernel allows.

A blur all but erases some frequencies. A part that still has them was not blurred by it: a face
before a soft background, or the subject of a panning shot.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from elastica_cli.restore.diagnose.blur.canvas import Canvas
from elastica_cli.restore.diagnose.blur.fourier import power, transfer
from elastica_cli.restore.diagnose.blur.region import Region

# A frequency counts as erased below this power, or if it is among this share of the weakest.
_ERASED, _WEAKEST_SHARE = 0.003, 0.1
# Powers are means over this many cells of this side, away from the border.
_CELL, _WINDOW, _BORDER = 8, 6, 6
# A scene's power falls with this power of |∇|², and noise may be this many times as strong as found.
_FALL, _NOISE_ALLOWANCE = 0.9, 2
# A part with less detail than this share of the mean has too little to speak.
_LEAST_DETAIL = 0.3


class Leak:
    """In one region: the power at the erased frequencies, and at those that pass."""

    def __init__(self, region: Region, kernel: NDArray) -> None:
        canvas = Canvas(region, np.subtract(kernel.shape, region.plane.shape).clip(0).tolist())
        passed, slopes = power(transfer(kernel, canvas.shape)), canvas.gradient_power
        # The finest detail is mostly noise and aliasing.
        band = np.sqrt(slopes) * np.exp(-0.3 * slopes)
        least = max(_ERASED, float(np.quantile(passed[::3, ::3], _WEAKEST_SHARE)))
        stop, keep = band * least / (passed + least), band * np.sqrt(passed)
        height, width = ((side - 2 * _BORDER) // _CELL for side in region.plane.shape)
        inside = np.s_[_BORDER : _BORDER + height * _CELL, _BORDER : _BORDER + width * _CELL]

        def local_power(gain: NDArray) -> NDArray:
            squares = canvas.image(gain * canvas.observed)[inside] ** 2 * region.valid[inside]
            cells = squares.reshape(height, _CELL, width, _CELL).sum(axis=1).sum(axis=2)
            return ndimage.uniform_filter(cells, _WINDOW) * (region.slope / _CELL) ** 2

        self.erased = local_power(stop) - _NOISE_ALLOWANCE * region.noise**2 * np.mean(stop**2)
        self.passed = local_power(keep).clip(0)
        scene = slopes**-_FALL
        # Their ratio in a blurred scene, and in a sharp one.
        self.ends = [
            math.log(np.sum(stop**2 * each) / np.sum(keep**2 * each))
            for each in (scene * passed, scene)
        ]


def sharpness(leaks: list[Leak]) -> float:
    """Of the sharpest part: 0 if it is as blurred as the kernel says, and 1 if it is not at all."""
    least = _LEAST_DETAIL * np.mean([leak.passed.mean() for leak in leaks]) + 1e-20
    levels = []
    for leak in leaks:
        blurred, sharp = leak.ends
        ratio = max((leak.erased / (leak.passed + least)).max(), 1e-20)
        levels.append((math.log(ratio) - blurred) / max(sharp - blurred, 0.1))
    return float(np.clip(max(levels), 0, 1))
