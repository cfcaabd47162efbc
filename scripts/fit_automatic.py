"""Fit the coefficients of the automatic settings on a folder of clean photographs.

    python scripts/fit_automatic.py PHOTOS [--rules "denoise elastica"] [--rounds 3]

Crops of the photographs are degraded in many ways. For each crop, PSNR is measured around the
weights that the present rule gives and described by a concave quadratic. The coefficients that
maximise the sum of those quadratics become the rule for the next round.
"""

import argparse
import io
import json
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage, signal

from elastica_cli import add_noise
from elastica_cli.files.kernels import load_kernel
from elastica_cli.model.metric import opponent_axes
from elastica_cli.model.quality import psnr
from elastica_cli.restore import automatic
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.noise import measure_noise
from elastica_cli.restore.pipeline import restore
from elastica_cli.restore.resolve import resolve
from elastica_cli.restore.source import Source
from elastica_cli.settings import Settings

SPREAD = 0.35
# A hundred more iterations must buy this many dB.
PRICE_OF_100_ITERATIONS = {"denoise": 0.25, "deblur": 0.1}
# Keeps a round within the range where its quadratics hold, and keeps useless coefficients small.
STEP_PENALTY, SIZE_PENALTY = 0.03, 0.004


@dataclass
class Case:
    rule: str
    clean: NDArray
    observed: NDArray
    kernel: NDArray | None = None


def crop(photo: Image.Image, side: int, zoom: float, random: np.random.Generator) -> NDArray:
    """Enlarged crops stand for photographs of many megapixels, which have less detail in each."""
    left, top = (random.uniform(0, size - side / zoom) for size in photo.size)
    box = (left, top, left + side / zoom, top + side / zoom)
    box = tuple(int(edge) for edge in box) if zoom == 1 else box
    return np.asarray(photo.resize((side, side), Image.Resampling.LANCZOS, box)) / 255


def camera_noise(clean: NDArray, random: np.random.Generator) -> NDArray:
    """Noise as demosaicing and a tone curve leave it: grainy, blotchy, and stronger in shadows."""
    channels = clean.shape[2]
    widths = [random.uniform(0.55, 0.9)] + [random.uniform(1.0, 2.0)] * (channels - 1)
    levels = [1.0] + [random.uniform(0.2, 0.7)] * (channels - 1)
    planes = [ndimage.gaussian_filter(random.standard_normal(clean.shape[:2]), w) for w in widths]
    noise = np.stack([p * level / p.std() for p, level in zip(planes, levels, strict=True)], 2)
    shadows = 1.4 - 0.9 * clean.mean(axis=2, keepdims=True)
    return clean + random.uniform(4, 14) / 255 * shadows * (noise @ opponent_axes(channels))


def jpeg(image: NDArray) -> NDArray:
    file = io.BytesIO()
    Image.fromarray(np.rint(255 * image.clip(0, 1)).astype("B").squeeze()).save(file, "jpeg", quality=90)
    return np.atleast_3d(Image.open(file))


def shake(random: np.random.Generator) -> NDArray:
    """A camera's wandering path."""
    path = np.cumsum(np.cumsum(random.standard_normal((2, 200)), axis=1), axis=1)
    path -= path.mean(axis=1, keepdims=True)
    path *= random.uniform(5, 10) / np.abs(path).max()
    counts = np.histogram2d(*path, bins=23, range=[[-11.5, 11.5]] * 2)[0]
    return load_kernel(ndimage.gaussian_filter(counts, 0.5))


def cases_for(rule: str, photo: Image.Image, other: Image.Image, seed: list[int]) -> Iterator[Case]:
    task, model, colour = rule.split()
    random = np.random.default_rng(seed)
    side = 224 if rule.startswith("denoise elastica") else 144

    def scene(zoom: float = 1) -> NDArray:
        image = crop(photo, side, zoom, random)
        return image.mean(axis=2, keepdims=True) if colour == "grey" else image

    def white(clean: NDArray, sigma: float) -> NDArray:
        return add_noise(clean, gaussian=sigma / 255, seed=random)

    if task == "deblur":
        shapes = [f"motion:{random.uniform(7, 17)},{random.uniform(0, 180)}"]
        shapes += [f"{random.choice(['gaussian', 'disk'])}:{random.uniform(1, 2.5)}"]
        kernels = [shake(random), *map(load_kernel, shapes), shake(random)]
        for kernel in kernels if model == "elastica" else kernels[:2]:
            clean = scene(random.choice([1, 1, 2]))
            blurred = signal.fftconvolve(clean, kernel[..., None], "valid")
            top, left = ((size - 1) // 2 for size in kernel.shape)
            clean = clean[top : top + blurred.shape[0], left : left + blurred.shape[1]]
            yield Case(rule, clean, white(blurred, 0.5 * 20 ** random.uniform()), kernel)
        return

    for sigma, zoom in [(3, 1), (8, 1), (15, 1), (25, 1), (50, 1), (random.uniform(5, 30), 2.5)]:
        yield Case(rule, clean := scene(zoom), white(clean, sigma))
    for zoom in (1.5, 2.5, 4):
        yield Case(rule, clean := scene(zoom), camera_noise(clean, random))
    if model != "elastica":
        return
    for sigma in (random.uniform(8, 20), random.uniform(20, 50)):
        yield Case(rule, clean := scene(), jpeg(white(clean, sigma)))
    yield Case(rule, clean := scene(), add_noise(clean, poisson=random.uniform(20, 100), seed=random))
    if colour == "colour":
        # Bands of one scene, and channels that have nothing to do with each other.
        bands = scene() @ random.dirichlet([0.5] * 3, random.choice([2, 4, 8])).T
        unrelated = [crop(source, side, 1, random)[..., 1] for source in (photo, other) * 2]
        for clean in (bands, np.stack(unrelated[: random.integers(2, 5)], axis=2)):
            yield Case(rule, clean, white(clean, random.uniform(8, 40)))


def free_weights(rule: str) -> list[int]:
    _, model, colour = rule.split()
    free = {"elastica": [0, 1, 2, 3], "polyakov": [0, 2, 3]}.get(model, [2])
    return [index for index in free if index != 3 or colour == "colour"]


def survey(case: Case, coefficients: NDArray, seed: int) -> tuple[NDArray, NDArray, NDArray, float]:
    """The case's features, and the slope, curvature and height of its score at the present rule."""
    task, model, _ = case.rule.split()
    source = Source.of(case.observed)
    noise = measure_noise(source)
    features = automatic.features(noise, case.kernel)
    unbounded = coefficients @ features
    centre, free = automatic.bounded(unbounded), free_weights(case.rule)
    resolved = resolve(Settings(model=model), source, case.kernel)[0]

    pairs = list(combinations_with_replacement(range(len(free)), 2))
    steps = np.random.default_rng(seed).normal(0, SPREAD, (len(pairs) + len(free) // 2, len(free)))
    steps = steps if len(free) > 1 else np.array([[SPREAD]])
    steps = np.concatenate([np.zeros((1, len(free))), steps, -steps])
    scores = []
    for step in steps:
        logarithms = centre.copy()
        logarithms[free] += step
        settings = Settings(**resolved | automatic.weights_from(logarithms, model, noise))
        result = restore(case.observed, settings, case.kernel, execution=Execution(threads=1))
        price = PRICE_OF_100_ITERATIONS[task] * result.iterations / 100 * (model == "elastica")
        scores.append(psnr(result.image, case.clean) - price)

    terms = np.column_stack([steps, *(steps[:, i] * steps[:, j] for i, j in pairs)])
    fitted = np.linalg.lstsq(terms, np.subtract(scores, scores[0]))[0]
    hessian = np.zeros((len(free), len(free)))
    hessian[tuple(zip(*pairs, strict=True))] = fitted[len(free) :]
    values, vectors = np.linalg.eigh(-hessian - hessian.T)
    curvature = vectors * np.maximum(values, STEP_PENALTY) @ vectors.T
    slope = fitted[: len(free)] + curvature @ (centre - unbounded)[free]
    return features, slope, curvature, scores[0]


def improve(rule: str, coefficients: NDArray, cases: list[Case], pool: ProcessPoolExecutor) -> NDArray:
    surveys = list(pool.map(survey, cases, [coefficients] * len(cases), range(len(cases))))
    free = free_weights(rule)
    penalty = np.tile([1e-9] + [SIZE_PENALTY] * (len(automatic.FEATURES) - 1), len(free))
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
        f'  "{rule}": {{\n' + ",\n".join(f'    "{key}": {row}' for key, row in rows.items()) + "\n  }"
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
    photos = [Image.open(path).convert("RGB") for path in sorted(arguments.photos.glob("*.png"))]
    if not photos:
        parser.error(f"{arguments.photos} has no PNG file")
    rules = json.loads(automatic.COEFFICIENTS.read_text(encoding="utf-8"))
    with ProcessPoolExecutor() as pool:
        for rule in [rule for rule in rules if arguments.rules in rule]:
            coefficients = np.array([rules[rule][weight] for weight in automatic.WEIGHTS], float)
            cases = [
                case
                for index, photo in enumerate(photos)
                for case in cases_for(rule, photo, photos[index - 1], [zlib.crc32(rule.encode()), index])
            ]
            for _ in range(arguments.rounds):
                coefficients = improve(rule, coefficients, cases, pool)
            rules[rule] = dict(zip(automatic.WEIGHTS, coefficients.round(3).tolist(), strict=True))
            save(rules)


if __name__ == "__main__":
    main()
