"""The noise level function: a product of factors for the channel, the tone and the place."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.noise.features import tone_scale
from elastica_cli.restore.diagnose.noise.network import hats
from elastica_cli.restore.diagnose.noise.readings import Readings
from elastica_cli.restore.diagnose.survey import Survey

_TONE_KNOTS = 12  # Of the fitted curve; more would follow the network's scatter.
_CURVE_POINTS = 25  # At which it is stored; each costs the transform time.
_PLACE_KNOTS = 7  # Each way, as noise changes slowly over a frame.
_PART_KNOTS = 15  # Each way, for the outline of noise that lies in one part.
# Deviations of a factor's logarithm, from the network's own scatter to where it is kept whole.
_CHANNEL_DOUBT = (0.06, 0.12)
_TONE_DOUBT = (0.07, 0.14)
_PLACE_DOUBT = (0.13, 0.25)
# Tikhonov weights, against the mean squared error in the logarithm.
_BEND_PRICE = 2e-3  # Keeps the curve smooth.
_STEP_PRICE = 1e-3  # Keeps the field smooth.
_FIELD_PRICE = 2e-3  # Leaves to the curve what either could explain.
_ROBUST_ROUNDS = 3  # Of reweighting, by which the fit has settled.
_ROBUST_SCALE = 0.25  # In the logarithm: a block that is this far off counts half.
_PHOTON_SCATTER = 0.1  # In the logarithm: photon noise follows a line this closely.
_PHOTON_GROWTH = 1.5  # And its variance grows by this factor from dark to bright.
_PHOTON_WHITE = 0.35  # And the logarithm of its spectrum has less than this deviation.


@dataclass(frozen=True, eq=False)
class Levels:
    """The deviation is `scales`·`curve`·exp(`field`)."""

    # For each channel.
    scales: NDArray
    # The factor at rising tones. Beyond the ends it stays as it is.
    tones: NDArray
    curve: NDArray
    # The factor's logarithm on a grid over the frame, or None if it is 1 throughout.
    field: NDArray | None = None
    # If the curve is that of photon noise: the rise in its square for each unit of tone.
    gain: float | None = None

    @classmethod
    def even(cls, sigma: float, channels: int) -> Levels:
        return cls(np.full(channels, sigma), np.zeros(1), np.ones(1))

    @property
    def follows_tone(self) -> bool:
        return len(self.tones) > 1

    def by_tone(self, planes: NDArray) -> NDArray:
        """The deviation at these values, channels first, where the field is 1."""
        scales = self.scales.reshape(-1, *[1] * (planes.ndim - 1))
        return scales * np.interp(planes, self.tones, self.curve)

    def by_place(self, down: NDArray, along: NDArray) -> NDArray:
        """The field on the grid of these positions, which run from 0 to 1."""
        if self.field is None:
            return np.ones((1, 1), np.float32)
        rows, columns = (
            hats(side.astype("f").clip(0, 1), len(self.field)) for side in (down, along)
        )
        return np.exp(rows @ self.field.astype("f") @ columns.T)

    def at_places(self, places: NDArray) -> NDArray:
        if self.field is None:
            return np.ones(len(places))
        return np.exp(_place_basis(places, len(self.field)) @ self.field.ravel())

    def scaled(self, factor: float) -> Levels:
        return replace(self, scales=self.scales * factor)


def fit_levels(
    survey: Survey, readings: Readings, kind: str, highest: float, *, flat: bool = False
) -> Levels:
    """`kind` is the setting `noise`, and `highest` the picture's highest sample.

    If `flat`, all channels and places have one level, which only photons make vary with the tone.
    """
    means = survey.blocks.mean(axis=(2, 3), dtype=float)
    counted = readings.confidence > 0
    channel, block = np.nonzero(counted)
    tones, logs, confidence = means[counted], readings.levels[counted], readings.confidence[counted]
    positions = tone_scale(tones[None])[0]
    bases = [
        np.eye(len(means))[channel],
        hats(positions, _TONE_KNOTS),
        _place_basis(survey.places, _PLACE_KNOTS)[block],
    ]
    doubts = [_CHANNEL_DOUBT, _TONE_DOUBT, _PLACE_DOUBT]
    # Blocks whose means differ only by their noise cannot show a curve.
    has_tones = np.ptp(tones) > np.exp(np.median(logs)) / 4
    beliefs = np.array([not flat, kind != "gaussian" and has_tones, not flat], float)
    # Without the factors that the first fit doubts, the second can give their part to the others.
    for _ in range(2):
        parts, weights = _regress(bases, beliefs > 0, logs, confidence)
        spreads = [np.std(basis @ part) for basis, part in zip(bases, parts, strict=True)]
        beliefs = np.array(
            [np.interp(s, doubt, (0, 1)) for s, doubt in zip(spreads, doubts, strict=True)]
        )
    offsets, curve, field = (
        belief * (part - np.mean(basis @ part))
        for belief, basis, part in zip(beliefs, bases, parts, strict=True)
    )
    by_tone = logs - offsets[channel] - bases[2] @ field
    level = np.average(by_tone - bases[1] @ curve, weights=weights)
    grid = field.reshape(_PLACE_KNOTS, -1) if beliefs[2] else None
    levels = Levels(np.exp(level + offsets), np.zeros(1), np.ones(1), grid)

    variances = np.exp(2 * (by_tone - level))
    is_white = np.std(np.log(readings.sample_spectrum.mean(axis=0)[1:])) < _PHOTON_WHITE
    if kind == "poisson" or (beliefs[1] and is_white):
        gain, zero = _fit_line(tones, variances, weights, _PHOTON_GROWTH if flat else 1.01)
        line = np.maximum(gain * (tones - zero), 1e-12)
        scatter = np.average(np.abs(np.log(line) / 2 - bases[1] @ curve), weights=weights)
        grows = line.max() > _PHOTON_GROWTH * line.min()
        if kind == "poisson" or (grows and scatter < _PHOTON_SCATTER):
            sampled = np.array([survey.blocks.min(), survey.blocks.max(), highest], float)
            photons = _with_photons(levels, gain, zero, np.sqrt(np.maximum(sampled - zero, 0)))
            # The uniform model keeps the plain line, on which saved presets rely.
            return photons if flat else _with_read_noise(photons, tones.min(), sampled[0])
    if flat or not beliefs[1]:
        # Exactly what `gaussian` gives, which is the setting that is then reported.
        even = kind == "gaussian"
        return levels if even else fit_levels(survey, readings, "gaussian", highest, flat=flat)
    order, steps = np.argsort(tones), np.linspace(0, positions.max(), _CURVE_POINTS)
    points, first = np.unique(np.interp(steps, positions[order], tones[order]), return_index=True)
    return replace(levels, tones=points, curve=np.exp(hats(steps[first], _TONE_KNOTS) @ curve))


def levels_of_part(survey: Survey, readings: Readings) -> Levels:
    """For noise with an outline, whose height a smooth fit to the logarithms would wear down."""
    variances = np.exp(2 * readings.levels)
    scales = np.sqrt(variances.mean(axis=1))
    knots = min(_PART_KNOTS, max(round(len(survey.places) ** 0.5), 2))
    near = _place_basis(survey.places, knots) + 1e-9
    local = (variances / scales[:, None] ** 2).mean(axis=0) @ near / near.sum(axis=0)
    return Levels(scales, np.zeros(1), np.ones(1), np.log(local).reshape(knots, knots) / 2)


def _with_photons(levels: Levels, gain: float, zero: float, ends: NDArray) -> Levels:
    """`ends` are roots of the light: the lowest and highest that were sampled, and the highest."""
    roots = np.linspace(ends[0], ends[1] * 1.001, _CURVE_POINTS)
    while roots[-1] < ends[2] and len(roots) < 2 * _CURVE_POINTS:
        roots = np.r_[roots, 1.3 * roots[-1]]
    curve = np.maximum(roots, roots[1] / 4) * gain**0.5
    return replace(levels, tones=zero + roots**2, curve=curve, gain=gain)


def _with_read_noise(photons: Levels, darkest_tone: float, lowest_sample: float) -> Levels:
    """Only read noise takes a sample below the line's zero, and it does not vanish there.

    So the curve is held at that of the darkest block, or at the depth of that sample if less.
    """
    depth = (photons.tones[0] - lowest_sample) / photons.scales.max()
    floor = min(float(np.interp(darkest_tone, photons.tones, photons.curve)), depth)
    return replace(photons, curve=np.maximum(photons.curve, floor))


def _place_basis(places: NDArray, knots: int) -> NDArray:
    down, along = (hats(places[:, axis], knots) for axis in (0, 1))
    return (down[:, :, None] * along[:, None, :]).reshape(len(places), -1)


def _regress(
    bases: list[NDArray], used: NDArray, logs: NDArray, confidence: NDArray
) -> tuple[list[NDArray], NDArray]:
    """Coefficients for each basis, and the blocks' weights, by iteratively reweighted least squares
    with Cauchy weights (Holland and Welsch, 1977)."""
    ends = np.cumsum([basis.shape[1] for basis in bases])
    knots = _PLACE_KNOTS
    step, bend = np.diff(np.eye(knots), axis=0), np.diff(np.eye(_TONE_KNOTS), 2, axis=0)
    steps = np.kron(step.T @ step, np.eye(knots)) + np.kron(np.eye(knots), step.T @ step)
    # Where the channels' tones do not overlap, the curve is left to explain what it can.
    prices = np.diag(np.repeat([1e-3, 1e-5, _FIELD_PRICE], np.diff(ends, prepend=0)))
    prices[ends[0] : ends[1], ends[0] : ends[1]] += _BEND_PRICE * bend.T @ bend
    prices[ends[1] :, ends[1] :] += _STEP_PRICE * steps
    design = np.hstack([basis * use for basis, use in zip(bases, used, strict=True)])
    logs, weights = logs - np.average(logs, weights=confidence), confidence
    for _ in range(_ROBUST_ROUNDS):
        weighted = design.T * (weights / weights.sum())
        coefficients = np.linalg.solve(weighted @ design + prices, weighted @ logs)
        weights = confidence / (1 + ((logs - design @ coefficients) / _ROBUST_SCALE) ** 2)
    return np.split(coefficients, ends[:-1]), weights


def _fit_line(
    tones: NDArray, variances: NDArray, weights: NDArray, least_growth: float
) -> tuple[float, float]:
    """The Poisson-Gaussian model (Foi et al., 2008), variance = gain·(tone − zero), above 0.

    If it grows by less than that factor from dark to bright, it is taken to start from black.
    """
    lowest, span = tones.min(), np.ptp(tones) or abs(tones[0]) or 1.0
    design, line = np.stack([(tones - lowest) / span, np.ones(len(tones))], axis=1), variances
    for _ in range(_ROBUST_ROUNDS):
        root = np.sqrt(weights) / line
        slope, darkest = np.linalg.lstsq(design * root[:, None], variances * root)[0]
        line = np.maximum(design @ [slope, darkest], variances.min())
    if slope > (least_growth - 1) * darkest:
        return slope / span, lowest - max(darkest, 0) / slope * span
    zero = min(0.0, lowest - 1e-3 * span)
    return float(weights @ variances / (weights @ (tones - zero))), zero
