"""How the area and the elastica of an image grow with its noise, for each α."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

from elastica_cli.experiments.energy import evaluate
from elastica_cli.files.drawing import drawing, set_title
from elastica_cli.settings import Settings
from experiments.cases import Case
from experiments.study import Row, Study

ALPHAS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
_TERMS = ("area", "elastica")
# From the least noise to the most.
_LEVELS = {
    "gaussian": (0, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.125, 0.15),
    "poisson": (10000, 5000, 2000, 1000, 500, 200, 100, 50),
}
_AXES = {
    "gaussian": {"xlabel": "Standard deviation"},
    "poisson": {"xlabel": "Photons", "xscale": "log"},
}


def run(study: Study) -> None:
    rows, growth = [], []
    for name in study.images:
        own = list(_measure(study, name))
        _draw(study.figure_path("sensitivity", name), name, own)
        rows += own
        for noise, alpha in product(_LEVELS, ALPHAS):
            least, *_, most = _series(own, noise, alpha)
            factors = {f"{term}_factor": most[term] / (least[term] or 1) for term in _TERMS}
            growth.append({"image": name, "noise": noise, "alpha": alpha} | factors)
    study.save("sensitivity", rows)
    study.report("sensitivity-growth", growth)


def _measure(study: Study, name: str) -> Iterator[Row]:
    for noise, levels in _LEVELS.items():
        for level in levels:
            case = (
                Case(noise, gaussian=level) if noise == "gaussian" else Case(noise, poisson=level)
            )
            noisy = study.degraded(name, case)
            for alpha in ALPHAS:
                energy = evaluate(noisy, Settings(alpha=alpha, boundary="periodic"))
                terms = {term: float(getattr(energy, term)) for term in _TERMS}
                yield {"image": name, "noise": noise, "level": level, "alpha": alpha} | terms


def _series(rows: Sequence[Row], noise: str, alpha: float) -> list[Row]:
    return [row for row in rows if (row["noise"], row["alpha"]) == (noise, alpha)]


def _draw(path: Path, name: str, rows: Sequence[Row]) -> None:
    with drawing(path, figsize=(10, 7), layout="constrained") as figure:
        axes = figure.subplots(len(_TERMS), len(_LEVELS))
        for axis, (term, noise) in zip(axes.flat, product(_TERMS, _LEVELS), strict=True):
            for alpha in ALPHAS:
                values = [row[term] for row in _series(rows, noise, alpha)]
                axis.plot(_LEVELS[noise], values, marker=".", label=f"α = {alpha:g}")
            axis.set(ylabel=term, yscale="log", **_AXES[noise])
        axes[0, 0].legend()
        set_title(figure, name)
