"""The rules whose stages look at neighbouring pages."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from elastica_cli.errors import SettingsError
from elastica_cli.model.samples import significant
from elastica_cli.restore.plan.rules.case import Case
from elastica_cli.restore.stages.across_pages import FilterAcrossPages
from elastica_cli.restore.stages.deconvolve import Deconvolve
from elastica_cli.restore.stages.gaps import FillPages
from elastica_cli.restore.steps import Step
from elastica_cli.solvers.loop import Stopping

# With g the mean slope of the stack's broad shapes, √α = g. These were chosen on the stacks of
# `scripts/simulation/volumes.py`.
_BETA = 0.2  # over α
_ETA = 0.016  # over σ²/g²
# A stack without shapes is taken to have slopes of this share of the noise.
_LEAST_SLOPE = 0.02
# The change at which to stop, over √α.
_TOL = 0.055
_MAX_ITER = 300


def deconvolve(case: Case) -> Iterator[Step]:
    """Each channel is a group of its own."""
    settings, noise, psf, [channel] = case.settings, case.noise, case.degradation.psf, case.channels
    assert noise is not None and psf is not None
    shapes, model = case.stack.broad_shapes(case.line), case.resolved.model
    tones = shapes.tones[channel]
    sigma = math.sqrt(np.mean(noise.levels.by_tone(tones[None]) ** 2))
    reason, flag = "the weights were given", "--alpha, --beta, --eta"
    if not settings.by_hand:
        reason, flag = "the weights suit the noise and the shapes", "--strength, --sigma"
        slope = max(shapes.slopes[channel], _LEAST_SLOPE * sigma)
        model = replace(
            model,
            alpha=significant(slope**2),
            beta=significant(_BETA * slope**2) if model.beta else 0.0,
            eta=significant(_ETA * (settings.strength or 1) * (sigma / slope) ** 2),
        )
    norm = settings.stop_norm or "rms"
    if settings.tol is None and norm != "rms":
        raise SettingsError(
            f"stop_norm {norm} needs a tol under a 3-D PSF; add one, or drop --stop-norm"
        )
    tol = significant(_TOL * math.sqrt(model.alpha)) if settings.tol is None else settings.tol
    stopping = Stopping(tol, norm, settings.max_iter or _MAX_ITER)
    # Noise dips below black, but shapes do so only in what is not light, such as a CT scan.
    floor = 0.0 if tones.min() > -2 * sigma else -math.inf
    action = (
        f"minimise the {model.name} energy in 3-D, with alpha {model.alpha:.3g}, "
        f"beta {model.beta:.3g}, eta {model.eta:.3g}"
    )
    if noise.levels.follows_tone:
        action += ", trusting the noisier samples less"
    if floor == 0:
        action += ", and above black"
    yield Step(Deconvolve(psf, model, stopping, floor, noise.levels, sigma), action, reason, flag)


def filter_across_pages(case: Case) -> Iterator[Step]:
    """The groups are those of the run, whichever this page has by itself."""
    if (run := case.run) is None:
        return
    settings, depth = case.settings, len(run.pages)
    method = "filter by non-local Bayes" if settings.refine else "Wiener filter cosine blocks"
    action = f"{method} across {depth} pages, and keep each one's events"
    reason = "asked for" if settings.pages == "joint" else "neighbouring pages show the same scene"
    for noise in run.noise.groups:
        if noise.is_present:
            stage = FilterAcrossPages(
                noise, settings.strength or 1, bool(settings.refine), run.fixed_share
            )
            yield Step(stage, action, reason, "--pages apart", noise.channels, depth)


def fill_pages(case: Case) -> Iterator[Step]:
    has_neighbours = case.stack.image.page_axis == "Z"
    if has_neighbours and case.fills and (longest := case.stack.longest_blank(case.line)):
        action = "interpolate the pages that have no data between their neighbours along Z"
        stage = FillPages(longest, case.degradation.keeps_known)
        yield Step(stage, action, "they have nothing to be filled from", "--mask")
