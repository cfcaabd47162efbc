"""The noise of instruments and files. Each function of a clean H×W×C scene returns its noise."""

import io

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from elastica_cli.model.metric import opponent_axes
from simulation.scenes import log_uniform, smoothed

_TENT = np.array([0.5, 1, 0.5], np.float32)


def white(clean: NDArray, random: Generator) -> NDArray:
    return random.standard_normal(clean.shape, np.float32)


def grain(clean: NDArray, random: Generator) -> NDArray:
    """Film, and any noise that was smoothed or enlarged. Its deviation is 1."""
    width, channels = random.uniform(0.45, 1.3), clean.shape[2]
    noise = smoothed(white(clean, random), width)
    noise /= noise.std()
    if channels > 1:
        colour = smoothed(noise[..., 1:], random.choice([0, 1.5 * width]))
        noise[..., 1:] = colour / colour.std() * random.choice([0, 1, random.random()])
        noise = noise @ opponent_axes(channels).astype(np.float32)
    if random.random() < 0.4:
        tone = clean.mean(axis=2, keepdims=True).clip(0, 1)
        noise *= np.sqrt(0.05 + tone * (1 - tone))
    return noise / noise.std()


def render_grain(clean: NDArray, random: Generator) -> NDArray:
    """A path tracer's: in proportion to the light, with little colour, and perhaps filtered."""
    grey = white(clean[..., :1], random)
    noise = grey + random.choice([0, 0, random.random()]) * white(clean, random)
    noise = smoothed(noise, random.choice([0, 0, random.uniform(0.3, 0.6)]))
    return noise / noise.std() * (clean + 0.02) ** random.choice([1, 1, 0.5, 0])


def photons(clean: NDArray, random: Generator, peak: float) -> NDArray:
    """Counts, with a photomultiplier's uneven gain and slow response, or with read noise."""
    counts = random.poisson(clean.clip(0) * peak).astype(np.float32)
    kind = random.integers(4)
    if kind == 0:
        shape = log_uniform(random, 1, 8)
        counts = random.gamma(counts * shape, 1 / shape).astype(np.float32)
    noise = counts - clean.clip(0) * peak
    if kind == 0 and random.random() < 0.5:
        noise += random.uniform(0, 0.4) * (np.roll(noise, 1, axis=1) - noise)
    if kind < 2:
        noise += log_uniform(random, 0.05, 0.5 if kind == 0 else 4) * white(clean, random)
    return noise / peak


def camera(clean: NDArray, random: Generator, level: float) -> NDArray:
    """A colour mosaic, developed. `level` is about the deviation at mid-grey before smoothing."""
    gamma, toe = random.uniform(1.8, 2.6), log_uniform(random, 0.03, 0.3)

    def developed(light: NDArray) -> NDArray:
        top = (1 + toe) ** gamma - toe**gamma
        return (light.clip(0, 1) * top + toe**gamma) ** (1 / gamma) - toe

    scene = np.broadcast_to(clean.clip(0, 1), (*clean.shape[:2], 3))
    light = ((scene + toe) ** gamma - toe**gamma) / ((1 + toe) ** gamma - toe**gamma)
    gains = np.float32([random.uniform(1.1, 2.4), 1, random.uniform(1.2, 2.8)])
    variance = light.clip(0) * gains + log_uniform(random, 0.001, 0.1) * gains**2
    raw = _demosaiced(1.6 * level * np.sqrt(variance) * white(scene, random), random)
    grey = raw.mean(axis=2, keepdims=True)
    noise = developed(light + grey + random.uniform(1, 1.8) * (raw - grey)) - scene
    # A camera's reference is the mean of many frames, which has the same shift in the shadows.
    noise = noise - smoothed(noise, 12) * (scene < 0.12)

    grey = noise @ np.float32([[0.3], [0.59], [0.11]])
    colour = noise - grey
    if random.random() < 0.75:
        colour = smoothed(colour, log_uniform(random, 0.6, 3.5)) * random.uniform(0.6, 1.3)
    if random.random() < 0.7:
        # In-camera smoothing spares the edges, and takes less of each broader scale.
        detail = np.abs(scene - smoothed(scene, 1.5)).mean(axis=2, keepdims=True)
        flat = 1 / (1 + (smoothed(detail, 1.5) / (level * log_uniform(random, 0.5, 3))) ** 2)
        share, width = random.uniform(0.3, 1), random.uniform(0.6, 1.6)
        for _ in range(random.integers(1, 4)):
            grey += share * flat * (smoothed(grey, width) - grey)
            share, width = share * random.uniform(0.3, 0.7), 2 * width
    if random.random() < 0.5:
        grey += random.uniform(0.2, 1.2) * (grey - smoothed(grey, random.uniform(0.8, 1.6)))
    return (grey + colour if clean.shape[2] == 3 else grey).astype(np.float32)


def _demosaiced(noise: NDArray, random: Generator) -> NDArray:
    """Bilinear interpolation, which better methods correct by the detail in the other colours."""
    sites = np.zeros(noise.shape, np.float32)
    sites[::2, ::2, 0] = sites[1::2, 1::2, 2] = 1
    sites[::2, 1::2, 1] = sites[1::2, ::2, 1] = 1

    def spread(planes: NDArray) -> NDArray:
        for axis in (0, 1):
            planes = ndimage.correlate1d(planes, _TENT, axis, mode="mirror")
        return planes

    bilinear = np.where(sites > 0, noise, spread(noise * sites) / spread(sites))
    mosaic = (noise * sites).sum(axis=2, keepdims=True)
    detail = mosaic - sum(np.roll(mosaic, s, a) for s in (2, -2) for a in (0, 1)) / 4
    return bilinear + random.choice([0, random.uniform(0.3, 0.8)]) * detail * (1 - sites)


def unevenness(side: int, random: Generator) -> NDArray:
    """An H×W×1 factor on the noise: a ramp, vignetting, or a seam between two exposures."""
    down, along = np.indices((side, side, 1))[:2] / side - 0.5
    angle = 2 * np.pi * random.random()
    ramp = (down * np.cos(angle) + along * np.sin(angle) + 0.5).clip(0, 1)
    shape = [ramp, 2 * (down**2 + along**2), ramp > random.uniform(0.2, 0.8)][random.integers(3)]
    least = 1 / log_uniform(random, 1.5, 15)
    return (least + (1 - least) * shape).astype(np.float32)


def patch(side: int, random: Generator) -> NDArray:
    """An H×W×1 factor that leaves noise in a part only, as in a render's shadows."""
    cloud = smoothed(random.standard_normal((side, side, 1)), side * random.uniform(0.08, 0.25))
    inside = cloud > np.quantile(cloud, 1 - log_uniform(random, 0.06, 0.6))
    return smoothed(inside.astype(np.float32), random.uniform(0, 5))


def with_outliers(image: NDArray, random: Generator) -> NDArray:
    """Salt and pepper, or hot and dead samples, in single channels or in whole pixels."""
    shape = image.shape if random.random() < 0.65 else (*image.shape[:2], 1)
    kind = random.integers(4)
    struck = random.random(shape) < log_uniform(random, 2e-4, 0.25 if kind == 0 else 0.02)
    low, high = min(image.min(), 0), max(image.max(), 1)
    values = [
        lambda: random.choice([low, high], shape),
        lambda: high,
        lambda: np.minimum(image + random.uniform(0.1, 0.9, shape), high),
        lambda: random.uniform(low, high, shape),
    ][kind]()
    return np.where(struck, values, image).astype(np.float32)


def rounded(image: NDArray) -> NDArray:
    return np.rint(255 * image.clip(0, 1)) / np.float32(255)


def through_jpeg(image: NDArray, quality: int, subsampling: int) -> tuple[NDArray, NDArray]:
    """The image as it is read back, and the file's table for brightness."""
    file = io.BytesIO()
    samples = np.rint(255 * image.clip(0, 1)).astype(np.uint8).squeeze()
    Image.fromarray(samples).save(file, "jpeg", quality=quality, subsampling=subsampling)
    opened = Image.open(file)
    table = np.reshape(opened.quantization[0], (8, 8))  # type: ignore[attr-defined]
    return np.atleast_3d(np.asarray(opened, np.float32)) / 255, table


def resized(image: NDArray, side: int, method: Image.Resampling) -> NDArray:
    planes = np.ascontiguousarray(image.transpose(2, 0, 1), np.float32)
    return np.stack([Image.fromarray(p).resize((side, side), method) for p in planes], axis=2)


def shake(random: Generator) -> NDArray:
    """The kernel of a camera's wandering path."""
    path = np.cumsum(np.cumsum(random.standard_normal((2, 200)), axis=1), axis=1)
    path -= path.mean(axis=1, keepdims=True)
    path *= random.uniform(5, 10) / np.abs(path).max()
    counts = np.histogram2d(*path, bins=23, range=[[-11.5, 11.5]] * 2)[0]
    kernel = ndimage.gaussian_filter(counts, 0.5)
    return kernel / kernel.sum()
