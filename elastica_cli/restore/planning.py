"""Choose the settings, and with them the work on each run of channels."""

from __future__ import annotations

from dataclasses import replace

from elastica_cli.restore.automatic import automatic_choice
from elastica_cli.restore.blotches import has_blotches
from elastica_cli.restore.bounds import bounds_of
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.gaps import Pyramid
from elastica_cli.restore.noise.measurement import Measurement, Part
from elastica_cli.restore.resolve import Choice, Resolved, resolve
from elastica_cli.restore.restoration import Restoration
from elastica_cli.restore.source import Source
from elastica_cli.restore.tunings import tuning_for
from elastica_cli.settings import Settings

# From a close start, what steps of this many times the usual tolerance add can no longer be seen.
_CLOSE_START_TOLERANCE = 5


def plan(
    source: Source,
    settings: Settings,
    degradation: Degradation,
    measurement: Measurement | None,
    execution: Execution,
) -> tuple[Resolved, list[tuple[slice, Restoration]]]:
    """The settings to report, and each run of channels with its restoration."""
    name, for_gaps = settings.model or "elastica", None
    if source.missing is not None or degradation.keeps_known:
        pyramid = Pyramid(source)
        for_gaps = pyramid.choice(name) if degradation.keeps_known else None
        source = pyramid.with_backdrop(settings.boundary, execution)
    if measurement is None:
        resolved = resolve(settings, source, degradation, for_gaps)
        return resolved, [(slice(None), Restoration(source, degradation, resolved))]

    is_bounded = (
        settings.measures_noise and degradation.spread > 0 and settings.solver != "splitting"
    )

    def choice_for(part: Part) -> Choice:
        choice = automatic_choice(name, part.model, degradation, len(source.planes[part.channels]))
        if not part.is_noisy and degradation.is_pointwise:
            # Nothing is to be gained by solving for a change that no file could hold.
            return replace(choice, tolerance=part.model.sigma)
        if is_bounded and choice.tolerance:
            return replace(choice, tolerance=choice.tolerance * _CLOSE_START_TOLERANCE)
        return choice

    lead, restorations = measurement.lead, []
    leading = choice_for(lead)
    resolved = resolve(settings, source, degradation, leading)
    for part in measurement.parts:
        own, noise = source.channels(part.channels), part.model
        own_settings = (
            resolved if part is lead else resolved.carried_over(leading, choice_for(part))
        )
        broad = measurement.noise_model == "measured" and part.is_noisy and degradation.is_pointwise
        tuning = tuning_for(measurement.noise_model, noise, degradation, is_noisy=part.is_noisy)
        bounds = bounds_of(own, noise) if is_bounded else None
        if bounds and bounds.is_sky:
            # Stars have no texture, and a linear filter would spread their flux again.
            tuning = None
        restoration = Restoration(
            own, degradation, own_settings, noise, broad and has_blotches(noise), tuning, bounds
        )
        restorations.append((part.channels, restoration))
    return resolved, restorations
