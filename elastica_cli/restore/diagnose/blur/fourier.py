"""Periodic differences, and the way between a small kernel and a large spectrum. All in float32."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Shape = tuple[int, ...]


def gradient(image: NDArray) -> NDArray:
    """Forward differences, down and to the right."""
    slopes = np.empty((2, *image.shape), image.dtype)
    flat, along = image.ravel(), slopes[1].ravel()
    np.subtract(image[1:], image[:-1], out=slopes[0, :-1])
    np.subtract(flat[1:], flat[:-1], out=along[:-1])
    slopes[0, -1], slopes[1, :, -1] = image[0] - image[-1], image[:, 0] - image[:, -1]
    return slopes


def gradient_adjoint(slopes: NDArray) -> NDArray:
    down, along = slopes
    image = np.empty(down.shape, down.dtype)
    np.subtract(along.ravel()[:-1], along.ravel()[1:], out=image.ravel()[1:])
    image[:, 0] = along[:, -1] - along[:, 0]
    image[1:] += down[:-1]
    image[0] += down[-1]
    image -= down
    return image


def gradient_power(shape: Shape) -> NDArray:
    """|∇|² at each frequency of a real transform, kept just above 0."""
    down, across = np.sin(np.pi * fft.fftfreq(shape[0])), np.sin(np.pi * fft.rfftfreq(shape[1]))
    return (4 * down[:, None] ** 2 + 4 * across**2 + 1e-6).astype(np.float32)


def power(spectrum: NDArray) -> NDArray:
    return spectrum.real**2 + spectrum.imag**2


def inner(first: NDArray, second: NDArray) -> float:
    """The inner product of two images, up to a factor, from their real transforms."""
    # Not BLAS, whose sums depend on its threads.
    rows = np.einsum("ij,ij->i", first.view(np.float32), second.view(np.float32))
    unpaired = (first[:, 0].conj() * second[:, 0]).real
    return float((2 * rows - unpaired).sum(dtype=float))


def transfer(kernel: NDArray, shape: Shape) -> NDArray:
    """The real transform of a kernel whose origin is at `size // 2`."""
    height, width = kernel.shape
    rows = np.zeros((height, shape[1]), np.float32)
    rows[:, np.arange(width) - width // 2] = kernel
    spectrum = np.zeros((shape[0], shape[1] // 2 + 1), np.complex64)
    spectrum[np.arange(height) - height // 2] = fft.rfft(rows)
    return fft.fft(spectrum, axis=0, overwrite_x=True)


def central_lags(spectrum: NDArray, shape: Shape, size: Shape) -> NDArray:
    """The inverse of `transfer`: the part of the given size around the origin."""
    rows, columns = (np.arange(side) - side // 2 for side in size)
    return fft.irfft(fft.ifft(spectrum, axis=0)[rows], shape[1])[:, columns]


@lru_cache(64)
def dft_matrix(side: int) -> NDArray:
    """The transform of `side` values on a circle that is about twice as long, as a matrix.

    For a kernel's few values, a product with it is much quicker than a call of the fast transform.
    """
    turns = np.outer(np.arange(2 * side - 1), np.arange(side)) / (2 * side - 1)
    return np.exp(-2j * np.pi * turns).astype(np.complex64)
