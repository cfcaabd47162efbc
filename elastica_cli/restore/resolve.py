"""From the settings that were named to all those that a run needs."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

from numpy.typing import NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.model.energy import Model
from elastica_cli.restore.automatic import automatic_tolerance, automatic_weights
from elastica_cli.restore.noise import Noise, measure_noise, significant
from elastica_cli.restore.source import Source
from elastica_cli.settings import TOTAL_VARIATION_MODELS, Settings
from elastica_cli.solvers.splitting import Scheme

_PAPER = {"alpha": 0.01, "beta": 0.005, "eta": 1.0}
_PAPER_DEBLUR = {"alpha": 0.001, "beta": 0.0005, "eta": 0.05}
_PAPER_TV_ETA = {"ctv": 1 / 6, "vtv": 0.1}
_MAX_ITER = 2000
# Default tolerances for the rms change: per unit of √α, and of η for total variation.
# The one for splitting is the paper's rule on an image the size of its Chips.
_TOL_PER_ROOT_ALPHA, _TOL_PER_ETA, _SPLITTING_TOL = 5e-4, 5e-5, 2e-4
# The paper's experiments stop at this l2 change.
_PAPER_L2 = 0.01
_MAX_OVER_RMS = 30
# Deblurring runs with more momentum, so a step of one size leaves less of the way to go.
_DEBLUR_SLACK = 2


def resolve(
    settings: Settings, source: Source, kernel: NDArray | None
) -> tuple[dict[str, Any], Noise | None]:
    """The complete settings, and the noise if anything depends on it."""
    if source.planes.dtype.kind != "f" and (settings.sigma or 0) > 1:
        sigma = f"{settings.sigma:g}"
        raise SettingsError(
            f"sigma: {sigma} is more than full scale, which is 1; write {sigma}/255"
        )
    named = {key: value for key, value in settings.named().items() if key != "kernel"}
    resolved = paper_model(settings, deblurring=kernel is not None)
    resolved |= {"refine": False, "solver": "fast", "stop_norm": "rms", "max_iter": _MAX_ITER}
    if settings.solver == "splitting":
        resolved |= asdict(Scheme())

    noise = None
    if not settings.by_hand or settings.refine or settings.noise or settings.sigma:
        # Weights by hand refer to the image as it is, unless stabilising was asked for.
        kind = settings.noise or ("gaussian" if settings.by_hand else "auto")
        noise = measure_noise(source, kind, settings.sigma, blurred=kernel is not None)
    if noise and not settings.by_hand:
        resolved |= automatic_weights(resolved["model"], noise, kernel)
        resolved["strength"] = settings.strength or 1.0
        resolved["eta"] = significant(resolved["eta"] * resolved["strength"])
        if "alpha" in resolved:
            resolved["stencil"] = "symmetric"
    resolved |= named
    if noise:
        resolved |= {"sigma": noise.sigma, "noise": noise.kind}
    if "tol" not in resolved:
        resolved["tol"] = _default_tol(
            resolved, None if settings.by_hand else noise, source, kernel
        )
    return Settings(**resolved).named(), noise


def paper_model(settings: Settings, *, deblurring: bool) -> dict[str, Any]:
    """The paper's value for each setting that defines the chosen model's energy."""
    name = settings.model or "elastica"
    weights = dict(_PAPER_DEBLUR if deblurring else _PAPER)
    if name in TOTAL_VARIATION_MODELS:
        weights = {"eta": significant(_PAPER_TV_ETA[name] * weights["eta"])}
    elif name == "polyakov":
        weights["beta"] = 0.0
    return {"model": name, **weights, "chroma": 1.0, "stencil": "forward", "boundary": "reflect"}


def model_of(resolved: dict[str, Any]) -> Model:
    """Total variation has no α or β."""
    keys = ("eta", "chroma", "stencil", "boundary")
    weights = (resolved.get("alpha", 0.0), resolved.get("beta", 0.0))
    return Model(*weights, *(resolved[key] for key in keys))


def _default_tol(
    resolved: dict[str, Any], noise: Noise | None, source: Source, kernel: NDArray | None
) -> float:
    splitting = resolved["solver"] == "splitting"
    if splitting and resolved["stop_norm"] == "l2":
        return _PAPER_L2
    if resolved["model"] in TOTAL_VARIATION_MODELS:
        rms = _TOL_PER_ETA * resolved["eta"]
    elif noise:
        rms = automatic_tolerance(noise) * math.sqrt(source.axes / len(source.planes))
    else:
        rms = (_SPLITTING_TOL if splitting else _TOL_PER_ROOT_ALPHA) * math.sqrt(resolved["alpha"])
    if kernel is not None and not splitting:
        rms *= _DEBLUR_SLACK
    factor = {"rms": 1, "l2": math.sqrt(source.planes.size), "max": _MAX_OVER_RMS}
    return significant(rms * factor[resolved["stop_norm"]])
