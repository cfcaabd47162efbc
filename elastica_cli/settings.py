"""One frozen, validated object behind flags, preset keys and Python keywords."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from elastica_cli.errors import SettingsError
from elastica_cli.limits import MAX_KERNEL_SIDE
from elastica_cli.regularisers import REGULARISERS, SURFACE_PARAMETERS

CHOICES = {
    "model": tuple(REGULARISERS),
    "stencil": ("forward", "symmetric"),
    "boundary": ("reflect", "periodic"),
    "noise": ("auto", "gaussian", "poisson"),
    "noise_model": ("measured", "uniform"),
    "outliers": ("auto", "remove", "keep"),
    "fireflies": ("remove", "keep"),
    "banding": ("auto", "remove", "keep"),
    "mosaic": ("auto", "bayer", "none"),
    "channel_order": ("likeness", "file"),
    "pages": ("auto", "joint", "apart"),
    "bridges": ("far", "near"),
    "solver": ("fast", "splitting"),
    "start": ("pyramid", "local"),
    "stop_norm": ("rms", "l2", "max"),
    "init": ("observed", "zero"),
}
WEIGHTS = ("alpha", "beta", "eta")
SPLITTING_KEYS = ("tau", "gamma1", "gamma2", "init")
# What an automatic run's weights were chosen for. With these beside them, the weights follow an
# edit of `sigma` or `strength`.
RECORD_KEYS = ("chosen_sigma", "chosen_strength")
NOISE_KEYS = (
    *("sigma", "noise", "noise_model", "outliers", "fireflies", "banding", "mosaic"),
    *("channel_order", "strength", "safeguard", "pages", "start", *RECORD_KEYS),
)
GAP_KEYS = ("invert_mask", "grow", "no_data", "holes_only", "bridges")
BLUR_KEYS = ("kernel", "max_blur", "roll", "amount")
SWITCHES = ("refine", "safeguard", "invert_mask", "holes_only")

# The value of `kernel` that asks for an estimate.
AUTO_KERNEL = "auto"

_MAY_BE_ZERO = ("amount", "beta", "tol", "grow")
_SWITCH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Settings:
    """What was asked for. `None` means not named: `restore.plan` fills those in."""

    model: str | None = None
    alpha: float | None = None
    beta: float | None = None
    eta: float | None = None
    chroma: float | None = None
    stencil: str | None = None
    boundary: str | None = None
    sigma: float | None = None
    noise: str | None = None
    noise_model: str | None = None
    outliers: str | None = None
    fireflies: str | None = None
    banding: str | None = None
    mosaic: str | None = None
    channel_order: str | None = None
    strength: float | None = None
    refine: bool | None = None
    safeguard: bool | None = None
    solver: str | None = None
    start: str | None = None
    tol: float | None = None
    stop_norm: str | None = None
    max_iter: int | None = None
    tau: float | None = None
    gamma1: float | None = None
    gamma2: float | None = None
    init: str | None = None
    invert_mask: bool | None = None
    grow: int | None = None
    no_data: float | None = None
    holes_only: bool | None = None
    bridges: str | None = None
    pages: str | None = None
    kernel: str | None = None
    max_blur: float | None = None
    roll: str | None = None
    amount: float | None = None
    chosen_sigma: float | None = None
    chosen_strength: float | None = None

    def __post_init__(self) -> None:
        for key, value in _migrated(self.named()).items():
            object.__setattr__(self, key, parse_value(key, value))
        for _, _, reason in _contradictions(self.named()):
            raise SettingsError(reason)

    @classmethod
    def from_mapping(cls, values: Mapping[str, object]) -> Settings:
        """Build from keys as people type them; an unknown key is refused with a suggestion."""
        return cls(**_parse_all(values))

    def named(self) -> dict[str, Any]:
        """The settings that have a value, in the order of the manual."""
        return {key: value for key in KEYS if (value := getattr(self, key)) is not None}

    def overridden_by(self, flags: Mapping[str, object]) -> Settings:
        """Lay flags over this preset, dropping whatever in the preset they contradict."""
        winners = _parse_all(flags)
        preset = self.named()
        steering = winners.keys() & {"model", "sigma", "noise", "strength"}
        if "chosen_sigma" in preset and any(winners[key] != preset.get(key) for key in steering):
            # Its weights were chosen for something else, and are chosen anew.
            chosen = {*WEIGHTS, "chroma", "tol", "noise_model", *RECORD_KEYS}
            preset = {key: preset[key] for key in preset.keys() - chosen}
        if winners.get("kernel", preset.get("kernel")) != preset.get("kernel"):
            # They describe the preset's own kernel.
            preset = {key: preset[key] for key in preset.keys() - {"roll", "amount"}}
        merged = _migrated(preset | winners)
        while losers := {
            first if first not in winners else second
            for first, second, _ in _contradictions(merged)
            if {first, second} & (merged.keys() - winners.keys())
        }:
            merged = {key: value for key, value in merged.items() if key not in losers}
        return Settings(**merged)

    @property
    def by_hand(self) -> bool:
        """Whether the weights are the user's or the paper's, rather than chosen from the noise."""
        return self.solver == "splitting" or any(getattr(self, key) is not None for key in WEIGHTS)

    @property
    def measures_noise(self) -> bool:
        """Whether the run allows for real data, as an automatic one and its saved settings do."""
        return self.noise_model == "measured" or not (self.noise_model or self.by_hand)


KEYS = tuple(field.name for field in fields(Settings))


def canonical_key(text: str) -> str:
    """The setting that `text` names, in any letter case and with hyphens or underscores."""
    key = re.sub(r"[-\s]+", "_", text.strip().lower().lstrip("-"))
    if key in KEYS:
        return key
    from difflib import get_close_matches

    guess = get_close_matches(key, KEYS, n=1)
    mend = f"did you mean {guess[0]}?" if guess else f"the settings are {', '.join(KEYS)}"
    raise SettingsError(f"unknown setting {text!r}; {mend}")


def parse_value(key: str, value: object) -> Any:
    """Check one setting, given as text or as a Python value, and return it in its own type."""
    if key in CHOICES:
        word = str(value).strip().lower()
        if word not in CHOICES[key]:
            raise SettingsError(f"{key}: {value!r} is not one of {', '.join(CHOICES[key])}")
        return word
    if key in SWITCHES:
        switch = _SWITCH_WORDS.get(str(value).strip().lower())
        if switch is None:
            raise SettingsError(f"{key}: {value!r} is neither true nor false")
        return switch
    if key == "kernel":
        if not isinstance(value, str) or not value.strip():
            raise SettingsError(f"{key}: {value!r} is not a file name or a shape like gaussian:2")
        return AUTO_KERNEL if is_auto_kernel(value) else value
    if key == "roll":
        return _parse_roll(value)
    if key == "no_data" and str(value).strip().lower() == "nan":
        return None  # NaN is always a gap.
    number = parse_number(key, value)
    if key == "no_data":
        return number
    if number < 0 or (number == 0 and key not in _MAY_BE_ZERO):
        bound = "0 or more" if key in _MAY_BE_ZERO else "above 0"
        raise SettingsError(f"{key}: must be {bound}, not {number:g}")
    if key == "max_blur" and not 1 <= number <= MAX_KERNEL_SIDE:
        raise SettingsError(f"{key}: must be from 1 to {MAX_KERNEL_SIDE} pixels, not {number:g}")
    if key == "amount" and number > 1:
        raise SettingsError(f"{key}: must be at most 1, which is all of the change, not {number:g}")
    if key in ("max_iter", "grow"):
        if not number.is_integer():
            raise SettingsError(f"{key}: must be a whole number, not {number:g}")
        return int(number)
    return number


def _parse_roll(value: object) -> str:
    text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    if (text := text.strip().lower()) in ("auto", "none"):
        return text
    if len(words := text.split(",")) != 4:
        raise SettingsError(f"roll: {value!r} is not auto, none or four numbers X,Y,RIGHT,DOWN")
    return ",".join(repr(parse_number("roll", word)) for word in words)


def is_auto_kernel(kernel: object) -> bool:
    return isinstance(kernel, str) and kernel.strip().lower() == AUTO_KERNEL


def parse_number(name: str, value: Any) -> float:
    """A finite number from a number or from text such as `1e-3` or `15/255`."""
    text = value.strip().replace("−", "-") if isinstance(value, str) else None
    try:
        if text is None:
            number = math.nan if isinstance(value, bool) else float(value)
        else:
            numerator, slash, denominator = text.partition("/")
            number = float(numerator) / (float(denominator) if slash else 1.0)
    except (TypeError, ValueError, ArithmeticError):
        number = math.nan
    if math.isfinite(number):
        return number
    if text is not None and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", text):
        mend = f"use a point for decimals ({text.replace(',', '.')}) and no thousands separator"
    else:
        mend = "write it like 0.06, 1e-3 or 15/255"
    raise SettingsError(f"{name}: {value!r} is not a finite number; {mend}")


def _parse_all(values: Mapping[str, object]) -> dict[str, Any]:
    given = {canonical_key(key): value for key, value in values.items()}
    return {key: parse_value(key, value) for key, value in given.items() if value is not None}


def _contradictions(named: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Each pair of keys that cannot both be honoured, with the line that explains it."""
    model = named.get("model", "elastica")
    splitting = named.get("solver") == "splitting"
    beyond_paper = [
        key
        for key, paper in (("chroma", 1), ("stencil", "forward"))
        if named.get(key, paper) != paper
    ]

    if "start" in named and (splitting or REGULARISERS[model].methods["fast"] != "heavy-ball"):
        rival = "solver" if splitting else "model"
        yield "start", rival, f"start is for the elastica's fast solver, not {rival} {named[rival]}"
    if named.get("start") == "pyramid" and named.get("boundary") == "periodic":
        yield "start", "boundary", "start pyramid cannot be periodic; drop one of the two"
    if splitting:
        for key in beyond_paper:
            yield key, "solver", f"{key} {named[key]} is not in the paper; it needs solver fast"
    else:
        for key in SPLITTING_KEYS:
            if key in named:
                yield key, "solver", f"{key} belongs to solver splitting; choose that or drop {key}"

    if "max_blur" in named and named.get("kernel", AUTO_KERNEL) != AUTO_KERNEL:
        yield "max_blur", "kernel", "max_blur limits the estimate, but a kernel is given; drop one"

    if named.get("boundary") == "periodic" and named.get("roll", "none") not in ("auto", "none"):
        yield "roll", "boundary", "a blur that rolls cannot be periodic; drop one of the two"

    regulariser = REGULARISERS[model]
    for key, value in regulariser.fixed.items():
        if named.get(key, value) != value:
            mend = f"drop {key} or use model elastica"
            yield key, "model", f"model {model} is the case {key} = {value:g}; {mend}"
    for key in SURFACE_PARAMETERS:
        if key not in regulariser.parameters and key in named.keys() & {*WEIGHTS, *beyond_paper}:
            yield key, "model", f"model {model} has no {key}; its only weight is eta"
    if splitting and "splitting" not in regulariser.methods:
        yield "solver", "model", f"solver splitting cannot solve model {model}; use solver fast"

    for key in RECORD_KEYS:
        if key in named and not (splitting or named.keys() & set(WEIGHTS)):
            yield key, "eta", f"{key} says what the weights were chosen for, but none is named"
    if "chosen_sigma" in named:
        if "strength" in named and "chosen_strength" not in named:
            yield "strength", "eta", "strength steers automatic weights, and these are by hand"
        return
    uses_sigma = (
        named.get("refine")
        or named.get("noise") == "poisson"
        or named.get("outliers", "keep") != "keep"
        or named.get("fireflies") == "remove"
        or named.get("safeguard")
        or named.get("pages", "apart") != "apart"
    )
    for manual in [key for key in WEIGHTS if key in named] + ["solver"] * splitting:
        cause = "solver splitting" if manual == "solver" else manual
        for key in ("strength",) if uses_sigma else ("strength", "sigma"):
            if key in named:
                reason = f"{key} steers the automatic settings, which {cause} switches off"
                yield key, manual, f"{reason}; drop one of the two"


def is_version_1_record(named: Mapping[str, Any]) -> bool:
    """Release 1.0 saved `sigma` and `strength` beside the weights, with no mark but these keys."""
    marks = {"eta", "chroma", "stencil", "sigma", "noise", "tol"}
    return named.keys() >= marks and not named.keys() & {"noise_model", *RECORD_KEYS}


def _migrated(named: dict[str, Any]) -> dict[str, Any]:
    if not is_version_1_record(named):
        return named
    chosen = {f"chosen_{key}": named[key] for key in ("sigma", "strength") if key in named}
    return named | chosen | {"noise_model": "uniform"}
