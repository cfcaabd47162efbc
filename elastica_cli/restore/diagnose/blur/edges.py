"""Refining a kernel of about the right shape against the scene's strong edges.

The variational estimate smears the kernel along edges that are long and straight. A scene with few
non-zero slopes (Xu, Zheng and Jia, 2013) does not, but started alone it often stays at no blur.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from elastica_cli.restore.diagnose.blur.canvas import Canvas
from elastica_cli.restore.diagnose.blur.fourier import power, transfer
from elastica_cli.restore.diagnose.blur.kernel_steps import extrapolated, fitted, pruned
from elastica_cli.restore.diagnose.blur.region import Region

# Pairs named WITH_NOISE are a constant, and a factor of the noise variance to add to it.
# The price of a non-zero slope falls by `_LAST_DISCOUNT` over the rounds.
_PRICE_WITH_NOISE, _LAST_DISCOUNT = (0.85, 0.5), 0.75
# How firmly the scene is tied to its thresholded slopes, in the first and the last step.
_LOOSEST_WITH_NOISE, _FIRMEST, _SCENE_STEPS = (0.0012, 0.007), 3.0, 8
# The fit weighs each frequency by this power of |∇|², less where noise prevails.
_EMPHASIS, _NOISE_DAMPING = 1.33, 2.75
_RIDGE, _SMOOTHNESS_WITH_NOISE = 0.065, (0.01, 0.17)
_MOMENTUM, _STRAY_PENALTY, _FAINTEST, _SMOOTHING = 0.5, 0.01, 0.05, 0.5
_AVERAGED = 4


def refine_on_edges(region: Region, kernel: NDArray, rounds: int) -> NDArray:
    canvas = Canvas(region, kernel.shape)
    slope_power = canvas.gradient_power
    emphasis = slope_power**_EMPHASIS / (1 + _NOISE_DAMPING * canvas.noise**2 * slope_power)
    penalty = _RIDGE + _with_noise(_SMOOTHNESS_WITH_NOISE, canvas) * slope_power
    fit, fits = kernel, []
    for discount in np.geomspace(1, _LAST_DISCOUNT, rounds).tolist():
        blur = transfer(kernel, canvas.shape)
        scene = l0_scene(canvas, blur, discount * _with_noise(_PRICE_WITH_NOISE, canvas))
        share = canvas.weighted_share(canvas.slopes(scene))
        misfit = canvas.predict(blur * scene) / share
        quadratic = emphasis * power(scene)
        quadratic += float(quadratic.mean()) * penalty
        linear = emphasis * scene.conj() * (blur * scene + fft.rfft2(misfit))
        previous, fit = fit, fitted(kernel, quadratic, linear, canvas.shape, _STRAY_PENALTY)
        fit = pruned(fit, _FAINTEST, _SMOOTHING)
        kernel = extrapolated(fit, previous, _MOMENTUM)
        fits.append(fit)
    # The mean of the last rounds is free of the speckle that each has.
    return pruned(np.mean(fits[-_AVERAGED:], axis=0), _FAINTEST, _SMOOTHING)


def l0_scene(canvas: Canvas, blur: NDArray, price: float) -> NDArray:
    """The spectrum of an x with small |k∗x − y|² + price·‖∇x‖₀, by half-quadratic splitting."""
    target, curvature = blur.conj() * canvas.observed, power(blur)
    loosest = _with_noise(_LOOSEST_WITH_NOISE, canvas)
    scene = target * (1 / (curvature + loosest * canvas.gradient_power))
    for tie in np.geomspace(loosest, _FIRMEST, _SCENE_STEPS)[1:].tolist():
        slopes = canvas.slopes(scene)
        slopes *= slopes[0] ** 2 + slopes[1] ** 2 > price / tie
        scene = target - tie * canvas.divergence(slopes)
        scene *= 1 / (curvature + tie * canvas.gradient_power)
    return scene


def _with_noise(pair: tuple[float, float], canvas: Canvas) -> float:
    return pair[0] + pair[1] * canvas.noise**2
