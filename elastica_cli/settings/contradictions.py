"""The settings that cannot go together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from elastica_cli.regularisers import REGULARISERS, SURFACE_PARAMETERS
from elastica_cli.settings.values import AUTO_KERNEL

WEIGHTS = ("alpha", "beta", "eta")
SPLITTING_KEYS = ("tau", "gamma1", "gamma2", "init")
# What an automatic run's weights were chosen for. With these beside them, the weights follow an
# edit of `sigma` or `strength`.
RECORD_KEYS = ("chosen_sigma", "chosen_strength")


def contradictions(named: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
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
    for manual in [key for key in WEIGHTS if key in named] + (["solver"] if splitting else []):
        cause = "solver splitting" if manual == "solver" else manual
        for key in ("strength",) if uses_sigma else ("strength", "sigma"):
            if key in named:
                reason = f"{key} steers the automatic settings, which {cause} switches off"
                yield key, manual, f"{reason}; drop one of the two"
