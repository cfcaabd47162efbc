"""All that is found in one picture."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from elastica_cli.image.observation import Observation
from elastica_cli.restore.diagnose.banding import banding_of
from elastica_cli.restore.diagnose.channels import Coupling, order_by_likeness
from elastica_cli.restore.diagnose.gaps import Gaps, gaps_of
from elastica_cli.restore.diagnose.noise.features import jpeg_step
from elastica_cli.restore.diagnose.noise.measure import NoiseForm, in_equal_channels, measure_noise
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.diagnose.noise.readings import Readings
from elastica_cli.restore.diagnose.outliers import Outliers
from elastica_cli.restore.diagnose.ranges import clipping_of, extremes_of
from elastica_cli.restore.diagnose.survey import Survey

if TYPE_CHECKING:
    from elastica_cli.restore.diagnose.blur import KernelEstimate


@dataclass(frozen=True)
class Questions:
    """What to look for. Of a fault, True says that it is there, None asks, and False does not."""

    noise: NoiseForm | None = None
    mosaic: bool | None = False
    banding: bool | None = False
    outliers: bool | None = False
    fireflies: bool = False
    # What matters under a blur: clipped lights, and the rounding of samples.
    limits: bool = False
    # Even if there are none, for the contrast.
    gaps: bool = False


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Facts, in fractions of full scale. Those of a mosaic are facts about its four planes."""

    channels: int
    samples: int
    # Full scale in the file's units.
    white: float = 1.0
    # Some are hidden, or have no data and are not to be filled in.
    has_kept_samples: bool = False
    is_padded: bool = False
    is_mosaic: bool = False
    gaps: Gaps | None = None
    # C×2: each channel's lowest and highest sample.
    extremes: NDArray | None = None
    # For each channel, if `limits` were asked for.
    is_clipped: NDArray | None = None
    # The offsets of the rows and of the columns, if there is banding.
    banding: tuple[NDArray, ...] = ()
    # There are outliers, and whether they are so many that they touch.
    has_outliers: bool = False
    has_dense_outliers: bool = False
    # What is left when those faults are gone.
    noise: NoiseProfile | None = None
    # The least difference between two samples, and a JPEG's typical step.
    rounding_step: float = 0.0
    jpeg_step: float | None = None
    blur: KernelEstimate | None = None


def diagnose(observation: Observation, questions: Questions) -> tuple[Diagnosis, Survey | None]:
    """Also the survey from which the noise was measured, which a stack can pool."""
    source, survey = observation.source, None
    is_mosaic = bool(questions.mosaic)
    if questions.mosaic is None and len(source.planes) == 1 and min(source.shape) > 1:
        survey = Survey.of(source)
        is_mosaic = survey.is_mosaic()
    if is_mosaic:
        source, survey = source.mosaic_planes, None
    has_gaps = source.missing is not None or questions.gaps
    found = Diagnosis(
        channels=len(source.planes),
        samples=source.planes.size,
        white=observation.unit,
        has_kept_samples=observation.gaps[1] is not None or observation.hidden is not None,
        is_padded=observation.is_padded,
        is_mosaic=is_mosaic,
        gaps=gaps_of(source) if has_gaps else None,
    )
    if questions.noise is None and questions.banding is False:
        return found, None

    ends = extremes_of(source)
    found = replace(found, extremes=ends, jpeg_step=jpeg_step(observation.quantisation))
    if questions.limits:
        found = replace(found, is_clipped=clipping_of(source, ends))
    if questions.banding is not False:
        found = replace(found, banding=banding_of(source, ends, is_certain=bool(questions.banding)))
    if questions.noise is None:
        return found, None
    if survey is None or found.banding:
        survey = Survey.of(source, found.banding)
    return with_noise(found, survey, questions, observation)


def with_noise(
    found: Diagnosis, survey: Survey, questions: Questions, observation: Observation
) -> tuple[Diagnosis, Survey]:
    """Also the survey without its outliers."""
    assert questions.noise is not None and found.extremes is not None
    form, ends, readings = questions.noise, found.extremes, None
    order = list(range(len(survey.blocks)))
    if len(survey.places):
        order = order_by_likeness(survey.blocks) if form.may_sort_channels else order
        if questions.limits:
            steps = np.diff(np.unique(survey.blocks[:, :, ::2, ::2]))
            found = replace(found, rounding_step=float(steps.min(initial=np.ptp(ends))))
        survey = survey.channels(order)
        readings = Readings.of(survey, found.jpeg_step)
        rough = Outliers.roughly(readings, ends[order])
        is_suspect = questions.outliers is None and rough.are_suspected(survey, readings)
        if is_suspect or questions.outliers or questions.fireflies:
            found, survey = _with_outliers(found, survey, rough, questions)
            readings = Readings.of(survey, found.jpeg_step)
    elif questions.outliers:
        found = replace(found, has_outliers=True)

    by_channel = (missing := observation.source.missing) is not None and len(missing) > 1
    form = replace(form, may_turn_colours=form.may_turn_colours and not by_channel)
    if found.is_mosaic and form.coupling is not Coupling.JOINT:
        form = replace(form, coupling=Coupling.APART)
    groups = measure_noise(survey, readings, order, ends, form)
    if len(order) < found.channels:
        groups = [in_equal_channels(groups[0], found.channels)]
    noise = NoiseProfile(tuple(groups), found.white)
    return replace(found, noise=noise), survey.channels(np.argsort(order).tolist())


def _with_outliers(
    found: Diagnosis, survey: Survey, rough: Outliers, questions: Questions
) -> tuple[Diagnosis, Survey]:
    outliers, is_population = rough.among(survey)
    blocks = outliers.without_fireflies(survey.blocks) if questions.fireflies else survey.blocks
    if questions.outliers or (questions.outliers is None and is_population):
        found = replace(found, has_outliers=True, has_dense_outliers=outliers.dense)
        blocks = outliers.mended(blocks)
    return found, replace(survey, blocks=blocks)
