"""Fit the constants of the blotch filter on a folder of clean photographs, and save them.

    python scripts/fit_blotches.py PHOTOS

From factors of 1, it moves one constant at a time while the score rises.
"""

import argparse
import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from simulation.cases import Case, cases_for

from elastica_cli.restore.plan.tunings import BLOTCHES
from elastica_cli.restore.stages.blotches import FilterBlotches

CROPS, HALVINGS, FACTORS, LEAST_GAIN = 300, 3, (2, 1 / 2, 2**0.5, 2**-0.5), 0.003


def fitted(cases: list[Case]) -> NDArray:
    solved, factors = [(case, case.solved()) for case in cases], np.ones((HALVINGS, 2))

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
    cases = [case for case in cases if case.stage(FilterBlotches)]
    factors = {
        kind: fitted([case for case in cases if case.noise.is_fine_grained == is_fine])
        for kind, is_fine in (("coarse", False), ("fine", True))
    }
    rounded = {kind: each.round(3).tolist() for kind, each in factors.items()}
    BLOTCHES.write_text(json.dumps(rounded) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
