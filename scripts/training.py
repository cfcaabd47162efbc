"""The degraded crops on which the automatic settings and the refinement are fitted."""

import io
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFilter
from scipy import ndimage, signal

from elastica_cli import add_noise
from elastica_cli.files.kernels import load_kernel
from elastica_cli.model.metric import opponent_axes
from elastica_cli.model.quality import psnr
from elastica_cli.restore.automatic import rule_name
from elastica_cli.restore.noise import measure_noise
from elastica_cli.restore.resolve import resolve
from elastica_cli.restore.source import Source
from elastica_cli.restore.task import Task
from elastica_cli.settings import Settings
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

# In dB, if every pixel of the flat areas were a speckle.
SPECKLE_PRICE = 45


@dataclass
class Case:
    rule: str
    clean: NDArray
    observed: NDArray
    kernel: NDArray | None = None

    @property
    def source(self) -> Source:
        floats = self.observed.dtype.kind == "f"
        return Source.of(self.observed.astype(np.float32) if floats else self.observed)

    def task(self, *, refine: bool = False) -> Task:
        """What the tool would do with this case today."""
        settings, source = Settings(model=self.rule.split()[1], refine=refine), self.source
        return Task(source, *resolve(settings, source, self.kernel), self.kernel)

    def score(self, task: Task, problem: Problem, scene: NDArray) -> float:
        """PSNR, less a price for the speckles of plain denoising, which the eye minds more."""
        image = np.moveaxis(task.finish(problem, scene, Workers()), 0, 2)
        if task.noise is None or task.kernel is not None or task.settings["refine"]:
            return psnr(image, self.clean)
        flat = ndimage.maximum_filter(_spikes(self.clean), 3) < 0.2 * task.noise.sigma
        speckles = np.sum(_spikes(image)[flat] > 0.6 * task.noise.sigma) / (flat.sum() + 2000)
        return psnr(image, self.clean) - SPECKLE_PRICE * min(speckles, 0.01)


def _spikes(image: NDArray) -> NDArray:
    brightness = image.mean(axis=2)
    return np.abs(brightness - ndimage.median_filter(brightness, 3))


def crop(photo: Image.Image, side: int, zoom: float, random: np.random.Generator) -> NDArray:
    """Enlarged crops stand for photographs of many megapixels, which have less detail in each."""
    left, top = (random.uniform(0, size - side / zoom) for size in photo.size)
    box = (left, top, left + side / zoom, top + side / zoom)
    box = tuple(int(edge) for edge in box) if zoom == 1 else box
    return np.asarray(photo.resize((side, side), Image.Resampling.LANCZOS, box)) / 255


def poster(photo: Image.Image) -> Image.Image:
    """Flat colours with sharp edges, which stands for signs, drawings and documents."""
    large = photo.filter(ImageFilter.GaussianBlur(1.5)).resize((3 * photo.width, 3 * photo.height))
    return large.quantize(6, dither=Image.Dither.NONE).convert("RGB").reduce(3)


def camera_noise(clean: NDArray, random: np.random.Generator) -> NDArray:
    """Noise as demosaicing and a tone curve leave it: grainy, blotchy, strongest in dark greys."""

    def grain(width: float) -> NDArray:
        plane = ndimage.gaussian_filter(random.standard_normal(clean.shape[:2]), width)
        return plane / plane.std()

    fine, coarse, colour = random.uniform(0.55, 0.9), random.uniform(1, 2), random.uniform(0.2, 0.7)
    blotches = [colour * (grain(coarse) + 0.3 * grain(3 * coarse)) for _ in clean.T[1:]]
    noise = np.stack([grain(fine), *blotches], axis=2) @ opponent_axes(clean.shape[2])
    tone = (clean.mean(axis=2, keepdims=True).clip(0) + 0.02) / random.uniform(0.15, 0.45)
    return clean + random.uniform(4, 14) / 255 * np.sqrt(2 * tone / (1 + tone**2)) * noise


def jpeg(image: NDArray) -> NDArray:
    file = io.BytesIO()
    Image.fromarray(np.rint(255 * image.clip(0, 1)).astype("B").squeeze()).save(
        file, "jpeg", quality=90
    )
    return np.atleast_3d(Image.open(file))


def shake(random: np.random.Generator) -> NDArray:
    """A camera's wandering path."""
    path = np.cumsum(np.cumsum(random.standard_normal((2, 200)), axis=1), axis=1)
    path -= path.mean(axis=1, keepdims=True)
    path *= random.uniform(5, 10) / np.abs(path).max()
    counts = np.histogram2d(*path, bins=23, range=[[-11.5, 11.5]] * 2)[0]
    return load_kernel(ndimage.gaussian_filter(counts, 0.5))


def _cases_from(
    rule: str, photo: Image.Image, other: Image.Image, seed: list[int]
) -> Iterator[Case]:
    task, model, colour = rule.split()[:3]
    random = np.random.default_rng(seed)
    side = 192 if rule.startswith("denoise elastica") else 144

    def scene(zoom: float = 1, picture: Image.Image = photo, size: int = side) -> NDArray:
        image = crop(picture, size, zoom, random)
        return image.mean(axis=2, keepdims=True) if colour == "grey" else image

    def white(clean: NDArray, sigma: float) -> NDArray:
        return add_noise(clean, gaussian=sigma / 255, seed=random)

    if task == "deblur":
        shapes = [f"motion:{random.uniform(3, 25)},{random.uniform(0, 180)}"]
        shapes += [f"gaussian:{random.uniform(0.6, 3)}", f"disk:{random.uniform(1, 7)}"]
        kernels = [shake(random), *map(load_kernel, shapes)]
        for index in random.permutation(4)[: 4 if model == "elastica" else 2]:
            kernel, clean = kernels[index], scene(random.choice([1, 1, 2]))
            blurred = signal.fftconvolve(clean, kernel[..., None], "valid")
            top, left = ((size - 1) // 2 for size in kernel.shape)
            clean = clean[top : top + blurred.shape[0], left : left + blurred.shape[1]]
            noisy = white(blurred, 0.4 * 40 ** random.uniform())
            camera = blurred + random.uniform(0.1, 0.6) * (camera_noise(blurred, random) - blurred)
            observed = [noisy, noisy, noisy, jpeg(noisy), jpeg(camera)][random.integers(5)]
            yield Case(rule, clean, observed, kernel)
        return

    for sigma, zoom in [(3, 1), (8, 1), (15, 1), (25, 1), (50, 1), (random.uniform(5, 30), 2.5)]:
        yield Case(rule, clean := scene(zoom), white(clean, sigma))
    # A camera's pixels are small, and its pictures large enough to hold flat areas.
    for zoom in (2, 3.5, 5):
        clean = scene(zoom, size=384 if rule.endswith("correlated") else side)
        yield Case(rule, clean, camera_noise(clean, random))
    yield Case(rule, clean := scene(1, poster(photo)), white(clean, random.uniform(8, 30)))
    if model != "elastica":
        return
    for sigma in (random.uniform(8, 20), random.uniform(20, 40), random.uniform(40, 60)):
        yield Case(rule, clean := scene(), jpeg(white(clean, sigma)))
    for sigma in (random.uniform(15, 35), random.uniform(35, 60)):
        yield Case(rule, clean := scene(), white(clean, sigma).clip(0, 1))
    yield Case(
        rule, clean := scene(), add_noise(clean, poisson=random.uniform(20, 100), seed=random)
    )
    if colour == "colour":
        # Bands of one scene, and channels that have nothing to do with each other.
        bands = scene() @ random.dirichlet([0.5] * 3, random.choice([2, 4, 8])).T
        unrelated = [crop(source, side, 1, random)[..., 1] for source in (photo, other) * 2]
        for clean in (bands, np.stack(unrelated[: random.integers(2, 5)], axis=2)):
            yield Case(rule, clean, white(clean, random.uniform(8, 40)))
        yield Case(rule, bands, camera_noise(bands, random))


def cases_for(rule: str, folder: Path) -> list[Case]:
    """The crops of the folder's PNG photographs that this rule of the automatic settings meets."""
    photos = [Image.open(path).convert("RGB") for path in sorted(folder.glob("*.png"))]
    if not photos:
        raise SystemExit(f"{folder} has no PNG file")
    seed = zlib.crc32(rule.encode())
    return [
        case
        for index, photo in enumerate(photos)
        for case in _cases_from(rule, photo, photos[index - 1], [seed, index])
        if rule == rule_name(rule.split()[1], measure_noise(case.source), case.kernel)
    ]
