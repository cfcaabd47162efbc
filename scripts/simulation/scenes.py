"""Clean H×W×3 scenes from 0 to 1: photographs, and rendered things that can pass for noise."""

from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

LETTERS = list("eeettaaooiinnsshrdlcumwfgypbvk.,     TAIW0123")


@cache
def load_photos(folder: Path) -> list[Image.Image]:
    paths = sorted(p for p in folder.iterdir() if p.suffix.lower() in (".png", ".webp", ".tif"))
    if not paths:
        raise SystemExit(f"{folder} has no PNG, WebP or TIFF file")
    return [Image.open(path).convert("RGB") for path in paths]


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())


def smoothed(image: NDArray, width: float) -> NDArray:
    return ndimage.gaussian_filter(image, (width, width, 0), truncate=3)


def crop(photo: Image.Image, side: int, zoom: float, random: Generator) -> NDArray:
    """Enlarged crops stand for photographs of many megapixels, which have less detail in each."""
    span = min(round(side / zoom), *photo.size)
    left, top = (int(random.integers(size - span + 1)) for size in photo.size)
    piece = photo.crop((left, top, left + span, top + span))
    samples = np.asarray(piece, np.float32) / 255
    if span == side:
        return samples
    # In floats, or rounding would add noise to the clean scene.
    planes = [
        Image.fromarray(plane).resize((side, side), Image.Resampling.LANCZOS)
        for plane in np.ascontiguousarray(samples.transpose(2, 0, 1))
    ]
    return np.stack(planes, axis=2).clip(0, 1)


def photograph(photos: list[Image.Image], side: int, random: Generator, zoom: float = 0) -> NDArray:
    photo = photos[random.integers(len(photos))]
    zoom = zoom or random.choice([1, 1, log_uniform(random, 0.3, 1), log_uniform(random, 1, 5)])
    scene = np.rot90(crop(photo, side, zoom, random), random.integers(4))
    if zoom <= 1 and random.random() < 0.25:
        scene = scene + random.uniform(0.3, 1.5) * (scene - smoothed(scene, 1))
    grey = scene.mean(axis=2, keepdims=True)
    scene = (grey + random.uniform(0.6, 1.4) * (scene - grey))[..., random.permutation(3)]
    return (scene.clip(0, 1) ** log_uniform(random, 0.75, 1.6)).astype(np.float32)


@cache
def _font(index: int, size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    names = ("DejaVuSans", "DejaVuSerif", "DejaVuSansMono", "STIXGeneral", "STIXGeneralItalic")
    if index >= len(names):
        return ImageFont.load_default(size)
    return ImageFont.truetype(
        Path(matplotlib.get_data_path(), f"fonts/ttf/{names[index]}.ttf"), size
    )


@cache
def _page(number: int) -> Image.Image:
    """Setting type is slow, so scenes are cut from a stock of pages."""
    random = np.random.default_rng(number)
    size = int(log_uniform(random, 8, 26))
    page = Image.new("L", (400, 400))
    pen, font = ImageDraw.Draw(page), _font(int(random.integers(6)), size)
    pen.fontmode = "1" if random.random() < 0.2 else "L"
    for top in range(0, 400, round(size * random.uniform(1, 1.6))):
        letters = int(1000 / size * (1 if random.random() < 0.8 else random.random()))
        pen.text((2, top), "".join(random.choice(LETTERS, letters)), 255, font)
    return page.convert("RGB")


def _ink(side: int, random: Generator) -> NDArray:
    zoom = random.choice([1, log_uniform(random, 0.35, 1.3), 0.6])
    return crop(_page(int(random.integers(120))), side, zoom, random)


def print_(side: int, random: Generator) -> NDArray:
    ink = _ink(side, random)
    if random.random() < 0.5:
        # A scan: soft, with uneven ink, and the other side of the sheet showing through.
        ink = smoothed(ink, random.uniform(0.2, 0.8)) * (1 - 0.25 * _clouds(side, random, 1))
        ink = ink + random.uniform(0, 0.08) * smoothed(_ink(side, random), 1.2)
    paper = random.choice([1, random.uniform(0.6, 1)]) - random.choice([0, 0.12]) * random.random(3)
    pigment = random.random(3) * random.choice([0, 0.2, 0.7])
    paper, pigment = (pigment, paper) if random.random() < 0.2 else (paper, pigment)
    return paper + ink.clip(0, 1) * (pigment - paper)


def drawing(side: int, random: Generator) -> NDArray:
    """Line art, charts and flat shapes, with or without antialiasing."""
    scale = int(random.choice([1, 3]))
    size, inked = scale * side, random.random() < 0.4

    def colour() -> tuple[int, ...]:
        return (0, 0, 0) if inked else tuple(random.integers(0, 256, 3).tolist())

    sheet = Image.new("RGB", (size, size), "white" if inked or random.random() < 0.3 else colour())
    pen = ImageDraw.Draw(sheet)
    for _ in range(int(log_uniform(random, 4, 150))):
        corner = random.uniform(-0.1 * size, size, 2)
        box = [*corner, *(corner + size * log_uniform(random, 0.02, 0.7) * random.random(2))]
        kind, width = random.integers(5), int(random.integers(1, 2 * scale + 1))
        if kind < 2:
            fill = None if inked else colour()
            (pen.ellipse if kind else pen.rectangle)(box, fill, colour(), width)
        elif kind < 4:
            pen.line([*corner, *random.uniform(0, size, 2)], colour(), width)
        else:
            pitch = scale * int(random.integers(2, 7))
            pen.point([(x, box[1]) for x in np.arange(box[0], box[2], pitch)], colour())
    return np.asarray(sheet.reduce(scale)) / 255


def screenshot(photos: list[Image.Image], side: int, random: Generator) -> NDArray:
    scene = print_(side, random)
    for _ in range(random.integers(1, 4)):
        top, left = random.integers(side, size=2)
        place = np.s_[top : top + side // 2, left : left + side // 2]
        other = photograph(photos, side, random) if random.random() < 0.4 else drawing(side, random)
        scene[place] = other[place] if random.random() < 0.6 else random.random(3)
    return scene


def _clouds(side: int, random: Generator, slope: float) -> NDArray:
    """H×W×1 from 0 to 1, with an amplitude that falls as this power of the frequency."""
    radius = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side)) + 1 / side
    white = np.fft.rfft2(random.standard_normal((side, side)))
    plane = np.fft.irfft2(white / radius**slope, (side, side))
    return ((plane - plane.min()) / np.ptp(plane))[..., None]


def texture(side: int, random: Generator) -> NDArray:
    """Weaves, halftones, veins and gravel."""
    kind = random.integers(3)
    if kind == 0:
        down, along = (
            np.indices((side, side, 1))[:2] + 6 * _clouds(side, random, 3) * random.random()
        )
        angle, rate = random.choice([0, np.pi * random.random()]), log_uniform(random, 0.4, 2.6)
        warp = np.sin(rate * (down * np.cos(angle) + along * np.sin(angle)))
        weft = np.sin(rate * (along * np.cos(angle) - down * np.sin(angle))) * random.random()
        pattern = 0.5 + np.tanh(log_uniform(random, 0.5, 6) * (warp + weft)) / 2
    elif kind == 1:
        pattern = np.abs(np.sin(log_uniform(random, 3, 25) * _clouds(side, random, 2)))
    else:
        cells = int(side / log_uniform(random, 2.5, 10))
        where = np.concatenate([_clouds(side, random, 1.6) for _ in range(2)], axis=2) * 4
        where += np.indices((side, side)).transpose(1, 2, 0) * cells / side
        pattern = random.random((cells + 5,) * 2)[tuple(where.astype(int).T)][..., None]
    dark, light = random.random(3) * 0.5, 0.4 + random.random(3) * 0.6
    return (dark + pattern * (light - dark)) * (
        1 - 0.6 * random.random() * _clouds(side, random, 3)
    )


def stars(side: int, random: Generator) -> NDArray:
    count, points = (
        int(log_uniform(random, 5, 600) * (side / 128) ** 2) + 1,
        np.zeros((2 * side,) * 2),
    )
    points[tuple(random.integers(2 * side, size=(2, count)))] = random.random(count) ** -1.3
    width = log_uniform(random, 0.35, 2.2)
    if random.random() < 0.3:
        # In the middle of a pixel, a narrow spot looks most like a hot one.
        points[1::2], points[:, 1::2] = 0, 0
    spots = ndimage.gaussian_filter(points, 2 * width)[::2, ::2, None]
    sky = log_uniform(random, 0.004, 0.15) * (1 + random.random() * _clouds(side, random, 2.5))
    return ((sky + spots * log_uniform(random, 0.03, 3)) * random.uniform(0.6, 1, 3)).clip(0, 1)


def stains(photos: list[Image.Image], side: int, random: Generator) -> NDArray:
    """Unrelated channels of fluorescence: cells and filaments on a dark ground."""
    planes = []
    for _ in range(3):
        plane = photograph(photos, side, random).mean(axis=2, keepdims=True)
        kind = random.integers(3)
        if kind == 0:
            plane = np.abs(plane - smoothed(plane, random.uniform(1.5, 5)))
        elif kind == 1:
            cells = _clouds(side, random, 2.5) - random.uniform(0.3, 0.7)
            plane = (0.2 + plane) * (12 * cells).clip(0, 1)
        plane = smoothed(plane, random.uniform(0.6, 2))
        planes.append(plane / (plane.max() + 1e-6) * random.uniform(0.3, 1))
    return np.concatenate(planes, axis=2) + log_uniform(random, 0.002, 0.05)


def mosaic_planes(photos: list[Image.Image], side: int, random: Generator) -> NDArray:
    """A colour sensor's four planes, which share all but their finest detail."""
    zoom = random.choice([1, log_uniform(random, 0.5, 1), log_uniform(random, 1, 3)])
    gains = [random.uniform(0.35, 0.8), 1, random.uniform(0.35, 0.8)]
    light = photograph(photos, 2 * side, random, zoom) ** 2.2 * gains
    sites = [light[::2, ::2, 0], light[::2, 1::2, 1], light[1::2, ::2, 1], light[1::2, 1::2, 2]]
    return np.stack(sites, axis=2).astype(np.float32)


def any_scene(photos: list[Image.Image], side: int, random: Generator, rendered: float) -> NDArray:
    """`rendered` is the share of scenes that are not photographs."""
    if random.random() >= rendered:
        return photograph(photos, side, random)
    makers = [
        lambda: print_(side, random),
        lambda: drawing(side, random),
        lambda: screenshot(photos, side, random),
        lambda: texture(side, random),
        lambda: stars(side, random),
        lambda: stains(photos, side, random),
        lambda: smoothed(_clouds(side, random, 3), 2) * random.random(3),
    ]
    make = makers[random.choice(len(makers), p=[0.3, 0.16, 0.12, 0.17, 0.1, 0.1, 0.05])]
    return make().clip(0, 1).astype(np.float32)
