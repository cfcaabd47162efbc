"""Search for the constants of the blotch filter on a folder of clean photographs.

    python scripts/fit_blotches.py PHOTOS

Moves one constant at a time while the score rises, and prints them for `restore/blotches.py`.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from simulation.cases import cases_for

from elastica_cli.restore.blotches import NOISE_FACTORS
from elastica_cli.restore.tiles import whole
from elastica_cli.solvers.threads import Workers

CROPS, FACTOR, LEAST_GAIN = 150, 2.0, 0.004


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of clean photographs")
    solved = []
    for case in cases_for("denoise elastica colour correlated", parser.parse_args().photos, CROPS):
        restoration = case.restoration
        problem = restoration.problem(whole(restoration.source.shape))
        solver, _ = restoration.solve(problem, restoration.resolved.stopping, Workers())
        solved.append((case, problem, solver.scene()))

    def score() -> float:
        return float(np.mean([case.score(case.restoration, *rest) for case, *rest in solved]))

    first = highest = score()
    for place, factor in product(np.ndindex(NOISE_FACTORS.shape), (FACTOR, 1 / FACTOR)):
        NOISE_FACTORS[place] *= factor
        while (trial := score()) > highest + LEAST_GAIN:
            highest = trial
            NOISE_FACTORS[place] *= factor
        NOISE_FACTORS[place] /= factor
    print(f"{first:.3f} dB before, {highest:.3f} dB with {NOISE_FACTORS.tolist()}")


if __name__ == "__main__":
    main()
