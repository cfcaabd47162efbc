"""The settings as Python keywords, in forms that an editor and `help()` can read."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, Literal, TypedDict, TypeVar

from elastica_cli.descriptions import DESCRIPTIONS
from elastica_cli.settings import CHOICES

Function = TypeVar("Function", bound=Callable[..., Any])
# Text such as "15/255" is a number too.
Number = float | str | None


class EnergyKeywords(TypedDict, total=False):
    """Those that define the energy."""

    model: str | None
    alpha: Number
    beta: Number
    eta: Number
    chroma: Number
    stencil: Literal["forward", "symmetric"] | None
    boundary: Literal["reflect", "periodic"] | None


class SolvingKeywords(EnergyKeywords, total=False):
    """With those of the solver."""

    refine: bool | None
    invert_mask: bool | None
    grow: int | None
    no_data: Number
    holes_only: bool | None
    bridges: Literal["far", "near"] | None
    solver: Literal["fast", "splitting"] | None
    tol: Number
    stop_norm: Literal["rms", "l2", "max"] | None
    max_iter: int | None
    tau: Number
    gamma1: Number
    gamma2: Number
    init: Literal["observed", "zero"] | None


class DenoisingKeywords(SolvingKeywords, total=False):
    """With those that describe the noise."""

    strength: Number
    pages: Literal["auto", "joint", "apart"] | None
    start: Literal["pyramid", "local"] | None
    sigma: Number
    noise: Literal["auto", "gaussian", "poisson"] | None
    noise_model: Literal["measured", "uniform"] | None
    outliers: Literal["auto", "remove", "keep"] | None
    fireflies: Literal["remove", "keep"] | None
    banding: Literal["auto", "remove", "keep"] | None
    channel_order: Literal["likeness", "file"] | None
    safeguard: bool | None
    mosaic: Literal["auto", "bayer", "none"] | None
    chosen_sigma: Number
    chosen_strength: Number


class DeblurringKeywords(DenoisingKeywords, total=False):
    """With those that describe the blur."""

    max_blur: Number
    roll: str | tuple[float, float, float, float] | None
    amount: Number


def showing(keywords: type) -> Callable[[Function], Function]:
    """Spell out a function's `**settings` in its signature and its docstring."""
    keys = [key for key in DESCRIPTIONS if key in keywords.__annotations__]

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        added = [
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None) for key in keys
        ]
        function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        entries = [inspect.cleandoc(function.__doc__ or ""), "", "Settings", "--------"]
        for key in keys:
            entries += [f"{key} : {', '.join(CHOICES[key])}" if key in CHOICES else key]
            entries += textwrap.wrap(
                DESCRIPTIONS[key], initial_indent="    ", subsequent_indent="    "
            )
        function.__doc__ = "\n".join(entries)
        return function

    return decorate
