"""What the settings leave to be found in the picture."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from elastica_cli.errors import SettingsError
from elastica_cli.image.image import Meaning
from elastica_cli.model.samples import significant
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.diagnose.channels import Coupling
from elastica_cli.restore.diagnose.diagnosis import Questions
from elastica_cli.restore.diagnose.noise.measure import NoiseForm
from elastica_cli.settings import Settings

if TYPE_CHECKING:
    from elastica_cli.restore.diagnose.blur import KernelEstimate

# Whether a fault is there, as a setting has it.
_IS_THERE = {"auto": None, "remove": True, "bayer": True, "keep": False, "none": False}
_COUPLINGS = {
    Meaning.COLOURS: Coupling.PHOTOGRAPH,
    Meaning.STAINS: Coupling.APART,
    Meaning.UNKNOWN: Coupling.ALIKE,
}
# Where no blur was found, only the gaps are filled, and from samples that are all but fixed.
_STRENGTH_WITHOUT_BLUR = 1e-3
# Below this confidence in an estimated kernel, only part of the change is made.
_WHOLE_CHANGE = 0.75


def questions_for(
    settings: Settings,
    degradation: Degradation,
    meaning: Meaning = Meaning.COLOURS,
    *,
    is_mosaic: bool = False,
) -> Questions:
    """Weights by hand ask nothing that another setting does not. `is_mosaic` is the file's word."""
    if degradation.keeps_known:
        return Questions(mosaic=is_mosaic, gaps=True)
    by_hand, is_pointwise = settings.by_hand, degradation.operator.is_pointwise
    mosaic, banding, outliers = (
        _IS_THERE[word] if word else False if by_hand else None
        for word in (settings.mosaic, settings.banding, settings.outliers)
    )
    mosaic = True if is_mosaic and settings.mosaic != "none" else mosaic
    if mosaic and degradation.name == "deblur":
        raise SettingsError(
            "mosaic: deblurring an undeveloped colour mosaic would mix its colours; "
            "develop it first, or give --mosaic none if it is grey"
        )
    fireflies = removes_fireflies(settings)
    asks = settings.refine or settings.noise or settings.sigma or settings.safeguard or fireflies
    asks = asks or settings.pages in ("auto", "joint") or settings.channels == "auto"
    form = None
    if settings.measures_noise or not by_hand or asks or outliers is not False:
        # Weights by hand refer to the image as it is, unless stabilising was asked for.
        is_uniform = not settings.measures_noise
        kind = settings.noise or ("gaussian" if by_hand and is_uniform else "auto")
        sorts = settings.channel_order == "likeness" if settings.channel_order else not by_hand
        form = NoiseForm(kind, is_uniform, coupling_for(settings, meaning), is_pointwise, sorts)
    limits = form is not None and not is_pointwise
    return Questions(form, is_pointwise and mosaic, banding, outliers, fireflies, limits)


def volume_questions(
    settings: Settings, degradation: Degradation, meaning: Meaning, *, is_mosaic: bool
) -> Questions:
    """Even with weights by hand, a volume's noise and outliers are measured."""
    asked = Settings(
        noise=settings.noise,
        outliers=settings.outliers,
        mosaic=settings.mosaic,
        banding=settings.banding or "keep",
    )
    measured = questions_for(asked, degradation, meaning, is_mosaic=is_mosaic)
    assert measured.noise is not None
    form = replace(measured.noise, coupling=Coupling.RELATED)
    return replace(measured, noise=form, fireflies=removes_fireflies(settings))


def coupling_for(settings: Settings, meaning: Meaning) -> Coupling:
    if (word := channels_setting(settings)) is None:
        # Presets that were saved without `channels` keep the groups that they had.
        return Coupling.RELATED if settings.measures_noise else Coupling.JOINT
    return _COUPLINGS[meaning] if word == "auto" else Coupling[word.upper()]


def channels_setting(settings: Settings) -> str | None:
    is_automatic = settings.measures_noise and not settings.by_hand
    return settings.channels or ("auto" if is_automatic else None)


def removes_fireflies(settings: Settings) -> bool:
    """Nothing in a picture tells them from narrow stars, so it takes the user's word."""
    if settings.fireflies:
        return settings.fireflies == "remove"
    return settings.outliers == "remove" and not settings.by_hand


def is_safeguarded(settings: Settings) -> bool:
    return not settings.by_hand if settings.safeguard is None else settings.safeguard


def for_estimated_blur(settings: Settings, blur: KernelEstimate) -> Settings:
    """Doubt makes less of the change, and a picture in which no blur was found is left as it is."""
    if blur.kernel.size > 1:
        if may_roll(settings):
            settings = replace(settings, roll=blur.roll and ",".join(map(repr, blur.roll)))
        amount = round((blur.confidence / _WHOLE_CHANGE) ** 2, 2)
        is_reduced = amount < 1 and settings.amount is None and not settings.by_hand
        return replace(settings, amount=amount) if is_reduced else settings
    if settings.by_hand:
        return replace(settings, roll=None)
    strength = significant((settings.strength or 1) * _STRENGTH_WITHOUT_BLUR)
    outliers, banding = settings.outliers or "keep", settings.banding or "keep"
    settings = replace(settings, roll=None, amount=settings.amount or 0.0)
    return replace(settings, strength=strength, outliers=outliers, banding=banding)


def may_roll(settings: Settings) -> bool:
    """Whether an estimate of the blur is to look for the camera's roll."""
    is_asked = settings.roll == "auto" if settings.roll else not settings.by_hand
    return is_asked and settings.boundary != "periodic"
