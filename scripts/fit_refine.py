"""Fit the constants of `--refine` on a folder of clean photographs, and save them.

    python scripts/fit_refine.py PHOTOS white|evened|correlated|blurred

Each step moves the filters' constants all at once, both ways along a random direction, scores one
degraded crop, and goes uphill. The blend is fitted by least squares, before and after.
"""

import argparse
import copy
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from simulation.cases import Case, cases_for
from simulation.textures import textured_cases

from elastica_cli.filters.blend import FEATURES, Surroundings, terms
from elastica_cli.model.metric import mix_channels
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.plan.tunings import FITTED, fitted_tunings
from elastica_cli.restore.stages.blotches import FilterBlotches
from elastica_cli.restore.stages.refine import Refine, Tuning, estimates_for, working_axes
from elastica_cli.restore.stages.stabilise import Stabilise, Unstabilise
from elastica_cli.solvers.threads import Workers

# The rule of the automatic settings among whose crops a tuning's are found.
RULES = {
    "white": "denoise elastica {}",
    "evened": "denoise elastica {}",
    "correlated": "denoise elastica {} correlated",
    "blurred": "deblur elastica {}",
}
SHARES = {"colour": 0.8, "grey": 0.2}
# How far a probe moves each constant: about as far as costs 0.02 dB.
FACTORS = {"block_noise": 1.25, "group_noise": 1.2, "coarse_noise": 1.25, "damping": 1.5}
STEPS = {
    "boost": 0.15,
    "grain": 0.025,
    "matching_grain": 0.08,
    "turn": 0.15,
    "guide_share_in_noise": 0.12,
}
MOST_CONSTANTS = 32
FIRST_RATE, LAST_RATE = 0.9, 0.25
# In dB. A few crops with very steep scores must not decide.
STEEPEST = 0.12
# Keeps the blend's coefficients small where its terms are nearly alike.
RIDGE = 1e-3

Solved = tuple[Case, Chunk]


def solved_cases(name: str, photos: Path, count: int) -> list[Solved]:
    cases = []
    if name in ("white", "evened"):
        cases, count = textured_cases(photos, count, photons=name == "evened"), count // 3
    for kind, share in SHARES.items():
        cases += cases_for(RULES[name].format(kind), photos, round(share * count), refine=True)
    refining = ((case, case.stage(Refine)) for case in cases)
    tuning = fitted_tunings()[name]
    return [(case, case.solved()) for case, stage in refining if stage and stage.tuning is tuning]


def score(tuning: Tuning, case: Case, chunk: Chunk) -> float:
    return case.score(chunk, replace(case.stage(Refine), tuning=tuning))


def moved(value: Any, moves: Iterator[float], name: str = "") -> Any:
    """A tuning, or a part of one, with each constant that is fitted moved by the next move."""
    if hasattr(value, "_fields"):
        return type(value)(*(moved(part, moves, key) for key, part in value._asdict().items()))
    if name not in FACTORS | STEPS:
        return value
    if isinstance(value, tuple | list):
        return [moved(part, moves, name) for part in value]
    if name in FACTORS:
        return float(f"{value * FACTORS[name] ** next(moves):.2g}")
    return round(float(value + STEPS[name] * next(moves)), 2)


def fit_filters(start: Tuning, solved: list[Solved], steps: int) -> Tuning:
    random, path = np.random.default_rng(0), [np.zeros(MOST_CONSTANTS)]
    order = random.permutation(len(solved))
    for step, rate in enumerate(np.geomspace(FIRST_RATE, LAST_RATE, steps)):
        direction, crop = random.choice([-1, 1], MOST_CONSTANTS), solved[order[step % len(order)]]
        ahead, behind = (
            score(moved(start, iter(path[-1] + sign * direction)), *crop) for sign in (1, -1)
        )
        slope = np.clip((ahead - behind) / 2, -STEEPEST, STEEPEST)
        path.append(path[-1] + rate * slope * direction)
    return moved(start, iter(np.mean(path[2 * steps // 3 :], axis=0)))


def moments(tuning: Tuning, case: Case, chunk: Chunk) -> list[NDArray]:
    """For each axis, the products of the blend's terms and of the error that it should mend."""
    chunk, noise, operator = copy.copy(chunk), case.noise, chunk.problem.operator
    if blotches := case.stage(FilterBlotches):
        blotches.apply(chunk)
    problem, scene = chunk.problem, chunk.scene
    estimates = estimates_for(problem, scene, noise, tuning, 1, Workers())
    rotation, unit, level = working_axes(scene, noise)
    result = operator.framed(mix_channels(rotation.T * unit, estimates.result) + level)
    clean = np.moveaxis(case.clean, 2, 0)
    if (there := case.stage(Stabilise)) and (back := case.stage(Unstabilise)):
        # There and back, because the inverse takes out a bias.
        result, clean = map(there.forward, (back.inverse(result), clean))
    errors = mix_channels(rotation / unit, clean - result)
    around = [Surroundings.of(estimates, axis) for axis in range(len(errors))]
    products = []
    for axis, error in enumerate(errors):
        differences, features = terms(estimates, axis, around[axis], around[0], slice(None))
        columns = operator.framed(differences[:, None] * features).reshape(-1, error.size)
        columns = np.vstack([columns, error.ravel()], dtype=float)
        product = columns @ columns.T
        # Relative to the crop's error, as in a mean of PSNRs, unless the terms dwarf that error.
        products.append(product / (np.sum(errors**2) + np.diag(product).mean()))
    return products


def fit_blend(tuning: Tuning, solved: list[Solved]) -> Tuning:
    crops, blend = [moments(tuning._replace(blend=[]), *crop) for crop in solved], []
    for axes in (slice(1), slice(1, None)):
        total = np.sum([product for crop in crops for product in crop[axes]], axis=0)
        matrix = total[:-1, :-1] + RIDGE * np.diag(np.diag(total)[:-1])
        coefficients = np.linalg.solve(matrix, total[-1, :-1]).reshape(-1, len(FEATURES))
        blend.append(coefficients.round(3).tolist())
    return tuning._replace(blend=blend)


def save(tunings: dict[str, Tuning]) -> None:
    fields = {
        name: tuning._asdict() | {"grouping": tuning.grouping._asdict()}
        for name, tuning in tunings.items()
    }
    # One line for each list of numbers.
    text = re.sub(r"\[[^][]*\]", lambda row: str(json.loads(row[0])), json.dumps(fields, indent=2))
    partial = FITTED.with_suffix(".part")
    partial.write_text(text + "\n", encoding="utf-8")
    partial.replace(FITTED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of clean photographs")
    parser.add_argument("tuning", choices=RULES)
    parser.add_argument("--crops", type=int, default=120)
    parser.add_argument("--steps", type=int, default=480)
    arguments = parser.parse_args()
    solved = solved_cases(arguments.tuning, arguments.photos, arguments.crops)
    start = fitted_tunings()[arguments.tuning]
    best = fit_blend(fit_filters(fit_blend(start, solved), solved, arguments.steps), solved)
    before, after = (np.mean([score(each, *crop) for crop in solved]) for each in (start, best))
    print(f"{len(solved)} crops score {before:.3f} dB before, and {after:.3f} dB now")
    save(fitted_tunings() | {arguments.tuning: best})


if __name__ == "__main__":
    main()
