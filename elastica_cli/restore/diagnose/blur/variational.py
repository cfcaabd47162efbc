"""Finding the kernel's shape, by variational Bayes.

The most likely pair of scene and kernel is the blurred image and no blur. Averaging over the scene
avoids that answer (Levin, Weiss, Durand and Freeman, 2011). Each slope of the scene is Gaussian,
with a variance of its own. With K the kernel's spectrum, Q the inverse spectrum of what the model
leaves unexplained, and c the slopes' uncertainty, each round sets

    w = 1 / (mean |∇x|² + c)
    x = argmin Σ Q·|∇|²·|Y − K X|² + Σ w·|∇x|²
    c = 1 / (mean Q·|K|² + w)
    k = argmin Σ Q·|∇|²·|Y − K X|² + Q·|K|²·Σ c
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from elastica_cli.restore.diagnose.blur.canvas import Canvas
from elastica_cli.restore.diagnose.blur.fourier import inner, power, transfer
from elastica_cli.restore.diagnose.blur.kernel_steps import extrapolated, fitted, pruned
from elastica_cli.restore.diagnose.blur.region import Region
from elastica_cli.solvers.linear import conjugate_gradients

# Smooth shading has no sparse slopes, and would be taken for a haze around the kernel.
_SHADING = 0.1
_DIRECTIONS = 36  # sectors of half a turn, in which the scene's strength is measured
_DIRECTION_BAND = 1.5  # the |∇|² up to which it is measured
_EVENING = 0.35  # the power of a sector's excess by which it is damped
_FIRST_MISFIT = 0.75  # rms slopes left unexplained at first, which lets the kernel move far
_LAST_MISFIT = 0.5  # the same in the last round
_FIRST_UNCERTAINTY = 0.6  # c, in squared rms slopes
_MOMENTUM = 0.8  # of the kernel's last change
_STRAY_PENALTY = 0.06  # on weight far from any other; see `fitted`
_SCENE_STEPS = 4  # of conjugate gradients in each round


class Prior(NamedTuple):
    """What a kernel is expected to be like."""

    # The factor on c, which deviations the kernel, and the price of its roughness.
    uncertainty: float = 1.5
    smoothness: float = 0.0
    # Weight below this share of the typical height is dropped.
    faintest: float = 0.055
    # The scene's main directions are not blamed on the blur.
    evens_directions: bool = True


def find_shape(region: Region, kernel: NDArray, rounds: int, prior: Prior) -> NDArray:
    canvas = Canvas(region, kernel.shape)
    slope_power = canvas.gradient_power
    noise_power = canvas.noise**2 * slope_power
    blur = transfer(kernel, canvas.shape)
    canvas.filter(np.sqrt(slope_power / (slope_power + _SHADING)))
    if prior.evens_directions:
        canvas.filter(_evened_directions(canvas, power(blur) + noise_power))
    scene = blur.conj() * canvas.observed / (power(blur) + noise_power + _LAST_MISFIT**2)
    uncertainty: NDArray | float = _FIRST_UNCERTAINTY
    fit = kernel
    schedule = [_FIRST_MISFIT, *np.geomspace(_FIRST_MISFIT, _LAST_MISFIT, rounds).tolist()]
    for index, unexplained in enumerate(schedule):
        blur = transfer(kernel, canvas.shape)
        precision = 1 / (noise_power + unexplained**2)
        data_weight, seen = precision * slope_power, precision * power(blur)
        slopes = canvas.slopes(scene)
        stiffness = 1 / ((slopes[0] ** 2 + slopes[1] ** 2) / 2 + uncertainty)
        target = data_weight * blur.conj() * canvas.observed
        scene = _improved(canvas, scene, slopes, seen * slope_power, stiffness, target)
        misfit = canvas.predict(blur * scene)
        uncertainty = 1 / (float(seen.mean()) + stiffness)
        if index == 0:  # The first round only settles the scene.
            continue
        scene_variance = 2 * prior.uncertainty * float((uncertainty * canvas.weight).sum())
        share = canvas.weighted_share(slopes)
        quadratic = share * data_weight * power(scene) + scene_variance * precision
        quadratic += prior.smoothness * float(quadratic.mean()) * slope_power
        linear = data_weight * scene.conj() * (share * blur * scene + fft.rfft2(misfit))
        previous, fit = fit, fitted(kernel, quadratic, linear, canvas.shape, _STRAY_PENALTY)
        kernel = extrapolated(fit, previous, _MOMENTUM)
    return pruned(fit, prior.faintest, prior.smoothness and 0.5)


def _evened_directions(canvas: Canvas, expected: NDArray) -> NDArray:
    """A gain that damps the scene's main directions, which the prior would blame on the blur."""
    angle = np.arctan2(fft.fftfreq(canvas.shape[0])[:, None], fft.rfftfreq(canvas.shape[1])) % np.pi
    band = canvas.gradient_power < _DIRECTION_BAND
    sector = np.rint(angle[band] * _DIRECTIONS / np.pi).astype(int) % _DIRECTIONS
    found = power(fft.rfft2(canvas.image(canvas.observed) * canvas.weight)) * canvas.gradient_power
    strength = np.bincount(sector, found[band], _DIRECTIONS) + 1e-12
    strength /= np.bincount(sector, expected[band] + 0.03, _DIRECTIONS) + 1e-6
    gain = np.minimum(1, 1.5 * np.median(strength) / strength) ** _EVENING
    middles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
    return np.interp(angle, middles, gain, period=np.pi).astype(np.float32)


def _improved(
    canvas: Canvas,
    scene: NDArray,
    slopes: NDArray,
    curvature: NDArray,
    stiffness: NDArray,
    target: NDArray,
) -> NDArray:
    """Conjugate gradients on (curvature + ∇ᵀ stiffness ∇) scene = target, in spectra."""
    typical = float(np.exp(np.log(stiffness[::3, ::3]).mean()))
    preconditioner = 1 / (curvature + typical * canvas.gradient_power)

    def operator(spectrum: NDArray) -> NDArray:
        return curvature * spectrum - canvas.divergence(stiffness * canvas.slopes(spectrum))

    residual = target - curvature * scene + canvas.divergence(stiffness * slopes)
    return conjugate_gradients(
        operator, lambda each: preconditioner * each, inner, scene, residual, _SCENE_STEPS
    )
