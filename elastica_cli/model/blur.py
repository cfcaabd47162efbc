"""Convolution with a kernel centred at `size // 2`, and its adjoint."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.model.differences import Spectral, to_planes

Margins = tuple[tuple[int, int], tuple[int, int]]


def check_kernel_fits(kernel: NDArray, shape: tuple[int, ...]) -> None:
    """Refuse a kernel that is larger than an image of this shape (height and width first)."""
    if kernel.shape[0] > shape[0] or kernel.shape[1] > shape[1]:
        raise SettingsError(
            f"kernel: at {kernel.shape[1]}x{kernel.shape[0]} it is larger than "
            f"the image ({shape[1]}x{shape[0]})"
        )


def kernel_margins(kernel: NDArray) -> Margins:
    """How far the blur reaches beyond the frame: (above, below), (left, right)."""
    height, width = kernel.shape
    return ((height - 1) // 2, height // 2), ((width - 1) // 2, width // 2)


class Blur:
    """The operator K, from a scene to an observation of a given size.

    With periodic borders both have that size. Otherwise the scene is larger by the kernel's reach,
    as it is in a real photograph, and nothing is assumed about what lies beyond the frame.
    """

    def __init__(self, kernel: NDArray, shape: tuple[int, ...], boundary: str) -> None:
        from scipy import fft

        self.kernel = kernel
        self.gain = float(np.abs(kernel).sum())
        periodic = boundary == "periodic"
        self.margins: Margins = ((0, 0), (0, 0)) if periodic else kernel_margins(kernel)
        (above, below), (left, right) = self.margins
        height, width = shape[-2:]
        self.scene_shape = (above + height + below, left + width + right)
        self.frame = (..., slice(above, above + height), slice(left, left + width))
        self.grid = self.scene_shape
        if not periodic:
            rows, columns = (fft.next_fast_len(side, real=True) for side in self.scene_shape)
            self.grid = (rows, columns)
        spread = np.zeros(self.grid, kernel.dtype)
        spread[: kernel.shape[0], : kernel.shape[1]] = kernel
        self.transfer = fft.rfft2(np.roll(spread, [-(side // 2) for side in kernel.shape], (0, 1)))

    def extend(self, observed: NDArray, mode: str = "edge") -> NDArray:
        """A scene that continues the observed planes beyond the frame."""
        return np.pad(observed, ((0, 0), *self.margins), mode)  # type: ignore[call-overload]

    def apply(self, scene: NDArray) -> NDArray:
        return self.filter(scene, self.transfer)[self.frame]

    def adjoint(self, observed: NDArray) -> NDArray:
        return self.filter(self.extend(observed, "constant"), self.transfer.conj())

    def power(self, spectral: Spectral) -> NDArray:
        """The eigenvalues of KᵀK if periodic, and otherwise their best stand-in among cosines."""
        down, along = (
            np.exp(-2j * np.pi * np.outer(frequencies, np.arange(side)))
            for frequencies, side in zip(spectral.frequencies, self.kernel.shape, strict=True)
        )
        power = np.abs(down @ self.kernel @ along.T) ** 2
        if spectral.periodic:
            return power
        return (power + np.abs(down.conj() @ self.kernel @ along.T) ** 2) / 2

    def filter(self, scene: NDArray, response: NDArray) -> NDArray:
        """Multiply a scene's spectrum by a response that has the shape of `transfer`."""
        from scipy import fft

        spectrum = fft.rfft2(scene, self.grid)
        spectrum *= response
        height, width = self.scene_shape
        return fft.irfft2(spectrum, self.grid, overwrite_x=True)[:, :height, :width]


def blur(image: NDArray, kernel: NDArray, boundary: str) -> NDArray:
    """Blur an H×W or H×W×C image, which is mirrored or repeated beyond its frame."""
    planes = to_planes(image)
    operator = Blur(kernel, planes.shape, boundary)
    blurred = np.empty_like(planes)
    for channel, plane in enumerate(planes):
        blurred[channel] = operator.apply(operator.extend(plane[None], "symmetric"))[0]
    return np.moveaxis(blurred, 0, 2).reshape(image.shape)
