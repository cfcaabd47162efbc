"""Search for the constants of `--refine` on a folder of clean photographs.

    python scripts/fit_refine.py PHOTOS white|correlated|blurred

Moves one constant at a time while the score rises, and prints the `Tuning` for `restore/refine.py`.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from training import cases_for

from elastica_cli.restore.refine import TUNINGS, Tuning
from elastica_cli.restore.tiles import whole
from elastica_cli.solvers.threads import Workers

# The rule whose crops are used, and every how many of them.
RULES = {
    "white": ("denoise elastica colour", 8),
    "correlated": ("denoise elastica colour correlated", 7),
    "blurred": ("deblur elastica colour", 2),
}
FACTORS = {"damping": 2.0, "block_noise": 1.5, "group_noise": 1.4, "coarse_noise": 1.4}
STEPS = {"boost": 0.25, "grain": 0.05, "lean": 0.2, "caution": 0.15}
LEAST_GAIN = 0.005


def moved(tuning: Tuning, name: str, axis: int, sign: int) -> Tuning:
    pair = list(getattr(tuning, name))
    value = (
        pair[axis] * FACTORS[name] ** sign if name in FACTORS else pair[axis] + sign * STEPS[name]
    )
    pair[axis] = round(value, 5)
    return tuning._replace(**{name: (pair[0], pair[1])})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of clean PNG photographs")
    parser.add_argument("tuning", choices=RULES)
    arguments = parser.parse_args()
    rule, every = RULES[arguments.tuning]
    solved = []
    for case in cases_for(rule, arguments.photos)[::every]:
        task = case.task(refine=True)
        problem = task.problem(whole(task.source.shape))
        solved.append(
            (case, task, problem, task.solve(problem, task.stopping, Workers())[0].scene())
        )

    def score(tuning: Tuning) -> float:
        TUNINGS[arguments.tuning] = tuning
        return float(np.mean([case.score(*rest) for case, *rest in solved]))

    best = TUNINGS[arguments.tuning]
    first = highest = score(best)
    names = [name for name in FACTORS | STEPS if name != "damping" or arguments.tuning == "blurred"]
    for name, axis, sign in product(names, (0, 1), (1, -1)):
        while (gain := score(trial := moved(best, name, axis, sign)) - highest) > LEAST_GAIN:
            best, highest = trial, highest + gain
    print(f"{first:.3f} dB before, {highest:.3f} dB with\n{best}")


if __name__ == "__main__":
    main()
