"""A Gaussian blur in compiled code, and what it leaves of the noise."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import COSINE_SIDE, SMOOTHED_RUN
from elastica_cli.compiled.loader import load_routine


def smoothed(plane: NDArray, deviation: float) -> NDArray:
    """Several times as fast as SciPy's."""
    height, width = plane.shape
    if width < SMOOTHED_RUN:
        wider = np.pad(plane, ((0, 0), (0, SMOOTHED_RUN - width)), "edge")
        return smoothed(wider, deviation)[:, :width]
    halo, result = round(3 * deviation), np.empty(plane.shape, np.float32)
    taps = np.exp(-((np.arange(halo + 1) / deviation) ** 2) / 2)
    taps[0] /= 2
    load_routine("smooth")(
        plane=np.ascontiguousarray(plane),
        result=result,
        taps=(taps / (2 * taps.sum())).astype(np.float32),
        line=np.empty(width + 2 * halo, np.float32),
        halo=halo,
        height=height,
        width=width,
    )
    return result


def smoothed_noise(covariance: NDArray, deviation: float) -> float:
    """The deviation of noise with this covariance over a block, once it is `smoothed`."""
    taps = np.exp(-(((np.arange(COSINE_SIDE) - (COSINE_SIDE - 1) / 2) / deviation) ** 2) / 2)
    profile = np.outer(taps, taps).ravel() / taps.sum() ** 2
    return float(profile @ covariance @ profile) ** 0.5
