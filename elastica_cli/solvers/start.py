"""Where the fast solver starts.

The energy is not convex. From the noisy image, descent sticks in speckles; from a plain blur it
spends its time sharpening edges again. So the start is smooth except where there is clear detail.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import GHOST, START_HALO, aligned_zeros
from elastica_cli.compiled.loader import load_routine
from elastica_cli.model.energy import Model
from elastica_cli.model.metric import axis_weights
from elastica_cli.model.operators import Operator
from elastica_cli.solvers.threads import Workers

BRIGHTNESS_BLUR = 1.3  # pixels: the deviation of the blur that the start falls back on
COLOUR_BLUR = 1.8  # pixels; colour has less fine detail
DETAIL_WINDOW = 1.5  # pixels: the deviation of the window in which detail is measured
_BRIGHTNESS_THRESHOLD = 1.3  # the variance from which detail stays, over the model's smoothing
_COLOUR_THRESHOLD = 1.8  # the same for colour, before `chroma`


def border_indices(size: int, halo: int, boundary: str) -> NDArray:
    """For the positions from −halo to size + halo, those within the image that they show."""
    mode = "wrap" if boundary == "periodic" else "symmetric"
    return np.pad(np.arange(size, dtype=np.int32), halo, mode)  # type: ignore[call-overload]


def detail_threshold(model: Model, axis: int) -> float:
    """About the largest variance that the model removes along an opponent axis, in its units."""
    factor = _COLOUR_THRESHOLD * model.chroma**2 if axis else _BRIGHTNESS_THRESHOLD
    return max(factor * model.eta * (1 + 2 * model.beta / model.alpha), 1e-30)


def start_denoising(
    observed: NDArray, result: NDArray, spare: NDArray, width: int, model: Model, workers: Workers
) -> None:
    """Fill the canvas `result` with a local Wiener estimate (after Lee, 1980) of `observed`."""
    axes, rows, stride = observed.shape
    height = rows - 2 * GHOST

    def start_axis(axis: int) -> None:
        blur = _half_gaussian(COLOUR_BLUR if axis else BRIGHTNESS_BLUR, START_HALO)
        load_routine("start")(
            observed=observed,
            result=result,
            squares=spare,
            line=aligned_zeros(stride),
            rows=border_indices(height, START_HALO, model.boundary),
            columns=border_indices(width, START_HALO, model.boundary),
            taps=np.concatenate([blur, _half_gaussian(DETAIL_WINDOW, START_HALO // 2)]),
            at=(axis * rows + GHOST) * stride,
            height=height,
            width=width,
            stride=stride,
            threshold=detail_threshold(model, axis),
        )

    workers.map(start_axis, range(axes))


def start_inverting(observed: NDArray, operator: Operator, model: Model) -> NDArray:
    """The minimiser of the energy with its regulariser made quadratic, on opponent axes."""
    stiffness = np.float32(model.eta * (1 + 2 * model.beta / model.alpha))
    stretch = np.square(axis_weights(len(observed), model.chroma), dtype="f")
    return operator.smooth_inverse(observed, stiffness * stretch[:, None, None])


def _half_gaussian(deviation: float, halo: int) -> NDArray:
    taps = np.exp(-0.5 * (np.arange(halo + 1) / deviation) ** 2)
    return (taps / (2 * taps.sum() - taps[0])).astype(np.float32)
