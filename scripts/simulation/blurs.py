"""Photographs as a shaken, soft or partly focused camera takes them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage, signal

from elastica_cli.model.kernels import kernel_of_shape
from simulation import noises
from simulation.scenes import log_uniform

KINDS = ("shake", "long", "soft", "defocus", "sharp", "portrait")
_POSES, _NODES = 400, 5


class Shot(NamedTuple):
    """`sharp` is the best that a still, focused camera would have given."""

    kind: str
    sharp: NDArray
    taken: NDArray
    # At the middle of the frame.
    kernel: NDArray


def shot(photo: Image.Image, kind: str, random: Generator, side: int = 448) -> Shot:
    pixels = np.asarray(photo.convert("RGB"), np.float32) / 255
    side = 2 * side if kind == "long" else side
    top, left = (random.integers(max(size - side, 0) + 1) for size in pixels.shape[:2])
    # Half of the cameras blur light, and then bend and clip it.
    gamma = random.choice([1.0, 2.2])
    light = pixels[top : top + side, left : left + side] ** gamma
    if gamma > 1 and random.random() < 0.5:
        light = light * (1 + 40 * (light - 0.9).clip(0))
    if kind in ("shake", "long"):
        longest = min(light.shape[:2]) / 4
        length = random.uniform(45, longest) if kind == "long" else log_uniform(random, 7, 45)
        blurred, kernel = _shaken(light, length, random)
    elif kind == "sharp":
        blurred, kernel = light, np.ones((1, 1))
    else:
        kernel = _kernel(kind, random)
        blurred = _convolved(light, kernel)
    if kind == "portrait":
        subject = _subject(light, random)
        blurred = light = blurred + subject * (light - blurred)
    sharp, taken = (image.clip(0, 1) ** (1 / gamma) for image in (light, blurred))
    most_noise = 0.08 if kind == "sharp" else 0.02
    taken = noises.rounded(random.normal(taken, log_uniform(random, 0.002, most_noise)))
    if random.random() < 0.4:
        taken = noises.through_jpeg(taken, int(random.integers(80, 97)), 2)[0]
    return Shot(kind, sharp, taken.astype(np.float32), kernel)


def _kernel(kind: str, random: Generator) -> NDArray:
    if kind == "soft":
        down, along = np.mgrid[-11:12, -11:12]
        angle, widest = random.uniform(0, math.pi), random.uniform(0.7, 2.2)
        first = (down * math.cos(angle) + along * math.sin(angle)) / widest
        second = (along * math.cos(angle) - down * math.sin(angle)) / widest
        kernel = np.exp(-(first**2 + (second / random.uniform(0.6, 1)) ** 2) / 2)
        return kernel / kernel.sum()
    if kind == "portrait" and random.random() < 0.5:
        return kernel_of_shape(f"motion:{log_uniform(random, 9, 50)},{random.normal(0, 10)}")
    return kernel_of_shape(f"disk:{log_uniform(random, 1.5 if kind == 'defocus' else 3, 8)}")


def _convolved(light: NDArray, kernel: NDArray) -> NDArray:
    padded = np.pad(light, [(side // 2,) * 2 for side in (*kernel.shape, 0)], "reflect")
    return signal.fftconvolve(padded, kernel[..., None].astype(np.float32), "valid")


def _hand(length: float, random: Generator) -> Callable[[float, float], NDArray]:
    """It drifts and trembles, in yaw, pitch and roll. Gives the kernel at a place from −1 to 1."""
    speeds = random.normal(size=(3, _POSES))
    speeds = ndimage.gaussian_filter1d(speeds, random.uniform(20, 90), mode="reflect")
    path = np.cumsum(speeds / speeds.std() + random.normal(0, 0.4, (3, 1)), axis=1)
    path -= path.mean(axis=1, keepdims=True)
    shifts = path[:2] * length / np.ptp(path[:2], axis=1).max()
    # At the frame's edge, roll moves a point by up to a fifth as much as the rest.
    rolls = path[2] / np.ptp(path[2]) * length * random.uniform(0, 0.45) ** 2
    reach, lens = (
        math.ceil(np.abs(shifts).max() + np.abs(rolls).max()) + 3,
        random.uniform(0.3, 0.8),
    )

    def kernel_at(down: float, along: float) -> NDArray:
        places = shifts + rolls * np.array([[along], [-down]])
        edges = np.arange(-4 * reach - 2, 4 * reach + 3) / 4
        fine = ndimage.gaussian_filter(np.histogram2d(*places, [edges] * 2)[0], 4 * lens)
        return fine.reshape(2 * reach + 1, 4, -1, 4).sum(axis=(1, 3)) / fine.sum()

    return kernel_at


def _shaken(light: NDArray, length: float, random: Generator) -> tuple[NDArray, NDArray]:
    kernel_at = _hand(length, random)
    reach = len(kernel_at(0, 0)) // 2
    nodes, blurred = np.linspace(-1, 1, _NODES), np.zeros_like(light)
    rows, columns = (
        (1 - np.abs(np.linspace(-1, 1, size) - nodes[:, None]) * (_NODES - 1) / 2).clip(0)
        for size in light.shape[:2]
    )
    padded = np.pad(light, ((reach,) * 2, (reach,) * 2, (0, 0)), "reflect")
    for down, row in zip(nodes, rows, strict=True):
        for along, column in zip(nodes, columns, strict=True):
            (top, *_, bottom), (left, *_, right) = np.flatnonzero(row), np.flatnonzero(column)
            seen = padded[top : bottom + 2 * reach + 1, left : right + 2 * reach + 1]
            part, kernel = np.s_[top : bottom + 1, left : right + 1], kernel_at(down, along)
            share = np.outer(row, column)[part][..., None]
            blurred[part] += share * signal.fftconvolve(
                seen, kernel[..., None].astype("f"), "valid"
            )
    return blurred, kernel_at(0, 0)


def _subject(light: NDArray, random: Generator) -> NDArray:
    """H×W×1: an oval of a fortieth to a quarter of the frame, on some detail."""
    height, width = light.shape[:2]
    radius = math.sqrt(log_uniform(random, 0.025, 0.25) * height * width / math.pi)
    detail = ndimage.uniform_filter(np.abs(ndimage.laplace(light.mean(axis=2) ** 0.5)), radius)
    centres = random.uniform(0.2, 0.8, (3, 2)) * (height, width)
    middle = max(centres.astype(int), key=lambda centre: detail[tuple(centre)])
    down, along = np.indices((height, width)) - middle[:, None, None]
    stretch = random.uniform(0.75, 1.33)
    inside = np.hypot(down * stretch, along / stretch) < radius
    return ndimage.gaussian_filter(inside.astype(np.float32), 1)[..., None]
