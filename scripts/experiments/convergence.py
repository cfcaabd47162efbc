"""How the energy and the change fall, in the cases for which the paper draws them."""

from experiments import cases
from experiments.figures import course, draw_curves, scores
from experiments.study import Study

_CASES = (cases.GAUSSIAN_003, cases.GAUSSIAN_006, cases.POISSON_500, cases.POISSON_100)


def run(study: Study) -> None:
    rows = []
    for name, clean in study.images.items():
        histories = {}
        for case in _CASES:
            result = study.solve(study.degraded(name, case), case, study.for_curves(case))
            histories[case.name] = result.history
            labels = {"image": name, "case": case.name}
            rows.append(labels | scores(result, clean) | course(result.history))
        draw_curves(study.figure_path("convergence", name), name, histories)
    study.report("convergence", rows)
