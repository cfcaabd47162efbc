"""What each rule of the automatic settings earns: the change in PSNR when it alone is switched off.

    python benchmarks/ablation.py PHOTOS [--real FOLDER...] [--kernels FOLDER] [--rules NAME...]

It takes the cases of `quality.py`, on every third clean photograph.
"""

import argparse
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import quality

from elastica_cli.restore.diagnose import diagnosis, outliers
from elastica_cli.restore.diagnose.noise import levels, measure, readings, repeats
from elastica_cli.restore.plan import assumed_noise, tunings, weights
from elastica_cli.restore.plan.rules import picture


def setting(module: object, **constants: object) -> Callable[[], AbstractContextManager]:
    return lambda: patch.multiple(module, **constants)


RULES = {
    "order by likeness": setting(diagnosis, order_by_likeness=lambda b: list(range(len(b)))),
    "groups of channels": setting(measure, coupled_runs=lambda b, *_: [slice(0, len(b))]),
    "turn towards grey": setting(measure, _GREY_ENOUGH=-1),
    "clipped noise": setting(measure, cuts_in=lambda *_: None),
    "lone dots": setting(measure, _LONE_DOT_STEPS=-1),
    "nearly white": setting(measure, _WHITE=0),
    "doubt on faint noise": setting(readings, _CAUTION=0),
    "level by channel": setting(levels, _CHANNEL_DOUBT=(98, 99)),
    "level by tone": setting(levels, _TONE_DOUBT=(98, 99)),
    "level by place": setting(levels, _PLACE_DOUBT=(98, 99)),
    "photon line": setting(levels, _PHOTON_SCATTER=0),
    "read noise": setting(levels, _with_read_noise=lambda photons, *_: photons),
    "repeated pixels": setting(repeats, _MOST_REPEATS=0),
    "dead pixels": setting(outliers, _FEWEST_DEAD=np.inf),
    "JPEG's error": setting(assumed_noise, _JPEG_ERROR=0),
    "rounding under a blur": setting(assumed_noise, _COARSEST_STEP=0),
    "cap on stars": setting(weights, _MOST_OVER_QUARTILE=1e9),
    "pyramid": lambda: patch.multiple(quality, ours=partial(quality.ours, start="local")),
    "no ripples": setting(weights, _without_ripples=lambda logarithms, *_: logarithms),
    "blotch filter": setting(picture, blotch_factors=lambda _: None),
    "blotches in white noise": setting(tunings, _BLOTCHY=9),
    "drowned": setting(tunings, _DROWNED=9),
    "noise in one part": setting(readings, _LEAST_PART=1),
    "weights for the noisy part": setting(measure, _QUIET=0),
    "safeguard": setting(picture, is_safeguarded=lambda _: False),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of clean images")
    parser.add_argument("--real", type=Path, nargs="+", default=[])
    parser.add_argument("--kernels", type=Path)
    parser.add_argument("--rules", nargs="+", choices=RULES, default=RULES, metavar="NAME")
    parser.add_argument("--refine", action="store_true")
    arguments = parser.parse_args()
    arguments.bm3d = False
    photos = [quality.load(path) for path in sorted(arguments.photos.glob("*.png"))[::3]]
    cases = {
        name: trials
        for group, name, trials, _ in quality.cases(photos, arguments)
        if group != "inpaint"
    }

    def scores() -> np.ndarray:
        def ours(trial: quality.Trial) -> np.ndarray:
            return quality.ours(trial, refine=arguments.refine)

        # A clean picture may come back exactly.
        capped = ([min(quality.score(ours, t), 60) for t in each] for each in cases.values())
        return np.array([np.mean(each) for each in capped])

    with_all, names = scores(), list(cases)
    print("| Rule | Most earned, dB | In | Most lost, dB | In |\n|---|---|---|---|---|")
    for rule in arguments.rules:
        with RULES[rule]():
            earned = with_all - scores()
        cells = [f"{earned[at]:.2f} | {names[at]}" for at in (earned.argmax(), earned.argmin())]
        print(f"| {rule} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
