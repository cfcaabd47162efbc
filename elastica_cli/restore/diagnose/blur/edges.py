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
_PRICE_WITH_NOISE = (0.85, 0.5)  # of a non-zero slope, in squared rms slopes
_LAST_DISCOUNT = 0.75  # the factor on that price in the last round, which admits fainter edges
_LOOSEST_WITH_NOISE = (0.0012, 0.007)  # the scene's tie to its thresholded slopes, at first
_FIRMEST = 3.0  # that tie in the last step
_SCENE_STEPS = 8  # from the one to the other
_EMPHASIS = 1.33  # the power of |∇|² by which the fit weighs each frequency
_NOISE_DAMPING = 2.75  # the factor on the noise's power, which lowers that weight
_RIDGE = 0.065  # the price of the kernel's squared norm, over the fit's mean curvature
_SMOOTHNESS_WITH_NOISE = (0.01, 0.17)  # the same for its roughness
_MOMENTUM = 0.5  # of the kernel's last change
_STRAY_PENALTY = 0.01  # on weight far from any other; see `fitted`
_FAINTEST = 0.05  # of a typical height, below which weight is dropped
_SMOOTHING = 0.5  # pixels: the blur of the copy on which that is judged
_AVERAGED = 4  # last rounds, whose mean is the result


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
