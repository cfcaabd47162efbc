"""What α and β do to the result."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.result import Result
from elastica_cli.settings import Settings
from experiments.cases import GAUSSIAN_006, POISSON_100, Case
from experiments.figures import course, draw_curves, draw_surfaces, scores
from experiments.sensitivity import ALPHAS
from experiments.study import Row, Study

_ETA_OF_ALPHA = dict(zip(ALPHAS, (2, 2, 4, 8, 10), strict=True))
_BETAS = (0, 0.005, 0.01, 0.02)


def alpha(study: Study) -> None:
    base = replace(study.for_quality(POISSON_100), beta=0)
    variants = {
        f"α = {alpha:g}, η = {eta}": replace(base, alpha=alpha, eta=eta)
        for alpha, eta in _ETA_OF_ALPHA.items()
    }
    rows = []
    for name, clean in study.images.items():
        results = _vary(study, "alpha", name, POISSON_100, variants)
        rows += [_row(name, "alpha", result, clean) for result in results.values()]
    study.report("alpha", rows)


def beta(study: Study) -> None:
    base = study.for_curves(GAUSSIAN_006)
    variants = {f"β = {beta:g}": replace(base, beta=beta) for beta in _BETAS}
    rows = []
    for name, clean in study.images.items():
        results = _vary(study, "beta", name, GAUSSIAN_006, variants)
        rows += [_row(name, "beta", result, clean) for result in results.values()]
        histories = {label: result.history for label, result in results.items()}
        draw_curves(study.figure_path("curves-beta", name), name, histories)
    study.report("beta", rows)


def _vary(
    study: Study, key: str, name: str, case: Case, variants: Mapping[str, Settings]
) -> dict[str, Result]:
    noisy = study.degraded(name, case)
    results = {label: study.solve(noisy, case, settings) for label, settings in variants.items()}
    versions = {"Input": noisy} | {label: result.image for label, result in results.items()}
    title = f"{name}, {case.name}"
    draw_surfaces(study.figure_path(key, name), title, versions, study.images[name])
    return results


def _row(name: str, key: str, result: Result, clean: NDArray) -> Row:
    flat_error, edge_error = _errors(result.image, clean)
    return {
        "image": name,
        key: result.settings[key],
        **scores(result, clean),
        **course(result.history),
        "flat_error": flat_error,
        "edge_error": edge_error,
    }


def _errors(image: NDArray, clean: NDArray) -> tuple[float, float]:
    """The rms error on the flattest half of the clean image, and on its steepest tenth."""
    slope = np.square(np.gradient(clean, axis=(0, 1))).sum(axis=(0, 3))
    squares = np.square(image - clean).mean(axis=2)
    flat, steep = slope <= np.median(slope), slope >= np.quantile(slope, 0.9)
    return float(np.sqrt(squares[flat].mean())), float(np.sqrt(squares[steep].mean()))
