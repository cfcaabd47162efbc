"""∇⁺ and div⁻ of section 5.1 under each border rule, and the transform that diagonalises them.

Images here are planes, C×H×W. A vector field is 2×C×H×W: down the rows, then along them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray


def to_planes(image: NDArray) -> NDArray:
    """A C×H×W view of an H×W or H×W×C image."""
    return image[None] if image.ndim == 2 else np.moveaxis(image, 2, 0)


def gradient(planes: NDArray, boundary: str) -> NDArray:
    """Forward differences. Across a reflecting border they are zero."""
    field = np.zeros((2, *planes.shape), planes.dtype)
    np.subtract(planes[:, 1:], planes[:, :-1], out=field[0, :, :-1])
    np.subtract(planes[:, :, 1:], planes[:, :, :-1], out=field[1, :, :, :-1])
    if boundary == "periodic":
        field[0, :, -1] = planes[:, 0] - planes[:, -1]
        field[1, :, :, -1] = planes[:, :, 0] - planes[:, :, -1]
    return field


def divergence(field: NDArray, boundary: str) -> NDArray:
    """Backward differences: minus the transpose of `gradient`."""
    down, along = field
    planes = down + along
    planes[:, 1:] -= down[:, :-1]
    planes[:, :, 1:] -= along[:, :, :-1]
    edge = 0 if boundary == "periodic" else -1
    planes[:, edge] -= down[:, -1]
    planes[:, :, edge] -= along[:, :, -1]
    return planes


class Spectral:
    """The basis in which −Δ = −div⁻∇⁺ is diagonal: Fourier if periodic, cosines if reflecting."""

    def __init__(self, shape: tuple[int, ...], boundary: str) -> None:
        self._shape = height, width = shape[-2:]
        self.periodic = boundary == "periodic"
        if self.periodic:
            down, along = np.fft.fftfreq(height), np.fft.rfftfreq(width)
        else:
            down, along = np.arange(height) / (2 * height), np.arange(width) / (2 * width)
        self.frequencies = down, along
        self.minus_laplacian = 4 * (np.sin(np.pi * down)[:, None] ** 2 + np.sin(np.pi * along) ** 2)

    def solve(self, symbol: NDArray, planes: NDArray) -> NDArray:
        """Invert the operator whose eigenvalues in this basis are `symbol`."""
        from scipy import fft

        if self.periodic:
            return fft.irfft2(fft.rfft2(planes) / symbol, self._shape)
        return fft.idctn(fft.dctn(planes, axes=(1, 2)) / symbol, axes=(1, 2))
