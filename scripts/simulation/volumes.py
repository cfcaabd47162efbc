"""Stacks as a fluorescence microscope or a scanner shows them, and a wide-field point spread."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

Shape = tuple[int, int, int]


def _clouds(shape: Shape, width: float, random: Generator) -> NDArray:
    clouds = ndimage.gaussian_filter(random.normal(size=shape), width, mode="wrap")
    return clouds / clouds.std()


def cells(shape: Shape, random: Generator) -> NDArray:
    """Mottled nuclei with bright rims, among fibres and beads."""
    places, volume = np.indices(shape), np.full(shape, 0.03)
    mottle = 1 + 0.2 * _clouds(shape, 1.3, random) + 0.15 * _clouds(shape, 3, random)
    for _ in range(np.prod(shape) // 30_000):
        centre, radii = random.uniform(0, shape), random.uniform(6, 15, 3)
        distance = np.sqrt(np.sum(((places.T - centre) / radii).T ** 2, axis=0))
        nucleus = (distance < 1) * (mottle + (distance > 0.85)) * random.uniform(0.15, 0.35)
        volume = np.maximum(volume, nucleus)
    fine = np.zeros(shape)
    for _ in range(np.prod(shape) // 25_000):
        turns = ndimage.gaussian_filter1d(random.normal(size=(400, 3)), 50, axis=0) * (0.4, 1, 1)
        steps = 0.3 * turns / np.linalg.norm(turns, axis=1, keepdims=True)
        path = (random.uniform(0, shape) + np.cumsum(steps, axis=0)).astype(int)
        np.add.at(fine, tuple(path[((path >= 0) & (path < shape)).all(axis=1)].T), 0.6)
    fine[tuple(random.integers(0, shape, (np.prod(shape) // 10_000, 3)).T)] += 5
    return (ndimage.gaussian_filter(volume, 0.7) + ndimage.gaussian_filter(fine, 0.9)).clip(0, 1)


def tissue(shape: Shape, random: Generator) -> NDArray:
    """Folded layers of several densities, each with a fine texture."""
    width = random.uniform(3, 7)
    depth = _clouds(shape, width, random) + 0.25 * _clouds(shape, width / 3, random)
    densities = np.r_[0.02, random.uniform(0.1, 0.8, 4)][np.digitize(depth, (-0.7, -0.2, 0.5, 1.3))]
    texture = 1 + random.uniform(0.03, 0.12) * _clouds(shape, 0.8, random)
    return ndimage.gaussian_filter(densities * texture, random.uniform(0.4, 0.9)).clip(0, 1)


def point_spread(shape: Shape, width: float = 1.2, opening: float = 0.4) -> NDArray:
    """A Gaussian beam of this width in focus, which fades towards the first and last pages."""
    z, y, x = np.ogrid[tuple(slice(-(side // 2), side // 2 + 1) for side in shape)]
    squared = width**2 + (opening * z) ** 2
    spread = np.exp(-(x**2 + y**2) / (2 * squared) - (3 * z / shape[0]) ** 2) / squared
    return spread / spread.sum()
