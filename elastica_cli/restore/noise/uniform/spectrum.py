"""The noise's spectrum, read from the flattest blocks and told apart from texture."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.noise.uniform.blocks import BAND, BANDS, HALF, SIDE, band_means

# Shares of the blocks, from the flattest on.
_FLATTEST, _FLAT, _FAIRLY_FLAT = (0, 0.04), (0, 0.12), (0.12, 0.25)
_LEAST_BLOCKS = 24
# A block with this many times the usual power of the flat ones is not flat.
_OUTLIER = 5
# A camera's noise is measured at this many tones, and its power may vary this much among them.
_TONES, _MOST_POWER_RATIO = 8, 5
# With fewer blocks there may be no flat one, and correlated noise is believed only in part.
_AMPLE_BLOCKS = 500
# Gaussian noise has a kurtosis of 3, and edges have far more. White noise needs this sign less.
_KURTOSIS, _WHITE_KURTOSIS = 3.8, 6.0
# All that follow are ratios of amplitudes.
# The finest band over the middle one is 1 for white noise, and about 0.3 for a camera's.
_WHITE, _VERY_WHITE = 0.7, 0.9
# White noise in colour is the channels' own if brightness has at most this much more; and levels
# that differ by less than the second figure are one level.
_INDEPENDENT, _DISTINCT = 3.0, 1.25
# Noise is about as strong in fairly flat blocks as in the flattest; texture grows. Grey has no
# second sign to go by, so it is held to a stricter bound.
_GROWTH, _GREY_GROWTH = 1.7, 1.3
# Brightness over colour: texture is nearly all brightness, and noise never is.
_BRIGHTNESS_EXCESS = 6.0
# Noise levels off towards coarse scales, where shading takes over. The most from band to band:
_BRIGHTNESS_RISE, _COLOUR_RISE = 1.55, 2.5


def noise_spectrum(blocks: NDArray, power: NDArray) -> NDArray:
    """The noise variance per opponent axis and band, from blocks and their squared coefficients."""
    # How busy each block is, by each half of its coefficients.
    judged = (BAND >= 0) & (BAND < BANDS - 1)
    busy = np.stack([power.sum(axis=0) @ (judged & (half == HALF)) for half in (0, 1)])
    brightness, colour = _brightness_and_colour(_amplitudes(power, busy, _FLAT))
    if _is_white(colour) and colour[-1] > brightness[-1] / _INDEPENDENT:
        kurtosis = _kurtosis(blocks[:, _flat_blocks(busy.sum(axis=0), _FLAT)])
        belief = min(1, _WHITE_KURTOSIS / kurtosis) ** 3
        return (belief * _white_spectrum(brightness, colour, len(power))) ** 2
    return _correlated_spectrum(blocks, power, busy) ** 2


def _correlated_spectrum(blocks: NDArray, power: NDArray, busy: NDArray) -> NDArray:
    """Such noise looks much like texture, so each sign of texture scales the estimate down."""
    by_tone = _power_by_tone(blocks.mean(axis=(0, 2)), busy.sum(axis=0))
    busy = busy / by_tone
    flattest, flat, fairly_flat = (
        _amplitudes(power, busy, share) for share in (_FLATTEST, _FLAT, _FAIRLY_FLAT)
    )
    chosen = _flat_blocks(busy.sum(axis=0), _FLAT)
    kurtosis = _kurtosis(blocks[:, chosen] / np.sqrt(by_tone[chosen, None]))
    grey, (brightness, colour) = len(power) == 1, _brightness_and_colour(flat)
    spectrum = np.stack([_levelled(axis, _COLOUR_RISE) for axis in flat])
    if _is_white(brightness):
        spectrum[0] = _white_level(brightness)
    else:
        middle = slice(1, 4)
        growth = np.mean(fairly_flat[0, middle] / flattest[0, middle])
        belief = min(1, (_GREY_GROWTH if grey else _GROWTH) / growth) ** (4 if grey else 2)
        belief *= min(1, _BRIGHTNESS_EXCESS * colour[1:3].sum() / brightness[1:3].sum()) ** 2
        least = flattest[0, -1] / 2 if grey else np.minimum(brightness, colour)
        spectrum[0] = np.maximum(belief * _levelled(brightness, _BRIGHTNESS_RISE), least)
    belief = min(1, _KURTOSIS / kurtosis) ** 3 * min(1, power.shape[1] / _AMPLE_BLOCKS)
    return belief * spectrum


def _power_by_tone(tones: NDArray, busy: NDArray) -> NDArray:
    """For each block, the noise power at its tone over that at the quietest.

    A camera's tone curve makes it vary, and the flattest blocks alone would all be of one tone.
    """
    by_tone = np.empty_like(busy)
    bins = np.clip(len(busy) // _AMPLE_BLOCKS * 2, 1, _TONES)
    for members in np.array_split(np.argsort(tones), bins):
        by_tone[members] = np.quantile(busy[members], _FLAT[1]) + np.finfo(float).tiny
    return np.minimum(by_tone, _MOST_POWER_RATIO * by_tone.min()) / by_tone.min()


def _brightness_and_colour(amplitudes: NDArray) -> tuple[NDArray, NDArray]:
    colours = amplitudes[1:] if len(amplitudes) > 1 else amplitudes
    return amplitudes[0], np.sqrt(np.mean(colours**2, axis=0))


def _white_spectrum(brightness: NDArray, colour: NDArray, axes: int) -> NDArray:
    """Independent channels put as much noise in colour as in brightness, with far less texture.

    So brightness is believed to have more only if it is very white.
    """
    spectrum = np.full((axes, BANDS), min(_white_level(brightness), _white_level(colour)))
    if _white_level(colour) > _DISTINCT * _white_level(brightness):
        spectrum[1:] = _white_level(colour)
    elif brightness[-1] > max(_DISTINCT * colour[-1], _VERY_WHITE * brightness[2]):
        spectrum[0] = _white_level(brightness)
    return spectrum


def _kurtosis(blocks: NDArray) -> float:
    """Of the steps between neighbours, averaged over the channels that have any."""
    steps = np.diff(blocks.reshape(len(blocks), -1, SIDE)).reshape(len(blocks), -1)
    largest = np.abs(steps).max(axis=1)
    squares = np.square(steps[largest > 0] / largest[largest > 0, None])
    ratios = np.square(squares).mean(axis=1) / squares.mean(axis=1) ** 2
    return float(ratios.mean()) if len(ratios) else np.inf


def _flat_blocks(busy: NDArray, share: tuple[float, float]) -> NDArray:
    first = int(share[0] * len(busy))
    return np.argsort(busy)[first : max(int(share[1] * len(busy)), first + _LEAST_BLOCKS)]


def _amplitudes(power: NDArray, busy: NDArray, share: tuple[float, float]) -> NDArray:
    """Each half is measured on the blocks that the other chose, so that luck does not bias it."""
    means = []
    for chooser, measured in (busy, busy[::-1]):
        chosen = _flat_blocks(chooser, share)
        # An edge through the very middle of a block shows in one half only.
        chosen = chosen[measured[chosen] <= _OUTLIER * np.quantile(measured[chosen], 0.4)]
        means.append(power[:, chosen].mean(axis=1))
    even, odd = means
    variances = band_means(np.where(HALF == 0, odd, even))
    return np.sqrt(variances + 1e-12 * variances.max() + np.finfo(float).tiny)


def _is_white(amplitudes: NDArray) -> bool:
    return bool(amplitudes[-1] > _WHITE * amplitudes[3])


def _white_level(amplitudes: NDArray) -> float:
    """Texture only adds, and least in the finest bands."""
    return float(min(amplitudes[-1], np.sqrt(np.mean(amplitudes[-2:] ** 2))))


def _levelled(amplitudes: NDArray, rise: float) -> NDArray:
    levelled = amplitudes.copy()
    for band in (1, 0):
        levelled[band] = min(levelled[band], rise * levelled[band + 1])
    return levelled
