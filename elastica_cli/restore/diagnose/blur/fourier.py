"""The way between a small kernel and a large spectrum. All in float32."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from elastica_cli.model.blur import transfer_function
from elastica_cli.model.differences import Spectral

Shape = tuple[int, ...]


def gradient_power(shape: Shape) -> NDArray:
    """|∇|² at each frequency of a real transform, kept just above 0."""
    return (Spectral(shape, "periodic").minus_laplacian + 1e-6).astype(np.float32)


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
    return transfer_function(kernel.astype(np.float32, copy=False), shape)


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
