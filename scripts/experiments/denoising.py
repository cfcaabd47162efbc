"""The four models on Gaussian and Poisson noise, at the paper's weights and at their best η."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean

from elastica_cli.batch.output.records import quality_record
from elastica_cli.experiments.comparison import MODELS, at_best_eta, settings_by_model
from elastica_cli.restore.degradations import NOISE
from experiments import cases
from experiments.cases import Case
from experiments.figures import scores
from experiments.study import Row, Study

_WEIGHTS = ("paper", "best")


def gaussian(study: Study) -> None:
    _tabulate(study, "gaussian", (cases.GAUSSIAN_003, cases.GAUSSIAN_006, cases.GAUSSIAN_015))


def poisson(study: Study) -> None:
    _tabulate(study, "poisson", (cases.POISSON_500, cases.POISSON_100))


def _tabulate(study: Study, table: str, chosen: Sequence[Case]) -> None:
    rows = [row for case in chosen for name in study.images for row in _compare(study, case, name)]
    study.save(table, rows)
    means = [_means(rows, case, weights) for case in chosen for weights in _WEIGHTS]
    study.report(f"{table}-means", means)


def _compare(study: Study, case: Case, name: str) -> Iterator[Row]:
    clean, noisy, sheet = study.images[name], study.degraded(name, case), study.sheet(name)
    solve = partial(study.solve, noisy, case)
    sheet.add("Input", noisy, quality_record(noisy, clean))
    for model, matched in settings_by_model(study.for_quality(case), NOISE).items():
        settings = replace(matched, eta=case.rival_etas.get(model, matched.eta))
        at_paper = solve(settings)
        results = at_paper, at_best_eta(solve, settings, clean, at_paper)
        for weights, result in zip(_WEIGHTS, results, strict=True):
            labels = {"case": case.name, "image": name, "weights": weights, "model": model}
            row = labels | scores(result, clean)
            yield row
        sheet.add(model, result.image, row)
    sheet.add("Reference", clean, {})
    sheet.write(study.figure_path(case.name, name), f"{name}, {case.name}, each at its best η")


def _means(rows: Sequence[Row], case: Case, weights: str) -> Row:
    chosen = [row for row in rows if (row["case"], row["weights"]) == (case.name, weights)]
    return {"case": case.name, "weights": weights} | {
        f"{model}_{measure}": fmean(row[measure] for row in chosen if row["model"] == model)
        for measure in ("psnr", "ssim")
        for model in MODELS
    }
