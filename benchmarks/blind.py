"""Mean PSNR of deblurring with no kernel given.

    python benchmarks/blind.py PHOTOS --kernels FOLDER --shaken FOLDER [--only ROW...]

A kernel is only defined up to a shift, so blurred cases are scored at the best one.
"""

import argparse
import math
import warnings
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from quality import DEBLUR_PHOTOS, Trial, blurred, centre, load

import elastica_cli
from elastica_cli.files.kernels import load_kernel
from elastica_cli.model.quality import psnr

ROWS = ("shaken", "simulated", "sharp")
BORDER, MOST_SHIFT = 15, 5


def deblur_blind(image: NDArray) -> tuple[NDArray, str]:
    """The restored image and the verdict."""
    with warnings.catch_warnings(action="ignore"):
        result = elastica_cli.deblur(image, jobs=1)
    return result.image, str(result.verdict)


def shifted_psnr(image: NDArray, clean: NDArray) -> float:
    """At the best whole shift, refined to a quarter pixel by linear interpolation."""
    image, inner = image.clip(0, 1), clean[BORDER:-BORDER, BORDER:-BORDER]

    def score(shift: tuple[float, float]) -> float:
        moved = image
        for offset, size in zip(shift, inner.shape, strict=False):
            start, share = BORDER + math.floor(offset), offset % 1
            first, second = moved[start : start + size], moved[start + 1 : start + 1 + size]
            moved = (first + share * (second - first) if share else first).swapaxes(0, 1)
        return psnr(moved, inner)

    down, right = max(product(range(-MOST_SHIFT, MOST_SHIFT + 1), repeat=2), key=score)
    quarters = np.arange(-3, 4) / 4
    near = product(*((whole + quarters).clip(-MOST_SHIFT, MOST_SHIFT) for whole in (down, right)))
    return max(map(score, near))


def blurred_row(name: str, trials: list[Trial]) -> None:
    scores, verdicts = [], []
    for trial in trials:
        restored, verdict = deblur_blind(trial.observed)
        known = elastica_cli.deblur(trial.observed, trial.kernel, jobs=1).image
        scores.append([shifted_psnr(u, trial.clean) for u in (trial.observed, restored, known)])
        verdicts.append(verdict)
    given, ours, told = np.transpose(scores)
    means = " | ".join(f"{column.mean():.2f}" for column in (given, ours, told))
    print(f"| {name} | {means} | {min(ours - given):.2f} | {tally(verdicts)} |", flush=True)


def sharp_row(photos: list[NDArray]) -> None:
    images, verdicts = zip(*map(deblur_blind, photos), strict=True)
    worst = min(psnr(image, photo) for image, photo in zip(images, photos, strict=True))
    print(f"| Sharp, the worst against itself | | {worst:.2f} | | | {tally(list(verdicts))} |")


def tally(verdicts: list[str]) -> str:
    return ", ".join(f"{count} {verdict}" for verdict, count in Counter(verdicts).most_common())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of sharp PNG images")
    parser.add_argument("--kernels", type=Path, required=True, help="a folder of .npy kernels")
    parser.add_argument(
        "--shaken", type=Path, required=True, help="a folder of .npz with sharp, blurred and kernel"
    )
    parser.add_argument("--only", nargs="+", choices=ROWS, default=ROWS)
    arguments = parser.parse_args()
    photos = [load(path) for path in sorted(arguments.photos.glob("*.png"))]
    kernels = [load_kernel(path) for path in sorted(arguments.kernels.glob("*.npy"))]
    pairs = [np.load(path) for path in sorted(arguments.shaken.glob("*.npz"))]
    if not (photos and kernels and pairs):
        parser.error("one of the folders has no files of its kind")

    print(
        "| Case | Input | No kernel | Known kernel | Least gain | Verdicts |\n" + "|---" * 6 + "|"
    )
    if "shaken" in arguments.only:
        blurred_row("Real shake", [Trial(p["sharp"], p["blurred"], p["kernel"]) for p in pairs])
    if "simulated" in arguments.only:
        centres = enumerate(map(centre, photos[:DEBLUR_PHOTOS]))
        blurred_row("Simulated", [blurred(p, kernels[i % len(kernels)], i) for i, p in centres])
    if "sharp" in arguments.only:
        sharp_row(photos)


if __name__ == "__main__":
    main()
