"""Convolution with a kernel centred at `size // 2`, and its adjoint."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.model.differences import Spectral, to_planes
from elastica_cli.model.operators import NO_MARGINS, Margins, Operator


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


def transfer_function(kernel: NDArray, grid: tuple[int, ...]) -> NDArray:
    """The real Fourier transform, on a periodic grid, of a kernel with any number of axes."""
    from scipy import fft

    # Axis by axis, so that lines of zeros are never transformed.
    spectrum = kernel
    for axis, side in reversed(list(enumerate(kernel.shape))):
        shape = (*kernel.shape[:axis], grid[axis], *spectrum.shape[axis + 1 :])
        placed = np.zeros(shape, spectrum.dtype)
        placed.swapaxes(0, axis)[np.arange(side) - side // 2] = spectrum.swapaxes(0, axis)
        transform = fft.rfft if axis == kernel.ndim - 1 else fft.fft
        spectrum = transform(placed, axis=axis, overwrite_x=True)
    return spectrum


def continued(observed: NDArray, grid: tuple[int, ...], margins: Margins = NO_MARGINS) -> NDArray:
    """The observation on a whole periodic grid, with opposite borders joined by ramps."""
    for axis, size, (before, _) in zip((1, 2), grid, margins, strict=True):
        gap = size - observed.shape[axis]
        ramp = np.arange(1, gap + 1, dtype="f").reshape((-1, 1) if axis == 1 else -1) / (gap + 1)
        last, first = observed.take([-1], axis), observed.take([0], axis)
        joined = np.concatenate([observed, last + ramp * (first - last)], axis)
        observed = np.roll(joined, before, axis)
    return observed


class Blur(Operator):
    """The operator K of Eq. 47, from a scene to an observation of a given size.

    With periodic borders both have that size. Otherwise the scene is larger by the kernel's radius,
    as it is in a real photograph, and nothing is assumed about what lies beyond the frame.
    Without a size it only stands for the blur, until `for_window` gives it one.
    """

    def __init__(
        self, kernel: NDArray, shape: tuple[int, ...] = (0, 0), boundary: str = "reflect"
    ) -> None:
        self.kernel = kernel
        self.gain = float(np.abs(kernel).sum())
        self.halo = 2 * max(kernel.shape)
        self.log_width = -math.log(np.linalg.norm(kernel))
        self.is_diagonalised = boundary == "periodic"
        self.margins = NO_MARGINS if self.is_diagonalised else kernel_margins(kernel)
        self._scene_shape = self.scene_shape(shape)

    def for_window(self, shape: tuple[int, ...], boundary: str, dtype: DTypeLike) -> Blur:
        check_kernel_fits(self.kernel, shape[-2:])
        return Blur(self.kernel.astype(dtype), shape, boundary)

    @cached_property
    def _grid(self) -> tuple[int, int]:
        from scipy import fft

        rows, columns = (fft.next_fast_len(side, real=True) for side in self._scene_shape)
        return self._scene_shape if self.is_diagonalised else (rows, columns)

    @cached_property
    def _transfer(self) -> NDArray:
        return transfer_function(self.kernel, self._grid)

    def extend(self, observed: NDArray, mode: str = "edge") -> NDArray:
        return np.pad(observed, ((0, 0), *self.margins), mode)  # type: ignore[call-overload]

    def apply(self, scene: NDArray) -> NDArray:
        return self.framed(self._filter(scene, self._transfer))

    def adjoint(self, observed: NDArray) -> NDArray:
        return self._filter(self.extend(observed, "constant"), self._transfer.conj())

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

    def pseudo_inverse(self, observed: NDArray, damping: NDArray) -> NDArray:
        return self._filter(self.extend(observed, "constant"), self._inverse(damping))

    def noise_gain(self, side: int, damping: NDArray) -> NDArray:
        return np.abs(Blur(self.kernel, (side, side), "periodic")._inverse(damping)) ** 2

    def smooth_inverse(self, observed: NDArray, stiffness: NDArray) -> NDArray:
        minus_laplacian = Spectral(self._grid, "periodic").minus_laplacian.astype(stiffness.dtype)
        whole = continued(observed, self._grid, self.margins)
        return self._filter(whole, self._inverse(stiffness * minus_laplacian))

    def _inverse(self, damping: NDArray) -> NDArray:
        return self._transfer.conj() / (np.abs(self._transfer) ** 2 + damping)

    def _filter(self, scene: NDArray, response: NDArray) -> NDArray:
        from scipy import fft

        spectrum = fft.rfft2(scene, self._grid)
        spectrum *= response
        height, width = self._scene_shape
        return fft.irfft2(spectrum, self._grid, overwrite_x=True)[:, :height, :width]


def blur(image: NDArray, kernel: NDArray, boundary: str) -> NDArray:
    """Blur an H×W or H×W×C image, which is mirrored or repeated beyond its frame."""
    planes = to_planes(image)
    operator = Blur(kernel, planes.shape, boundary)
    blurred = np.empty_like(planes)
    for channel, plane in enumerate(planes):
        blurred[channel] = operator.apply(operator.extend(plane[None], "symmetric"))[0]
    return np.moveaxis(blurred, 0, 2).reshape(image.shape)
