"""A scene and what becomes of it on its way into a file, drawn at random."""

import math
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
    "white": 0.2,
    "photons": 0.17,
    "camera": 0.28,
    "grain": 0.05,
    "render": 0.05,
    "speckle": 0.03,
}
# The error of rounding or compression counts as noise up to this many times the noise's own.
_COUNTED_ERROR = 2.0
_ENLARGEMENTS = (
    Image.Resampling.NEAREST,
    Image.Resampling.NEAREST,
    Image.Resampling.BILINEAR,
    Image.Resampling.BICUBIC,
    Image.Resampling.LANCZOS,
)


class Capture(NamedTuple):
    clean: NDArray
    observed: NDArray
    # What a denoiser should remove. It holds no outliers, and no damage to a scene without noise.
    noise: NDArray
    quantisation: NDArray | None
    has_outliers: bool
    # Noise of one level was cut off at black or white. `noise` is then what it was before.
    clipped: bool


def capture(photos: list[Image.Image], side: int, random: Generator, kind: str = "") -> Capture:
    kind = kind or random.choice(list(KINDS), p=list(KINDS.values()))
    zoom, method = _resizing(random, kind)
    size = 2 * math.ceil(side / zoom / 2)
    clean = _scene(photos, size, random, kind)
    noise = _noise(clean, random, kind)
    even = kind in ("white", "grain")
    if random.random() < {"render": 0.6, "none": 0}.get(kind, 0.02):
        noise, even = noise * noises.patch(size, random), False
    elif kind != "none" and random.random() < 0.1:
        noise, even = noise * noises.unevenness(size, random), False
    if size != side:
        clean, noise = (
            noises.resized(image, round(size * zoom), method)[:side, :side]
            for image in (clean, noise)
        )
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
        noise = noise if clipped else _counted(observed - clean.clip(0, 1), noise)
    if storage == "jpeg":
        for _ in range(1 + (random.random() < 0.2)):
            quality = int(random.choice([75, 90, random.integers(40, 99), random.integers(70, 99)]))
            observed, table = noises.through_jpeg(
                observed, quality, int(random.choice([0, 1, 2, 2]))
            )
        noise, clipped = _counted(observed - clean.clip(0, 1), noise), False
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


def _resizing(random: Generator, kind: str) -> tuple[float, Image.Resampling]:
    """The factor, mostly 1, and the method."""
    draw, method = random.random(), _ENLARGEMENTS[random.integers(len(_ENLARGEMENTS))]
    if draw < {"white": 0.14, "none": 0.06}.get(kind, 0.04):
        return float(random.choice([2, 2, 3, log_uniform(random, 1.2, 3.5)])), method
    shrinks = draw > 0.95 and kind in ("camera", "white")
    return log_uniform(random, 0.6, 1) if shrinks else 1.0, Image.Resampling.LANCZOS


def _counted(error: NDArray, noise: NDArray) -> NDArray:
    """The part of a file's whole error that is to go along with the noise that was in it."""
    before, after = (scenes.smoothed(np.square(each), 4) for each in (noise, error))
    return error * np.minimum(_COUNTED_ERROR * np.sqrt(before / (after + 1e-12)), 1)


def _scene(photos: list[Image.Image], side: int, random: Generator, kind: str) -> NDArray:
    if random.random() < {"photons": 0.25, "white": 0.05, "none": 0.04}.get(kind, 0):
        return np.delete(scenes.mosaic_planes(photos, side, random), random.integers(4), axis=2)
    if kind == "camera" and random.random() < 0.75:
        clean = scenes.photograph(photos, side, random, log_uniform(random, 1, 5))
        clean = clean * min(log_uniform(random, 0.12, 3), 1)
    elif kind == "render" and random.random() < 0.6:
        clean = scenes.smoothed(scenes.any_scene(photos, side, random, 0.4), random.uniform(0, 2))
    elif kind == "photons" and random.random() < 0.45:
        clean = (
            scenes.stains(photos, side, random)
            if random.random() < 0.62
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
        return noises.camera(clean, random, log_uniform(random, 2.5, 35) / 255)
    if kind == "grain":
        return log_uniform(random, 2, 22) / 255 * noises.grain(clean, random)
    if kind == "render":
        return log_uniform(random, 0.02, 0.3) * noises.render_grain(clean, random)
    if kind == "speckle":
        looks = log_uniform(random, 3, 400)
        return (clean * (random.gamma(looks, 1 / looks, clean.shape) - 1)).astype(np.float32)
    return np.zeros_like(clean)
