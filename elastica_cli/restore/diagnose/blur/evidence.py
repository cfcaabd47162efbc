"""How sharp an image is, and how far a kernel can be believed. No measure depends on contrast."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from elastica_cli.model.kernels import covariance_of
from elastica_cli.restore.diagnose.blur.canvas import Canvas
from elastica_cli.restore.diagnose.blur.edges import l0_scene
from elastica_cli.restore.diagnose.blur.fourier import Shape, power, transfer
from elastica_cli.restore.diagnose.blur.kernel_steps import typical_height
from elastica_cli.restore.diagnose.blur.region import Region

_SMOOTHING = 0.8  # pixels: the blur under which slopes are taken, against noise
_SURROUNDINGS = 31  # pixels: the side of the square that gives an edge's contrast
_DIRECTIONS = 8  # in half a turn
_BORDER = 4  # pixels that are left out, as the blur sees past them
_STEEPEST_SHARE = 1 / 300  # of the pixels, which count as the steepest
_STEEPEST_COUNTS = (30, 600)  # pixels: the bounds on their number
_NOISE_PEAK = 3  # deviations: the noise's largest values
_LEAST_INSIDE = 0.02  # of the pixels, which must have all their neighbours
_ONE_DIRECTION = 1e-3  # the slopes' det/trace² in a ramp or stripes, which hide blur along them
_PRICE = 0.7  # of a non-zero slope, in squared rms slopes
_FIRM_TIE = 3.0  # the factor on a small slope's square, as in the last step of `l0_scene`


def steepness(region: Region) -> float | None:
    """The steepest slopes over half the contrast around them, in the softest direction.

    It is about 0.5 for a sharp photograph and 0.2 for a shaken one. Noise alone gives infinity,
    and None means that the image cannot show its blur.
    """
    inside = np.zeros(region.plane.shape, bool)
    inside[_BORDER:-_BORDER, _BORDER:-_BORDER] = True
    inside &= ndimage.minimum_filter(region.valid, 3) > 0
    count = int(np.clip(inside.sum() * _STEEPEST_SHARE, *_STEEPEST_COUNTS))
    if inside.sum() < max(count, _LEAST_INSIDE * inside.size):
        return None
    smooth, down, across = (
        ndimage.gaussian_filter(region.plane, _SMOOTHING, order) for order in (0, (1, 0), (0, 1))
    )
    contrasts = ndimage.morphological_gradient(smooth, _SURROUNDINGS)[inside]
    down, across = down[inside], across[inside]
    a, b, c = (float(np.mean(product)) for product in (down**2, down * across, across**2))
    if a * c - b * b < _ONE_DIRECTION * (a + c) ** 2:
        return None
    # White noise, after the derivative of a Gaussian.
    noise_slope = _NOISE_PEAK * region.noise / (math.sqrt(8 * math.pi) * _SMOOTHING**2)
    ratios = []
    for angle in np.arange(_DIRECTIONS) * math.pi / _DIRECTIONS:
        slopes = np.abs(math.cos(angle) * down + math.sin(angle) * across)
        steepest = np.argpartition(slopes, -count)[-count:]
        slope, contrast = (float(np.median(values[steepest])) for values in (slopes, contrasts))
        if contrast > _NOISE_PEAK * region.noise:
            ratios.append(2 * math.sqrt(max(slope**2 - noise_slope**2, 0)) / contrast)
    return min(ratios, default=math.inf)


def misfit_of(region: Region, kernel: NDArray, room: Shape) -> float:
    """The logarithm of how badly a few blurred edges fit.

    It can be compared between kernels that are given the same `room`.
    """
    canvas = Canvas(region, room)
    blur, total = transfer(kernel, canvas.shape), float(canvas.weight.sum()) + 1e-12
    # What lies beyond the frame is first predicted from a plain inverse.
    damping = (0.03 + 0.1 * canvas.noise**2) * canvas.gradient_power
    for _ in range(2):
        canvas.predict(power(blur) / (power(blur) + damping) * canvas.observed)
    scene = l0_scene(canvas, blur, _PRICE)
    misfit, squares = canvas.predict(blur * scene), (canvas.slopes(scene) ** 2).sum(axis=0)
    cost = misfit**2 + canvas.weight * np.minimum(_FIRM_TIE * squares, _PRICE)
    return math.log(float(cost.sum()) / total + 1e-12)


def deviations(kernel: NDArray) -> list[float]:
    """The kernel's deviations along its shortest and its longest axis, in pixels."""
    return np.sqrt(np.linalg.eigvalsh(covariance_of(kernel)).clip(0)).tolist()


def likeness(first: NDArray, second: NDArray) -> float:
    """The Bhattacharyya coefficient, at the best shift. By its roots, a faint trail counts too."""
    width = max(0.7, max(*first.shape, *second.shape) / 60)
    roots = [np.sqrt(ndimage.gaussian_filter(np.pad(each, 3), width)) for each in (first, second)]
    grid = [fft.next_fast_len(int(side), real=True) for side in np.add(*map(np.shape, roots))]
    return float(
        fft.irfft2(fft.rfft2(roots[0], grid) * fft.rfft2(roots[1], grid).conj(), grid).max()
    )


def coherence(kernel: NDArray) -> float:
    """The weight of the largest connected piece. A camera's path has no gaps."""
    smooth = ndimage.gaussian_filter(kernel, 0.7, mode="constant")
    least = 0.15 * min(typical_height(smooth), smooth.max())
    pieces, _ = ndimage.label(smooth > least, np.ones((3, 3)))
    return float(np.bincount(pieces.ravel(), kernel.ravel())[1:].max())
