"""Periodic differences, and the way between a small kernel and a large spectrum. All in float32."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Shape = tuple[int, ...]


def gradient(image: NDArray) -> NDArray:
    """Forward differences, down and to the right."""
    slopes = np.empty((2, *image.shape), image.dtype)
    np.subtract(np.roll(image, -1, 0), image, out=slopes[0])
    np.subtract(np.roll(image, -1, 1), image, out=slopes[1])
    return slopes


def gradient_adjoint(slopes: NDArray) -> NDArray:
    image = np.roll(slopes[0], 1, 0)
    image += np.roll(slopes[1], 1, 1)
    image -= slopes[0]
    image -= slopes[1]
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
