"""Fit the coefficients of the automatic settings on a folder of clean photographs.

    python scripts/fit_automatic.py PHOTOS [--rules correlated] [--features NAME...] [--rounds 3]

Crops of the photographs are degraded in many ways. For each crop, PSNR is measured a step away from
the weights that the present rule gives, both ways along random directions. That gives the crop's
slope, and all crops together give a curvature. Newton's step is the rule for the next round.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from simulation.captures import KINDS
from simulation.cases import Case, cases_for

from elastica_cli.restore.plan import weights as automatic
from elastica_cli.restore.stages.solve import Solve

SPREAD = 0.4
MAX_ITER = 200
# A hundred more iterations must buy this many dB.
PRICE_OF_100_ITERATIONS = {"denoise": 0.25, "deblur": 1.0}
# Keeps a round within the range where its curvature holds, and keeps useless coefficients small.
LEAST_CURVATURE, SIZE_PENALTY = 0.12, 0.3
# In dB per unit. A few crops with very steep scores must not decide.
STEEPEST = 1.5


def free_weights(rule: str) -> list[int]:
    _, model, colour = rule.split()[:3]
    free = {"elastica": [0, 1, 2, 3], "polyakov": [0, 2, 3]}.get(model, [2])
    return [index for index in free if index != 3 or colour == "colour"]


def features_of(case: Case) -> NDArray:
    return automatic.features(case.noise, case.degradation)


def probe(rule: str, case: Case, coefficients: NDArray, seed: int) -> tuple[NDArray, ...]:
    """The features, the score's slope and height, some directions and the bends along them."""
    task, name = rule.split()[:2]
    solve, free, features = case.stage(Solve), free_weights(rule), features_of(case)
    centre = automatic.bounded(coefficients @ features)
    stopping = replace(solve.stopping, max_iter=MAX_ITER)

    def score(step: NDArray) -> float:
        logarithms = centre.copy()
        logarithms[free] += step
        weights = automatic.weights_from(logarithms, name, case.noise)
        chunk = case.solved(model=replace(solve.model, **weights), stopping=stopping)
        price = PRICE_OF_100_ITERATIONS[task] * len(chunk.log.history) / 100 * (name == "elastica")
        return case.score(chunk) - price

    directions = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(free),) * 2))[0]
    height = score(np.zeros(len(free)))
    ahead, behind = np.array([[score(sign * SPREAD * d) for d in directions] for sign in (1, -1)])
    slope = directions.T @ (ahead - behind) / (2 * SPREAD)
    tamed = min(1, STEEPEST / (np.linalg.norm(slope) + 1e-9))
    # A weight that rests on its bound gains nothing by being pushed further.
    slope *= np.sign(slope) != np.sign(coefficients @ features - centre)[free]
    bends = (2 * height - ahead - behind) / SPREAD**2
    return features, tamed * slope, np.array(height), directions, tamed * bends


def improve(
    rule: str,
    coefficients: NDArray,
    cases: list[Case],
    fitted: list[int],
    pool: ProcessPoolExecutor,
) -> NDArray:
    count, free = len(cases), free_weights(rule)
    probes = pool.map(
        probe, [rule] * count, cases, [coefficients] * count, range(count), chunksize=8
    )
    features, slopes, heights, directions, bends = map(np.array, zip(*probes, strict=True))
    products = np.einsum("nki,nkj->nkij", directions, directions).reshape(bends.size, -1)
    hessian = np.linalg.lstsq(products, bends.ravel())[0].reshape(len(free), -1)
    values, vectors = np.linalg.eigh(hessian)
    curvature = vectors * np.maximum(values, LEAST_CURVATURE) @ vectors.T

    features, place = features[:, fitted], np.ix_(free, fitted)
    penalty = np.tile(np.where(fitted, SIZE_PENALTY / count, 1e-9), len(free))
    matrix = np.kron(curvature, features.T @ features / count + 1e-3 * np.eye(len(fitted)))
    slope = (slopes.T @ features / count).ravel()
    step = np.linalg.solve(matrix + np.diag(penalty), slope - penalty * coefficients[place].ravel())
    gain = step @ (slope - matrix @ step / 2)
    print(f"{rule}: {count} crops score {heights.mean():.2f} dB, to gain {gain:.3f}", flush=True)
    improved = coefficients.copy()
    improved[place] += step.reshape(len(free), -1)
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
    parser.add_argument("photos", type=Path, help="a folder of clean photographs")
    parser.add_argument("--rules", default="", help="fit only the rules whose name ends with this")
    parser.add_argument(
        "--features", nargs="+", choices=automatic.FEATURES, default=automatic.FEATURES
    )
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=(), help="of noise")
    parser.add_argument("--textured", action="store_true", help="keep the crops with most detail")
    parser.add_argument("--crops", type=int, default=400)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    rules = json.loads(automatic.COEFFICIENTS.read_text(encoding="utf-8"))
    fitted = [automatic.FEATURES.index(name) for name in arguments.features]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for rule in [rule for rule in rules if rule.endswith(arguments.rules)]:
            coefficients = automatic.coefficients_of(rule)
            cases = cases_for(rule, arguments.photos, arguments.crops, kinds=arguments.kinds)
            cases = [case for case in cases if features_of(case)[fitted].any()]
            if arguments.textured:
                detail = automatic.FEATURES.index("typical_detail")
                cases.sort(key=lambda case: -features_of(case)[detail])
                cases = cases[: len(cases) // 3]
            for _ in range(arguments.rounds):
                coefficients = improve(rule, coefficients, cases, fitted, pool)
            # Read anew, as another run may have fitted another rule meanwhile.
            rules = json.loads(automatic.COEFFICIENTS.read_text(encoding="utf-8"))
            rows = {automatic.FITTED[index]: coefficients[index] for index in free_weights(rule)}
            rules[rule] = {weight: row.round(3).tolist() for weight, row in rows.items()}
            save(rules)


if __name__ == "__main__":
    main()
