"""Which measurement of the noise a run needs, and that of a series of pages."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from elastica_cli.errors import SettingsError
from elastica_cli.restore.degradations import MOSAIC_NOISE, Degradation
from elastica_cli.restore.noise.features import jpeg_step
from elastica_cli.restore.noise.measure import Request, measure_noise
from elastica_cli.restore.noise.measurement import Measurement
from elastica_cli.restore.noise.survey import Survey
from elastica_cli.restore.noise.uniform.estimate import measure_uniform_noise
from elastica_cli.restore.observation import Observation
from elastica_cli.restore.source import Source
from elastica_cli.settings import NOISE_KEYS, Settings

_SERIES_PAGES = 7


class Series:
    """Pages that share one measurement wherever it suits them, so that they do not flicker."""

    def __init__(self, count: int, page: Callable[[int], Observation]) -> None:
        chosen = {round((count - 1) * i / (_SERIES_PAGES - 1)) for i in range(_SERIES_PAGES)}
        self._numbers, self._page = sorted(chosen), page
        self._measurements: dict[tuple[Request, int], Measurement | None] = {}

    def measurement(
        self, request: Request, axes: int, prepared: Callable[[Observation], Observation]
    ) -> Measurement | None:
        """Of the sampled pages that are like the one that `request` is for."""
        if (request, axes) not in self._measurements:
            pages = (prepared(self._page(number)) for number in self._numbers)
            sources = (page.source(*page.gaps(inpainting=False)) for page in pages)
            surveys = [
                Survey.of(source)
                for source in sources
                if (source.shape, source.axes) == (request.shape, axes)
            ]
            self._measurements[request, axes] = _shared_by(surveys, request)
        return self._measurements[request, axes]


def _shared_by(surveys: list[Survey], request: Request) -> Measurement | None:
    """Of the pages whose noise is like that of the middle one, if there are several."""
    pages = [(measure_noise(survey, request), survey) for survey in surveys if len(survey.places)]
    pages.sort(key=lambda page: page[0].sigma)
    alike = [survey for own, survey in pages if pages[len(pages) // 2][0].suits(own, survey)]
    return measure_noise(Survey.pooled(alike), request) if len(alike) > 1 else None


def measurement_for(
    observation: Observation,
    source: Source,
    settings: Settings,
    degradation: Degradation,
    series: Series | None = None,
    prepared: Callable[[Observation], Observation] = lambda page: page,
) -> Measurement | None:
    """None if nothing depends on the noise."""
    if degradation.keeps_known:
        for key in settings.named().keys() & NOISE_KEYS:
            raise SettingsError(f"{key}: inpaint leaves the noise alone; use denoise with --mask")
        return None
    if source.planes.dtype.kind != "f" and (settings.sigma or 0) > 1:
        sigma = f"{settings.sigma:g}"
        raise SettingsError(
            f"sigma: {sigma} is more than full scale, which is 1; write {sigma}/255"
        )
    by_hand, blurred = settings.by_hand, not degradation.is_pointwise
    uniform = not settings.measures_noise
    outliers = settings.outliers or ("keep" if by_hand else "auto")
    needs_level = not by_hand or settings.refine or settings.noise or settings.sigma
    if uniform and not needs_level and outliers == "keep":
        return None
    # Weights by hand refer to the image as it is, unless stabilising was asked for.
    kind = settings.noise or ("gaussian" if by_hand and uniform else "auto")
    by_channel = source.missing is not None and len(source.missing) > 1
    step = jpeg_step(observation.quantisation)
    request = Request(
        source.shape,
        len(source.planes) // source.axes,
        kind,
        settings.sigma,
        outliers,
        step,
        blurred,
        by_channel,
        degradation is MOSAIC_NOISE,
        degradation.error,
    )
    if uniform:
        return _uniform(source, request)
    survey = Survey.of(source)
    lowest, highest = (0.0, 1.0) if len(survey.places) else source.extremes()
    own = measure_noise(survey, request, highest - lowest or 1e-2 * abs(highest) or 1e-2)
    shared = (
        series.measurement(request, source.axes, prepared)
        if series and len(survey.places)
        else None
    )
    return shared if shared and shared.suits(own, survey) else own


def _uniform(source: Source, request: Request) -> Measurement:
    """Its blocks cannot step over scattered gaps, and it knows nothing of outliers."""
    sigma, outliers = request.sigma, None
    if source.missing is not None or request.outliers != "keep" or request.kernel_error:
        survey = Survey.of(source)
        measured = measure_noise(survey, request)
        sigma, outliers = measured.sigma, measured.outliers_of_all(survey)
    result = measure_uniform_noise(source, request.kind, sigma, blurred=request.blurred)
    part = result.lead._replace(model=replace(result.lead.model, outliers=outliers))
    return replace(result, parts=(part,), removes_outliers=outliers is not None)
