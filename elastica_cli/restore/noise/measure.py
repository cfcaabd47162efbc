"""From a survey to a noise model for each run of related channels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.model.samples import significant
from elastica_cli.restore.noise.bands import BANDS, SHARES, SIDE, cosine_transform
from elastica_cli.restore.noise.levels import Levels, fit_levels
from elastica_cli.restore.noise.measurement import Measurement, Part
from elastica_cli.restore.noise.model import NoiseModel
from elastica_cli.restore.noise.outliers import Outliers
from elastica_cli.restore.noise.reading import Readings
from elastica_cli.restore.noise.stabiliser import Stabiliser, Unevenness, surviving_share
from elastica_cli.restore.noise.survey import Survey

# The noise that an image without any is taken to have, as a share of its range.
_FAINTEST, _FAINTEST_BLURRED = 1e-4, 5e-4
# Values further apart than this share of the range are a drawing's colours, not rounding.
_COARSEST_STEP = 0.02
# A spectrum whose logarithm varies by less than this is white.
_WHITE = 0.17
# A block with no more steps than these shows a dot or two on a blank, and no noise.
_LONE_DOT_STEPS = 4
# A JPEG's error, as a share of its typical step.
_JPEG_ERROR = 0.2
# Where none was found, a given level of this many times the faintest says that there is noise.
_TOLD = 2
_CLIPPED_SHARE = 1e-3
# Colours are turned if their detail lies further from grey than this cosine.
_GREY_ENOUGH = 0.9


@dataclass(frozen=True)
class Request:
    """What the user and the file say about the noise."""

    shape: tuple[int, int]
    # How many equal channels each of the survey stands for.
    copies: int
    kind: str = "auto"
    sigma: float | None = None
    outliers: str = "auto"
    jpeg_step: float | None = None
    # A blur acts on intensities, so they cannot be transformed by a curve.
    blurred: bool = False
    # Each channel has its own gaps, so the colours cannot be turned.
    gaps_by_channel: bool = False
    # The channels are solved one by one, whatever they share.
    apart: bool = False
    # An estimated kernel's error, which counts as more noise.
    kernel_error: float = 0.0


def measure_noise(survey: Survey, request: Request, span: float = 1.0) -> Measurement:
    """A given `sigma` sets the level, and leaves the rest to be measured.

    `span` is the range of the samples, which a survey without blocks cannot tell.
    """
    if not len(survey.places):
        return _unmeasured(survey, request, _FAINTEST * span)
    readings = Readings.of(survey, request.jpeg_step)
    found = request.outliers == "remove" or (
        request.outliers == "auto" and bool(readings.outliers.max() > 0.5)
    )
    given, runs = survey, [slice(c, c + 1) for c in range(len(survey.blocks))]
    if found:
        scales = [_levels(survey.channels(run), readings.channels(run), request)[0] for run in runs]
        rough = replace(
            Levels.even(1, 1),
            scales=np.array(
                [_rms(each, survey.channels(run)) for each, run in zip(scales, runs, strict=True)]
            ),
        )
        survey = replace(survey, blocks=Outliers.among(survey.blocks, rough).mended(survey.blocks))
        readings = Readings.of(survey, request.jpeg_step)

    if not request.apart:
        runs = survey.related_runs(
            np.exp(2 * readings.levels)[..., None] * readings.sample_spectrum[:, None]
        )
    fits = [_levels(survey.channels(run), readings.channels(run), request) for run in runs]
    variances = [
        _rms(fit[0], survey.channels(run)) ** 2 for run, fit in zip(runs, fits, strict=True)
    ]
    measured = math.sqrt(np.average(variances, weights=[run.stop - run.start for run in runs]))
    sigma = request.sigma or significant(math.hypot(measured, request.kernel_error))
    parts = []
    for run, (levels, present) in zip(runs, fits, strict=True):
        levels = levels.scaled(sigma / measured)
        model = _model(survey.channels(run), readings.channels(run), levels, present, request)
        if found:
            model = replace(model, outliers=Outliers.among(given.blocks[run], levels))
        parts.append(
            Part(
                run if len(runs) > 1 else slice(None),
                model,
                levels,
                present or bool(request.kernel_error) or sigma > _TOLD * measured,
            )
        )
    return Measurement(tuple(parts), sigma, request.kind, found)


def _levels(survey: Survey, readings: Readings, request: Request) -> tuple[Levels, bool]:
    """The levels, and whether there is noise to speak of."""
    blocks = survey.blocks
    span = float(blocks.max()) - float(blocks.min()) or 1e-3 * abs(float(blocks.max())) or 1e-6
    faintest = _FAINTEST * span
    if request.blurred:
        # Deblurring amplifies even the rounding of samples, which flat areas do not show.
        steps = np.diff(np.unique(blocks[0, :, ::2, ::2]))
        step = min(float(steps.min(initial=span)), _COARSEST_STEP * span)
        faintest = max(_FAINTEST_BLURRED * span, step / math.sqrt(12))
    is_blank = np.count_nonzero(np.diff(blocks), axis=(2, 3)).max() <= _LONE_DOT_STEPS
    if presence := 0 if is_blank else readings.presence:
        # Even noise that was cut off is weaker near black and white, but follows no curve.
        is_even = request.kind == "auto" and readings.clipped.min() > 0
        levels = fit_levels(survey, readings, "gaussian" if is_even else request.kind).scaled(
            presence
        )
        if request.jpeg_step and not request.blurred:
            # In a noisy JPEG, what the compression got wrong is removed along with the noise.
            excess = min(_JPEG_ERROR * presence * request.jpeg_step / _rms(levels, survey), 2)
            levels = levels.scaled(math.hypot(1, excess))
        if _rms(levels, survey) > faintest:
            return levels, True
    return Levels.even(faintest, len(blocks)), False


def _rms(levels: Levels, survey: Survey) -> float:
    varies = np.ptp(survey.blocks, axis=(2, 3)) > 0
    deviations = levels.of_blocks(survey)
    return math.sqrt(np.mean(deviations[varies if varies.any() else ...] ** 2))


def _model(
    survey: Survey, readings: Readings, levels: Levels, present: bool, request: Request
) -> NoiseModel:
    blocks, sigma = survey.blocks, _rms(levels, survey)
    shape = _spectrum(readings) if present else np.ones((len(blocks), BANDS))
    field = levels.at_places(survey.places)
    typical = math.sqrt(np.mean(field**2))
    ends = np.stack([blocks.min(axis=(1, 2, 3)), blocks.max(axis=(1, 2, 3))], axis=1).astype(float)
    at_ends = (blocks.reshape(len(blocks), 1, -1) == ends[..., None].astype(blocks.dtype)).mean(
        axis=2
    )
    is_even = present and not (levels.follows_tone or levels.field is not None or request.blurred)
    clipped = (at_ends > _CLIPPED_SHARE) & (is_even and readings.clipped.mean() > 0)
    clipped &= ends[:, :1] < ends[:, 1:]

    if clipped.any():
        shape = shape * surviving_share(blocks.mean(axis=(2, 3)), levels.scales, ends, clipped)

    transform, weighting = None, None
    curved = levels.follows_tone and not request.blurred
    if curved or np.ptp(levels.scales) or clipped.any():
        straight = replace(levels, tones=np.zeros(1), curve=np.ones(1))
        level = sigma / typical if curved else math.sqrt(np.mean(levels.scales**2))
        transform = Stabiliser.of(levels if curved else straight, level, ends, clipped)
        blocks = transform.forward(blocks)
        independent = np.allclose(shape[0], shape[-1], rtol=0.3)
        if (
            np.ptp(levels.scales)
            and independent
            and not (request.blurred or request.gaps_by_channel)
        ):
            transform = replace(transform, rotation=_towards_grey(blocks))
            blocks = transform.forward(survey.blocks)
    if request.blurred and (levels.follows_tone or levels.field is not None):
        weighting = Unevenness(
            levels, request.shape, sigma / math.sqrt(np.mean(levels.scales**2)), transform
        )
    elif levels.field is not None:
        weighting = Unevenness(levels, request.shape, typical)

    # A grey image that is stored in colour has all of its noise on one axis.
    copies = request.copies
    varies = (np.ptp(survey.blocks, axis=(2, 3)) > 0).any(axis=0)
    chosen = varies if varies.any() else ~varies
    axes = mix_channels(opponent_axes(len(blocks)) * copies**0.5, blocks[:, chosen])
    means = axes.mean(axis=(2, 3), keepdims=True, dtype=float)
    return NoiseModel(
        sigma,
        copies * sigma**2 * shape,
        _activity((axes - means) * (typical / field[chosen, None, None])),
        float(means[0].std()),
        transform,
        weighting,
    )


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


def _activity(axes: NDArray) -> NDArray:
    """The mean power of the coarser cosines in each quarter of each block."""
    half = SIDE // 2
    quarters = (
        axes.reshape(len(axes), -1, 2, half, 2, half)
        .swapaxes(3, 4)
        .reshape(len(axes), -1, half, half)
    )
    radius = np.hypot(*np.indices((half, half)))
    return np.square(cosine_transform(quarters))[..., (radius > 0) & (radius < 5.2)].mean(axis=2)


def _towards_grey(blocks: NDArray) -> NDArray | None:
    """The reflection that takes the colour of the strongest detail to grey, unless it is near."""
    detail = (
        (blocks - blocks.mean(axis=(2, 3), keepdims=True)).reshape(len(blocks), -1).astype(float)
    )
    direction, grey = np.linalg.eigh(detail @ detail.T)[1][:, -1], opponent_axes(len(blocks))[0]
    if abs(cosine := direction @ grey) > _GREY_ENOUGH:
        return None
    normal = direction * math.copysign(1, cosine) - grey
    return np.eye(len(blocks)) - 2 * np.outer(normal, normal) / (normal @ normal)


def _unmeasured(survey: Survey, request: Request, faintest: float) -> Measurement:
    """An image too small to tell noise from detail is taken to have none."""
    sigma, axes = request.sigma or significant(faintest), len(survey.blocks)
    spectrum = np.full((axes, BANDS), sigma**2 * request.copies)
    model = NoiseModel(sigma, spectrum, 4 * spectrum[:, :1], math.inf)
    part = Part(slice(None), model, Levels.even(sigma, axes), sigma > _TOLD * faintest)
    return Measurement((part,), sigma, request.kind, request.outliers == "remove")
