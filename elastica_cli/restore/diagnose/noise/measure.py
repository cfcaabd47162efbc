"""From a survey to a noise model for each group of related channels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.restore.diagnose.channels import Coupling, coupled_runs
from elastica_cli.restore.diagnose.noise.bands import BANDS, SHARES, SIDE, cosine_transform
from elastica_cli.restore.diagnose.noise.clipping import cuts_in, surviving_share
from elastica_cli.restore.diagnose.noise.levels import Levels, fit_levels, levels_of_part
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.noise.readings import Readings
from elastica_cli.restore.diagnose.noise.repeats import repeated_blocks, repeated_spectrum
from elastica_cli.restore.diagnose.survey import Survey

_FAINTEST = 1e-4  # Of the span: the token noise of a picture that has none.
_WHITE = 0.17  # The deviation of a white spectrum's logarithm, as the network reads it.
_LONE_DOT_STEPS = 4  # In a block: so few show a dot or two on a blank, and no noise.
_QUIET = 0.4  # Of the mean deviation: a place with less has next to none of the noise.
_GREY_ENOUGH = 0.9  # A cosine: detail whose colour is this near grey gains nothing by a turn.


@dataclass(frozen=True)
class NoiseForm:
    """The form that the noise's model is to take."""

    # The setting `noise`.
    kind: str = "auto"
    # A group has one level for all its channels and places.
    is_uniform: bool = False
    coupling: Coupling = Coupling.JOINT
    may_turn_colours: bool = True
    may_sort_channels: bool = True
    # The samples come straight from a sensor, so even faint noise is not doubted.
    is_certain: bool = False


def measure_noise(
    survey: Survey, readings: Readings | None, order: list[int], ends: NDArray, form: NoiseForm
) -> list[NoiseModel]:
    """The survey holds the channels in that `order`, and `ends` the picture's C×2 extremes."""
    if readings is None:
        # A picture too small to tell noise from detail is taken to have none.
        return [_without_noise(order, ends, survey.blocks)]
    variances = np.exp(2 * readings.levels)[..., None] * readings.sample_spectrum[:, None]
    runs = coupled_runs(survey.blocks, variances, form.coupling)
    return [
        _model(survey.channels(run), readings.channels(run), order[run], ends[order[run]], form)
        for run in runs
    ]


def _model(
    survey: Survey, readings: Readings, channels: list[int], ends: NDArray, form: NoiseForm
) -> NoiseModel:
    varies = readings.confidence > 0
    is_blank = np.count_nonzero(np.diff(survey.blocks), axis=(2, 3)).max() <= _LONE_DOT_STEPS
    presence = 1.0 if form.is_certain else readings.presence
    if is_blank or not varies.any() or not presence:
        return _without_noise(channels, ends, survey.blocks[:, varies.any(axis=0)])
    # Even noise that was cut off is weaker near black and white, but follows no curve.
    kind = "gaussian" if form.kind == "auto" and readings.clipped.min() > 0 else form.kind
    if readings.is_partial and kind != "poisson" and not form.is_uniform:
        levels = levels_of_part(survey, readings)
    else:
        levels = fit_levels(survey, readings, kind, ends.max(), flat=form.is_uniform)
        levels = levels.scaled(presence)
    tones, field = survey.blocks.mean(axis=(2, 3), dtype=float), levels.at_places(survey.places)
    deviations = levels.by_tone(tones) * field
    sigma = math.sqrt(np.mean(deviations[varies] ** 2))

    spectrum, cuts = repeated_spectrum(_spectrum(readings), survey.repeats), None
    is_even = not (levels.follows_tone or levels.field is not None or form.is_uniform)
    if is_even and readings.clipped.mean() > 0:
        cuts = cuts_in(survey.blocks, ends)
    if cuts is not None:
        spectrum = spectrum * surviving_share(tones, levels.scales, cuts)

    # The weights are to suit the places where the noise is.
    counted = varies.any(axis=0) & (deviations > _QUIET * sigma).any(axis=0)
    detail = survey.blocks[:, counted]
    detail -= detail.mean(axis=(2, 3), keepdims=True)
    detail *= (sigma / deviations[:, counted, None, None]).astype(detail.dtype)
    is_independent = np.allclose(spectrum[0], spectrum[-1], rtol=0.3)
    turns = form.may_turn_colours and np.ptp(levels.scales) and is_independent
    rotation = _towards_grey(detail) if turns else None
    shapes = (tones - tones.mean(axis=1, keepdims=True)) * (sigma / levels.scales)[:, None]
    if rotation is not None:
        detail, shapes = mix_channels(rotation, detail), rotation @ shapes
    return NoiseModel(
        channels=tuple(channels),
        is_present=True,
        sigma=sigma,
        levels=levels,
        spectrum=sigma**2 * spectrum,
        activity=_activity(repeated_blocks(detail, survey.repeats)),
        contrast=float(shapes.sum(axis=0).std()) / math.sqrt(len(shapes)),
        span=_span(survey.blocks, ends),
        cuts=cuts,
        typical_field=math.sqrt(np.mean(field**2)),
        rotation=rotation,
    )


def _without_noise(channels: list[int], ends: NDArray, blocks: NDArray) -> NoiseModel:
    span, axes = _span(blocks, ends), len(channels)
    sigma = _FAINTEST * span
    activity = np.full((axes, 1), span**2 / 100)
    return NoiseModel(
        channels=tuple(channels),
        is_present=False,
        sigma=sigma,
        levels=Levels.even(sigma, axes),
        spectrum=np.full((axes, BANDS), sigma**2),
        activity=_activity(blocks - blocks[..., :1, :1]) if blocks.size else activity,
        contrast=math.inf,
        span=span,
    )


def _span(blocks: NDArray, ends: NDArray) -> float:
    """The range of most of the picture, which one flame far above the rest must not set."""
    usual = np.quantile(np.ptp(blocks, axis=(0, 2, 3)), 0.98) if blocks.size else 0
    means = np.ptp(np.quantile(blocks.mean(axis=(2, 3)), (0.02, 0.98))) if blocks.size else 0
    return float(max(usual, means) or np.ptp(ends) or 1e-3 * np.abs(ends).max() or 1e-6)


def _spectrum(readings: Readings) -> NDArray:
    """Per opponent axis and band, with a mean of 1 over the samples."""
    channels = len(readings.spectrum)
    own = np.exp(np.log(readings.sample_spectrum).mean(axis=0))
    colour = np.exp(np.log(readings.spectrum[:, 1]).mean(axis=0))
    spectrum = np.stack(
        [np.maximum(channels * own - (channels - 1) * colour, own / 10), *[colour] * (channels - 1)]
    )
    if np.std(np.log(spectrum[:2, 1:])) < _WHITE:
        return np.ones_like(spectrum)
    return spectrum / (spectrum @ SHARES).mean()


def _activity(blocks: NDArray) -> NDArray:
    """On each opponent axis, the mean power of the coarser cosines in each block's quarters."""
    half, axes = SIDE // 2, mix_channels(opponent_axes(len(blocks)), blocks)
    quarters = axes.reshape(len(axes), -1, 2, half, 2, half).swapaxes(3, 4)
    cosines = cosine_transform(quarters.reshape(len(axes), -1, half, half))
    radius = np.hypot(*np.indices((half, half)))
    return np.square(cosines[..., (radius > 0) & (radius < 5.2)], dtype=float).mean(axis=2)


def _towards_grey(detail: NDArray) -> NDArray | None:
    """The Householder reflection of the detail's principal colour to grey, unless it is near."""
    detail = detail.reshape(len(detail), -1).astype(float)
    direction, grey = np.linalg.eigh(detail @ detail.T)[1][:, -1], opponent_axes(len(detail))[0]
    if abs(cosine := direction @ grey) > _GREY_ENOUGH:
        return None
    normal = direction * math.copysign(1, cosine) - grey
    return np.eye(len(detail)) - 2 * np.outer(normal, normal) / (normal @ normal)


def in_equal_channels(noise: NoiseModel, copies: int) -> NoiseModel:
    """A grey picture that is stored in colour has all of its noise on one axis."""
    return replace(
        noise,
        channels=tuple(range(copies)),
        spectrum=copies * noise.spectrum,
        activity=copies * noise.activity,
        contrast=math.sqrt(copies) * noise.contrast,
    )
