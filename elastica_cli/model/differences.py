"""∇⁺ and div⁻ of section 5.1 under each border rule, and the transform that diagonalises them.

They work along the last `ndim` axes: two of C×H×W planes, or three of a volume. A vector field has
a first axis more, with one entry for each of those.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray


def to_planes(image: NDArray) -> NDArray:
    """A C×H×W view of an H×W or H×W×C image."""
    return image[None] if image.ndim == 2 else np.moveaxis(image, 2, 0)


def gradient(array: NDArray, boundary: str, ndim: int = 2) -> NDArray:
    """Forward differences. Across a reflecting border they are zero."""
    field, flat = np.empty((ndim, *array.shape), array.dtype), array.ravel()
    for axis, slopes in enumerate(field, -ndim):
        # One long run is quicker than many rows. It is wrong only on the last line.
        step, lines = math.prod(array.shape[axis:][1:]), array.swapaxes(0, axis)
        np.subtract(flat[step:], flat[:-step], out=slopes.ravel()[:-step])
        slopes.swapaxes(0, axis)[-1] = lines[0] - lines[-1] if boundary == "periodic" else 0
    return field


def divergence(field: NDArray, boundary: str) -> NDArray:
    """Backward differences: minus the transpose of `gradient`."""
    along, edge = field[-1], 0 if boundary == "periodic" else -1
    total, flat = np.empty(along.shape, along.dtype), along.ravel()
    np.subtract(flat[1:], flat[:-1], out=total.ravel()[1:])
    total[..., 0] = along[..., 0]
    total[..., edge] -= along[..., -1]
    for axis, flux in enumerate(field[:-1], -len(field)):
        lines, outflow = total.swapaxes(0, axis), flux.swapaxes(0, axis)
        lines[1:] -= outflow[:-1]
        lines[edge] -= outflow[-1]
        total += flux
    return total


class Spectral:
    """The basis in which −Δ = −div⁻∇⁺ is diagonal: Fourier if periodic, cosines if reflecting."""

    def __init__(self, shape: tuple[int, ...], boundary: str, ndim: int = 2) -> None:
        self._shape, self._axes = shape[-ndim:], range(-ndim, 0)
        self.periodic = boundary == "periodic"
        if self.periodic:
            self.frequencies = [*map(np.fft.fftfreq, self._shape[:-1]), np.fft.rfftfreq(shape[-1])]
        else:
            self.frequencies = [np.arange(size) / (2 * size) for size in self._shape]
        sines = np.ix_(*(np.sin(np.pi * each) for each in self.frequencies))
        self.minus_laplacian = np.asarray(sum(4 * each**2 for each in sines))

    def solve(self, symbol: NDArray, array: NDArray) -> NDArray:
        """Invert the operator whose eigenvalues in this basis are `symbol`."""
        from scipy import fft

        if self.periodic:
            return fft.irfftn(fft.rfftn(array, self._shape) / symbol, self._shape)
        return fft.idctn(fft.dctn(array, axes=self._axes) / symbol, axes=self._axes)
