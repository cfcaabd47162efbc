"""Fit how an estimated kernel is chosen, and how far it is trusted, on simulated photographs.

    python scripts/fit_blur.py PHOTOS [--keep FILE.pickle]

PHOTOS is a folder of sharp photographs. The result replaces the shipped coefficients.
"""

import argparse
import json
import math
import pickle
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import optimize, special
from simulation.blurs import KINDS, shot
from simulation.scenes import drawing, load_photos, print_

from elastica_cli.restore.diagnose.blur import trust
from elastica_cli.restore.diagnose.blur.estimate import hypotheses
from elastica_cli.restore.diagnose.blur.fourier import gradient_power, power, transfer
from elastica_cli.restore.diagnose.blur.region import region_of
from elastica_cli.solvers.threads import Workers

COUNTS = {"shake": 80, "long": 16, "soft": 30, "defocus": 20, "sharp": 40, "portrait": 36}
GRID = (384, 384)


class Trial(NamedTuple):
    """The features of each hypothesis, and what undoing it gains."""

    features: NDArray
    gains: NDArray


def gain(kernel: NDArray, truth: NDArray) -> float:
    """Of a Wiener filter for `kernel` on a scene that `truth` blurred, each at its best shift.

    The scene's power falls about as 1/|∇|², and faster at the scale of a pixel.
    """
    slopes = gradient_power(GRID)
    scene = np.exp(-0.4 * slopes) / (slopes + 0.002) ** 0.9
    found, true = transfer(kernel, GRID), transfer(truth, GRID)

    def error(response: NDArray) -> float:
        rest = np.fft.irfft2(scene * (1 + power(response)))[0, 0]
        # Zeros between the frequencies' two halves give shifts of half a pixel.
        finer = np.insert(scene * response, [GRID[0] // 2] * GRID[0], 0, axis=0)
        return rest - 8 * np.fft.irfft2(finer, np.multiply(GRID, 2)).max()

    inverse = found.conj() / (power(found) + 0.01 * slopes)
    return 10 * math.log10(max(error(true), 1e-3) / max(error(inverse * true), 1e-3))


def gains_of(found: list[trust.Hypothesis], truth: NDArray) -> NDArray:
    """As shares of what the true kernel gains."""
    gains = np.array([gain(each.kernel, truth) for each in found])
    return (gains / max(gain(truth, truth), 1)).clip(-1, 1)


def trial(folder: Path, case: tuple[str, int]) -> Trial | None:
    photos, random = load_photos(folder), np.random.default_rng([KINDS.index(case[0]), case[1]])
    photo = photos[random.integers(len(photos))]
    if case[1] % 5 == 4 and case[0] not in ("long", "portrait"):
        rendered = (drawing, print_)[case[1] % 2](320, random)
        photo = Image.fromarray(np.uint8(255 * rendered.clip(0, 1).squeeze()))
    taken = shot(photo, case[0], random, 448 if case[0] == "long" or case[1] % 2 else 256)
    region = region_of(taken.taken, None)
    if region is None or not (found := hypotheses(region, None, Workers(), lambda _: None)):
        return None
    features = np.array(trust.features(region, found, Workers()))
    # A soft background is meant to stay.
    truth = np.ones((1, 1)) if taken.kind == "portrait" else taken.kernel
    return Trial(features, gains_of(found, truth))


def fit(trials: list[Trial]) -> dict[str, NDArray]:
    features, gains = (np.concatenate(each) for each in zip(*trials, strict=True))
    scales = np.r_[0.03, features.std(axis=0)[1:]]

    def minimised(loss: Callable[[NDArray], float], ridge: float) -> NDArray:
        def total(weights: NDArray) -> float:
            return loss(weights / scales) + ridge * weights @ weights

        return optimize.minimize(total, np.zeros(len(scales))).x / scales

    def lost_by_choice(weights: NDArray) -> float:
        return -np.mean([special.softmax(t.features @ weights) @ t.gains for t in trials])

    merit = minimised(lost_by_choice, 0.0004)
    # It must be right about those that are chosen, and the others teach it what a bad one is like.
    shares = np.concatenate([special.softmax(t.features @ merit) + 0.1 for t in trials])

    def surprise(rows: NDArray, weights: NDArray) -> float:
        odds = np.where(gains > 0, -1, 1) * (features @ weights)
        return np.average(np.logaddexp(0, odds), weights=shares * rows)

    # A softness is read off the sharpest parts and seldom harms, so it is judged by itself.
    is_soft = features[:, trust.Features._fields.index("is_softness")]
    return {
        "merit": merit,
        "confidence": minimised(partial(surprise, 1 - is_soft), 0.002),
        "softness": minimised(partial(surprise, is_soft), 0.03),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of sharp photographs")
    parser.add_argument("--keep", type=Path, help="store the trials here, or reuse them")
    arguments = parser.parse_args()
    if arguments.keep and arguments.keep.exists():
        trials = [Trial(*each) for each in pickle.loads(arguments.keep.read_bytes())]
    else:
        cases = [(kind, seed) for kind, count in COUNTS.items() for seed in range(count)]
        with ProcessPoolExecutor() as pool:
            trials = list(filter(None, pool.map(partial(trial, arguments.photos), cases)))
        if arguments.keep:
            arguments.keep.write_bytes(pickle.dumps([tuple(each) for each in trials]))
    fitted = fit(trials)
    rows = {
        k: dict(zip(trust.Features._fields, v.round(3).tolist(), strict=True))
        for k, v in fitted.items()
    }
    trust.COEFFICIENTS.write_text(json.dumps(rows, indent=1) + "\n")
    chosen = [(t, (t.features @ fitted["merit"]).argmax()) for t in trials]
    sureness = np.array([trust.confidence(trust.Features(*t.features[i])) for t, i in chosen])
    gains = np.array([t.gains[i] for t, i in chosen])
    best = np.mean([t.gains.max() for t in trials])
    print(f"share of the gain {gains.mean():.2f}, at best {best:.2f}")
    for low, high in ((0, 0.5), (0.5, 0.85), (0.85, 1)):
        own = gains[(sureness > low) & (sureness <= high)]
        print(f"confidence {low} to {high}: {len(own)}, of which {sum(own > 0)} gain")


if __name__ == "__main__":
    main()
