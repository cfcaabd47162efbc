"""Fit the constants of the blotch filter on a folder of clean photographs, and save them.

    python scripts/fit_blotches.py PHOTOS

From the present factors, it moves one constant at a time while the score rises.
"""

import argparse
import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from simulation.cases import Case, cases_for

from elastica_cli.restore.plan.tunings import BLOTCHES, fitted_blotch_factors
from elastica_cli.restore.stages.blotches import FilterBlotches

# A smaller gain, in dB, is not worth changing the pictures of saved presets.
CROPS, FACTORS, LEAST_GAIN = 250, (2, 1 / 2), 0.05


def fitted(start: NDArray, cases: list[Case]) -> NDArray:
    solved, factors = [(case, case.solved()) for case in cases], start.copy()

    def score() -> float:
        stages = (replace(case.stage(FilterBlotches), factors=factors) for case in cases)
        return float(np.mean([c.score(p, s) for (c, p), s in zip(solved, stages, strict=True)]))

    first = highest = score()
    for factor, place in product(FACTORS, np.ndindex(factors.shape)):
        factors[place] *= factor
        while (trial := score()) > highest + LEAST_GAIN:
            highest = trial
            factors[place] *= factor
        factors[place] /= factor
    print(f"{len(cases)} crops score {first:.3f} dB at first, and {highest:.3f} dB now")
    return factors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of clean photographs")
    cases = cases_for("denoise elastica colour correlated", parser.parse_args().photos, CROPS)
    factors = fitted(fitted_blotch_factors(), [c for c in cases if not c.noise.is_fine_grained])
    BLOTCHES.write_text(json.dumps(factors.round(3).tolist()) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
