"""From the settings that were named to all those that a run needs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from elastica_cli.model.energy import Model
from elastica_cli.model.samples import significant
from elastica_cli.regularisers import REGULARISERS
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.settings import SPLITTING_KEYS, Settings
from elastica_cli.solvers.loop import Stopping
from elastica_cli.solvers.splitting import Scheme

_MAX_ITER = 2000
# Default tolerances for the rms change: per unit of √α, and of η for first-order regularisers.
_TOL_PER_ROOT_ALPHA = 5e-4
_TOL_PER_ETA = 5e-5
# Per unit of √α for splitting: the paper's rule on an image the size of its Chips.
_SPLITTING_TOL = 2e-4
# The paper's experiments stop at this l2 change.
_PAPER_L2 = 0.01
# The largest change of a sample is about this many times the rms change.
_MAX_OVER_RMS = 30


@dataclass(frozen=True)
class Choice:
    """What the automatic settings would take for an image."""

    weights: Mapping[str, float]
    # The rms change at which to stop, or None for the default that goes with the weights.
    tolerance: float | None


def weights_for(name: str, **weights: float) -> dict[str, float]:
    """Those that the regulariser has, rounded, and with the values that it fixes."""
    regulariser = REGULARISERS[name]
    has = ("eta", *regulariser.parameters)
    return {
        key: significant(v) for key, v in {**weights, **regulariser.fixed}.items() if key in has
    }


@dataclass(frozen=True)
class Resolved:
    """All that a run needs. Whatever is not in `named` was chosen for it."""

    named: Settings
    model: Model
    solver: str
    stopping: Stopping
    refine: bool
    scheme: Scheme
    strength: float | None

    @property
    def method(self) -> str:
        return self.model.regulariser.methods[self.solver]

    def record(self, measured: Mapping[str, Any]) -> dict[str, Any]:
        """Settings that give this run again. `measured` are those that describe the noise."""
        model, stopping = self.model, self.stopping
        lacks = {"alpha", "beta"} - set(model.regulariser.parameters)
        values = {key: value for key, value in asdict(model).items() if key not in lacks}
        values["model"] = values.pop("name")
        values |= {"tol": stopping.tol, "stop_norm": stopping.norm, "max_iter": stopping.max_iter}
        values |= {"solver": self.solver, "refine": self.refine, "strength": self.strength}
        values |= {**measured, **(asdict(self.scheme) if self.solver == "splitting" else {})}
        # Beside weights that were never chosen from it, a level serves the refinement alone.
        if self.strength is not None or self.named.chosen_sigma or not self.refine:
            values |= {"chosen_sigma": measured.get("sigma"), "chosen_strength": self.strength}
        return Settings(**values).named()

    def carried_over(self, own: Choice, other: Choice) -> Resolved:
        """These settings, changed as the automatic ones change from these channels to others."""
        factors = {key: other.weights[key] / value for key, value in own.weights.items() if value}
        weights = {key: getattr(self.model, key) * factor for key, factor in factors.items()}
        ratio = (other.tolerance or other.weights["eta"]) / (own.tolerance or own.weights["eta"])
        stopping = replace(self.stopping, tol=self.stopping.tol * ratio)
        return replace(self, model=replace(self.model, **weights), stopping=stopping)


def resolve(
    settings: Settings, found: Diagnosis, degradation: Degradation, choice: Choice | None
) -> Resolved:
    """`choice` is used unless the weights are by hand."""
    model, strength, tolerance = model_by_hand(settings, degradation), settings.strength, None
    if choice and not settings.by_hand:
        strength = None if degradation.keeps_known else strength or 1.0
        weights: dict[str, Any] = dict(choice.weights)
        weights["eta"] = significant(weights["eta"] * (strength or 1))
        if "stencil" in model.regulariser.parameters:
            weights["stencil"] = "symmetric"
        named = {key: value for key in weights if (value := getattr(settings, key)) is not None}
        model, tolerance = replace(model, **weights | named), choice.tolerance

    solver, norm = settings.solver or "fast", settings.stop_norm or "rms"
    scheme = Scheme(**{k: v for k, v in settings.named().items() if k in SPLITTING_KEYS})
    if (tol := settings.tol) is None:
        tol = _default_tol(model, solver, norm, tolerance, found, degradation)
    stopping = Stopping(tol, norm, settings.max_iter or _MAX_ITER)
    return Resolved(settings, model, solver, stopping, bool(settings.refine), scheme, strength)


def model_by_hand(settings: Settings, degradation: Degradation) -> Model:
    """The weights that were named, and the paper's for the others.

    Weights that were chosen for another `sigma` or `strength` than is now named follow it.
    """
    name = settings.model or "elastica"
    regulariser, defaults = REGULARISERS[name], degradation.defaults
    values: dict[str, Any] = {
        key: defaults[key] if key in regulariser.parameters else 0.0 for key in ("alpha", "beta")
    }
    values |= {"eta": significant(regulariser.relative_eta * defaults["eta"]), **regulariser.fixed}
    keys = ("eta", "boundary", *regulariser.parameters)
    values |= {key: value for key, value in settings.named().items() if key in keys}
    level = (settings.sigma or 0) / settings.chosen_sigma if settings.chosen_sigma else 0
    if level not in (0, 1):
        values |= {key: significant(values[key] * level**2) for key in ("alpha", "beta")}
        values["eta"] = significant(values["eta"] * level ** (2 - regulariser.degree))
    if settings.chosen_strength not in (None, strength := settings.strength or 1.0):
        values["eta"] = significant(values["eta"] * strength / (settings.chosen_strength or 1))
    return Model(name=name, **values)


def _default_tol(
    model: Model,
    solver: str,
    norm: str,
    automatic: float | None,
    found: Diagnosis,
    degradation: Degradation,
) -> float:
    splitting = solver == "splitting"
    if splitting and norm == "l2":
        return _PAPER_L2
    if automatic:
        rms = automatic
    elif model.alpha:
        rms = (_SPLITTING_TOL if splitting else _TOL_PER_ROOT_ALPHA) * math.sqrt(model.alpha)
    else:
        # In a gap η is no measure of the image.
        rms = _TOL_PER_ETA * (1 if degradation.keeps_known else model.eta)
    if not splitting:
        rms *= degradation.tolerance_factor
    if degradation.keeps_known and found.gaps and found.gaps.share and norm != "max":
        rms *= math.sqrt(found.gaps.share)  # Only these samples move.
    factor = {"rms": 1, "l2": math.sqrt(found.samples), "max": _MAX_OVER_RMS}
    return significant(rms * factor[norm])
