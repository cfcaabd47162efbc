"""The softness of a lens, as a Gaussian blur that is read off the picture's sharper edges.

Under a Gaussian blur of variance v and a smoothing of deviation s, a step's slope is in proportion
to 1/√(v + s²). So two smoothings give v (Zhuo and Sim, 2011), and a third tells steps from lines.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from elastica_cli.restore.diagnose.blur.region import Region

_SMOOTHINGS, _BORDER, _FEWEST_EDGES = (0.8, 1.5, 2.5), 8, 20
# An edge's least slope: as a share of the picture's range, and over the noise.
_LEAST_SLOPE, _OVER_NOISE = 0.008, 1.5
# How far a step's two readings may differ, in the logarithm of v + s².
_STEP_TOLERANCE = 0.2
# Shadows and what is out of focus have soft edges of their own, so the sharper ones speak.
_QUANTILE, _ROUNDS, _ROUNDNESS = 0.3, 30, 0.003
# The variance that the edges of a sharp picture have.
_OWN_VARIANCE = 0.2**2
# A softer picture is measured at half its size.
_WIDEST = 2.2


def softness_of(region: Region) -> NDArray | None:
    """The blur's 2×2 covariance in square pixels, or None if there are too few edges."""
    covariance = _covariance(region)
    is_large = min(region.plane.shape) > 16 * _BORDER
    if is_large and (covariance is None or np.trace(covariance) > 2 * _WIDEST**2):
        coarse = _covariance(region.reduced(2))
        return covariance if coarse is None else 4 * coarse
    return covariance


def gaussian_kernel(covariance: NDArray) -> NDArray:
    down, along = (np.arange(-r, r + 1) for r in np.ceil(3 * np.sqrt(np.diag(covariance))))
    places = np.stack(np.meshgrid(down, along, indexing="ij"), axis=-1)
    weights = np.exp(-0.5 * np.sum(places @ np.linalg.inv(covariance) * places, axis=-1))
    return (weights / weights.sum()).astype(np.float32)


def _covariance(region: Region) -> NDArray | None:
    """By quantile regression of each step's variance on its direction."""
    (down, along), variances, slopes = _steps(region)
    if len(slopes) < _FEWEST_EDGES:
        return None
    design = np.c_[down**2, 2 * down * along, along**2]
    # Where the edges all run one way, the blur is taken to be round.
    uneven = np.array([[1, 0, -1], [0, 2, 0]])
    entries, typical = np.array([1, 0, 1]) * np.median(variances), abs(np.median(variances)) + 0.3
    for _ in range(_ROUNDS):
        excess = variances - design @ entries
        weights = np.where(excess > 0, _QUANTILE, 1 - _QUANTILE) * slopes / slopes.sum()
        weighted = design.T * weights * typical / np.maximum(np.abs(excess), 0.05 * typical)
        normal = weighted @ design + 3 * _ROUNDNESS * uneven.T @ uneven
        entries = np.linalg.solve(normal, weighted @ variances)
    values, axes = np.linalg.eigh(entries[[[0, 1], [1, 2]]])
    return axes * np.maximum(values - _OWN_VARIANCE, 0.01) @ axes.T


def _steps(region: Region) -> tuple[NDArray, NDArray, NDArray]:
    """Their normals, their variances and their slopes."""
    gradients = [
        np.stack([ndimage.gaussian_filter(region.plane, each, order) for order in ((1, 0), (0, 1))])
        for each in _SMOOTHINGS
    ]
    slope, inside = np.hypot(*gradients[0]), np.zeros(region.plane.shape, bool)
    inside[_BORDER:-_BORDER, _BORDER:-_BORDER] = True
    is_steep = slope > max(_LEAST_SLOPE, _OVER_NOISE * region.noise)
    places = np.nonzero(is_steep & inside & (region.valid > 0.5))
    normals = gradients[0][:, *places] / slope[places]
    ahead, behind = (ndimage.map_coordinates(slope, places + s * normals, order=1) for s in (1, -1))
    slopes = [np.sum(each[:, *places] * normals, axis=0).clip(1e-9) for each in gradients]
    fine, middle, coarse = np.square(_SMOOTHINGS)
    # Each is v + s² at the middle smoothing.
    first = (middle - fine) / (1 - (slopes[1] / slopes[0]) ** 2).clip(1e-3)
    second = (coarse - middle) / ((slopes[1] / slopes[2]) ** 2 - 1).clip(1e-3)
    is_step = (slope[places] >= ahead) & (slope[places] > behind) & (first < 50)
    is_step &= np.abs(first - second) < math.expm1(_STEP_TOLERANCE) * np.minimum(first, second)
    return normals[:, is_step], first[is_step] - middle, slopes[0][is_step]
