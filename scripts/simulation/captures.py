"""A scene and what becomes of it on its way into a file, drawn at random."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image
from scipy import signal

from simulation import noises, scenes
from simulation.scenes import log_uniform

KINDS = {
    "none": 0.22,
    "white": 0.22,
    "photons": 0.19,
    "camera": 0.27,
    "grain": 0.06,
    "speckle": 0.04,
}


class Capture(NamedTuple):
    clean: NDArray
    observed: NDArray
    # What a denoiser should remove. It holds no outliers, and no damage that JPEG did to the scene.
    noise: NDArray
    quantisation: NDArray | None
    has_outliers: bool
    # Noise of one level was cut off at black or white. `noise` is then what it was before.
    clipped: bool


def capture(photos: list[Image.Image], side: int, random: Generator, kind: str = "") -> Capture:
    kind = kind or random.choice(list(KINDS), p=list(KINDS.values()))
    resize = kind in ("camera", "white") and random.random() < 0.1
    size = 2 * round(side * log_uniform(random, 0.5, 1.6) / 2) if resize else side
    clean = _scene(photos, size, random, kind)
    noise = _noise(clean, random, kind)
    even = kind in ("white", "grain")
    if kind != "none" and random.random() < 0.1:
        noise, even = noise * noises.unevenness(size, random), False
    if resize:
        method = random.choice([Image.Resampling.BICUBIC, Image.Resampling.LANCZOS])
        clean, noise = (noises.resized(image, side, method) for image in (clean, noise))
    if random.random() < 0.07:
        border = np.s_[: random.integers(side // 8, side // 2)]
        clean, noise = clean.copy(), noise.copy()
        clean[border] = random.choice([0, 1, 0.06, random.random()])
        noise[border] *= random.choice([0, 0, 0.07])

    observed, table, clipped = clean + noise, None, False
    shares = {"camera": (0.3, 0.65), "photons": (0.35, 0.05), "speckle": (0.15, 0)}
    lossless, lossy = shares.get(kind, (0.35, 0.3))
    storage = random.choice(["float", "8", "jpeg"], p=[1 - lossless - lossy, lossless, lossy])
    if storage != "float":
        clipped = even and np.mean((observed < 0) | (observed > 1)) > 0.002
        observed = noises.rounded(observed)
        noise = noise if clipped or kind == "none" else observed - clean.clip(0, 1)
    if storage == "jpeg":
        for _ in range(1 + (random.random() < 0.2)):
            quality = int(random.choice([75, 90, random.integers(40, 99), random.integers(70, 99)]))
            observed, table = noises.through_jpeg(
                observed, quality, int(random.choice([0, 1, 2, 2]))
            )
        error = observed - clean.clip(0, 1)
        # Where compression does more damage than the noise did, only the noise's share counts.
        before, after = (scenes.smoothed(np.square(e), 4) + 1e-12 for e in (noise, error))
        noise, clipped = error * np.sqrt(np.minimum(before / after, 1)), False
        table = table if random.random() < 0.6 else None
    has_outliers = False
    if storage != "jpeg" and random.random() < 0.16:
        spoilt = noises.with_outliers(observed, random)
        has_outliers = bool((np.abs(spoilt - observed) > 6 * noise.std() + 0.05).sum() > 1)
        observed = (
            (spoilt if storage == "float" else noises.rounded(spoilt)) if has_outliers else observed
        )
    if storage == "float" and random.random() < 0.15:
        units = np.exp(random.normal(0, 1.5, clean.shape[2])).astype(np.float32)
        clean, observed, noise = clean * units, observed * units, noise * units
    return Capture(clean, observed, noise, table, has_outliers, bool(clipped))


def _scene(photos: list[Image.Image], side: int, random: Generator, kind: str) -> NDArray:
    if random.random() < {"photons": 0.25, "white": 0.05, "none": 0.04}.get(kind, 0):
        return np.delete(scenes.mosaic_planes(photos, side, random), random.integers(4), axis=2)
    if kind == "camera" and random.random() < 0.75:
        clean = scenes.photograph(photos, side, random, log_uniform(random, 1, 5))
        clean = clean * min(log_uniform(random, 0.12, 3), 1)
    elif kind == "photons" and random.random() < 0.4:
        clean = (
            scenes.stains(photos, side, random)
            if random.random() < 0.7
            else scenes.stars(side, random)
        )
    else:
        clean = scenes.any_scene(photos, side, random, 0.5 if kind == "none" else 0.3)
    if random.random() < 0.08:
        padded = np.pad(clean, ((11, 11), (11, 11), (0, 0)), "symmetric")
        clean = signal.fftconvolve(padded, noises.shake(random)[..., None], "valid", (0, 1))
    elif random.random() < 0.08:
        clean = scenes.smoothed(clean, log_uniform(random, 0.5, 3))
    if random.random() < (0.15 if kind == "camera" else 0.4):
        clean = clean.mean(axis=2, keepdims=True) if random.random() < 0.7 else clean[..., :1]
    if kind == "speckle" or (kind in ("photons", "none") and random.random() < 0.08):
        stops = np.linspace(-random.uniform(0, 12), 0, side)[:, None]
        clean = clean.clip(0) ** 2.2 * 2**stops
    return clean.astype(np.float32)


def _noise(clean: NDArray, random: Generator, kind: str) -> NDArray:
    if kind == "white":
        level = log_uniform(random, *((6, 70) if random.random() < 0.7 else (0.5, 8))) / 255
        unequal = np.exp(random.normal(0, 0.6, clean.shape[2])) if random.random() < 0.12 else 1
        return (level * unequal * noises.white(clean, random)).astype(np.float32)
    if kind == "photons":
        peak = log_uniform(random, *((5, 300) if random.random() < 0.6 else (0.3, 30_000)))
        return noises.photons(clean, random, peak)
    if kind == "camera":
        return noises.camera(clean, random, log_uniform(random, 2.5, 30) / 255)
    if kind == "grain":
        return log_uniform(random, 2, 22) / 255 * noises.grain(clean, random)
    if kind == "speckle":
        looks = log_uniform(random, 3, 400)
        return (clean * (random.gamma(looks, 1 / looks, clean.shape) - 1)).astype(np.float32)
    return np.zeros_like(clean)
