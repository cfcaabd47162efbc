"""Fit the coefficients of the automatic settings on a folder of clean photographs.

    python scripts/fit_automatic.py PHOTOS [--rules "denoise elastica"] [--rounds 3]

Crops of the photographs are degraded in many ways. For each crop, PSNR is measured around the
weights that the present rule gives and described by a concave quadratic. The coefficients that
maximise the sum of those quadratics become the rule for the next round.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from training import Case, cases_for

from elastica_cli.restore import automatic
from elastica_cli.restore.tiles import whole
from elastica_cli.solvers.threads import Workers

SPREAD = 0.25
MAX_ITER = 250
# A hundred more iterations must buy this many dB.
PRICE_OF_100_ITERATIONS = {"denoise": 0.25, "deblur": 0.1}
# Keeps a round within the range where its quadratics hold, and keeps useless coefficients small.
STEP_PENALTY, SIZE_PENALTY = 0.03, 0.8


def free_weights(rule: str) -> list[int]:
    _, model, colour = rule.split()[:3]
    free = {"elastica": [0, 1, 2, 3], "polyakov": [0, 2, 3]}.get(model, [2])
    return [index for index in free if index != 3 or colour == "colour"]


def survey(case: Case, coefficients: NDArray, seed: int) -> tuple[NDArray, NDArray, NDArray, float]:
    """The case's features, and the slope, curvature and height of its score at the present rule."""
    task, model = case.rule.split()[:2]
    present = case.task()
    noise = present.noise
    assert noise is not None
    features = automatic.features(noise, case.kernel)
    unbounded = coefficients @ features
    centre, free = automatic.bounded(unbounded), free_weights(case.rule)

    pairs = list(combinations_with_replacement(range(len(free)), 2))
    steps = np.random.default_rng(seed).normal(0, SPREAD, (len(pairs) + len(free) // 2, len(free)))
    steps = steps if len(free) > 1 else np.array([[SPREAD]])
    steps = np.concatenate([np.zeros((1, len(free))), steps, -steps])
    scores = []
    for step in steps:
        logarithms = centre.copy()
        logarithms[free] += step
        weights = automatic.weights_from(logarithms, model, noise)
        trial = replace(present, settings=present.settings | weights | {"max_iter": MAX_ITER})
        problem = trial.problem(whole(trial.source.shape))
        solver, history = trial.solve(problem, trial.stopping, Workers())
        price = PRICE_OF_100_ITERATIONS[task] * len(history) / 100 * (model == "elastica")
        scores.append(case.score(trial, problem, solver.scene()) - price)

    terms = np.column_stack([steps, *(steps[:, i] * steps[:, j] for i, j in pairs)])
    fitted = np.linalg.lstsq(terms, np.subtract(scores, scores[0]))[0]
    hessian = np.zeros((len(free), len(free)))
    hessian[tuple(zip(*pairs, strict=True))] = fitted[len(free) :]
    values, vectors = np.linalg.eigh(-hessian - hessian.T)
    curvature = (
        vectors
        * np.maximum(values, max(STEP_PENALTY, np.abs(fitted[: len(free)]).max() / 1.5))
        @ vectors.T
    )
    slope = fitted[: len(free)] + curvature @ (centre - unbounded)[free]
    return features, slope, curvature, scores[0]


def improve(
    rule: str, coefficients: NDArray, cases: list[Case], pool: ProcessPoolExecutor
) -> NDArray:
    surveys = list(pool.map(survey, cases, [coefficients] * len(cases), range(len(cases))))
    free = free_weights(rule)
    penalty = np.tile(
        [1e-9] + [SIZE_PENALTY / len(cases)] * (len(automatic.FEATURES) - 1), len(free)
    )
    matrix = np.mean([np.kron(bend, np.outer(x, x)) for x, _, bend, _ in surveys], axis=0)
    slope = np.mean([np.kron(slope, x) for x, slope, _, _ in surveys], axis=0)
    step = np.linalg.solve(matrix + np.diag(penalty), slope - penalty * coefficients[free].ravel())
    score, gain = np.mean([height for *_, height in surveys]), step @ (slope - matrix @ step / 2)
    print(f"{rule}: {len(cases)} crops score {score:.2f} dB, to gain {gain:.3f}", flush=True)
    improved = coefficients.copy()
    improved[free] += step.reshape(len(free), -1)
    return improved


def save(rules: dict[str, dict[str, list[float]]]) -> None:
    blocks = (
        f'  "{rule}": {{\n'
        + ",\n".join(f'    "{key}": {row}' for key, row in rows.items())
        + "\n  }"
        for rule, rows in rules.items()
    )
    partial = automatic.COEFFICIENTS.with_suffix(".part")
    partial.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")
    partial.replace(automatic.COEFFICIENTS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of clean PNG photographs")
    parser.add_argument("--rules", default="", help="fit only the rules whose name contains this")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    rules = json.loads(automatic.COEFFICIENTS.read_text(encoding="utf-8"))
    with ProcessPoolExecutor() as pool:
        for rule in [rule for rule in rules if arguments.rules in rule]:
            coefficients = np.array([rules[rule][weight] for weight in automatic.WEIGHTS], float)
            cases = cases_for(rule, arguments.photos)
            # Total variation is slow, and has only one weight to fit.
            cases = cases[::3] if "tv" in rule and rule.startswith("denoise") else cases
            for _ in range(arguments.rounds):
                coefficients = improve(rule, coefficients, cases, pool)
            rules[rule] = dict(zip(automatic.WEIGHTS, coefficients.round(3).tolist(), strict=True))
            save(rules)


if __name__ == "__main__":
    main()
