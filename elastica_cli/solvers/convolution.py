"""A blur in compiled code, for the fast solver. The plain twin is `model.blur.Blur`."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import CONVOLUTION_STRIP, LANES, aligned_zeros, whole_lanes
from elastica_cli.compiled.loader import load_routine
from elastica_cli.model.blur import Blur, kernel_margins
from elastica_cli.model.operators import NO_MARGINS

_LEAST_LENGTH = 64


class Correlation:
    """Adds the correlation with a kernel to a plane. All planes have spare lanes after each row."""

    def __init__(self, kernel: NDArray) -> None:
        self._shape = height, width = kernel.shape
        bits = (max(_LEAST_LENGTH, 3 * height) - 1).bit_length()
        self._length = length = 1 << bits
        reversed_order = np.arange(length).reshape((2,) * bits).T.ravel()
        taps = np.fft.ifft(kernel.astype(float), length, axis=0)[reversed_order]
        self._taps = np.ascontiguousarray(taps, np.complex64).view(np.float32)
        roots = np.exp(-2j * np.pi * np.arange(length // 2) / length)
        self._roots = roots.astype(np.complex64).view(np.float32)
        self._line = whole_lanes(CONVOLUTION_STRIP + width) | LANES

    def __call__(self, source: NDArray, addend: NDArray, result: NDArray) -> None:
        planes = {"source": source, "addend": addend, "result": result}
        load_routine("convolve")(
            **planes,
            **{
                f"{name}_stride": plane.strides[0] // plane.itemsize
                for name, plane in planes.items()
            },
            taps=self._taps,
            roots=self._roots,
            column=aligned_zeros(2 * self._length, LANES),
            spectrum=aligned_zeros(2 * self._length + 1, self._line),
            height=result.shape[0],
            width=result.shape[1],
            kernel_height=self._shape[0],
            kernel_width=self._shape[1],
            length=self._length,
            line=self._line,
        )


class CompiledBlur:
    """The two halves of a blur's data term, one plane at a time. `scale` multiplies the second."""

    def __init__(self, blur: Blur, data: NDArray, scale: float) -> None:
        self._periodic = blur.margins == NO_MARGINS
        self._blur = Correlation(blur.kernel[::-1, ::-1])
        self._adjoint = Correlation(blur.kernel * scale)
        self._margins = kernel_margins(blur.kernel)
        self._minus_data = _roomy(*data.shape)
        np.negative(data, out=self._minus_data)
        # The residual lies in a border that the adjoint reads: of zeros, or a repeat if periodic.
        planes, height, width = data.shape
        rows, columns = np.add(blur.scene_shape(data.shape), blur.kernel.shape) - 1
        self._bordered = _roomy(planes, rows, columns)
        (_, below), (_, right) = self._margins
        top, left = (below, right) if self._periodic else np.subtract(blur.kernel.shape, 1)
        self.residual = self._bordered[:, top : top + height, left : left + width]
        self._past_residual = self._bordered[:, :, left + width :]

    def compare(self, index: int, scene: NDArray) -> None:
        source = scene
        if self._periodic:
            source = _roomy(1, *self._bordered.shape[1:])[0]
            source[:] = np.pad(scene, self._margins, "wrap")
        self._blur(source, self._minus_data[index], self.residual[index])
        self._past_residual[index] = 0

    def back_project(self, index: int, addend: NDArray, result: NDArray) -> None:
        if self._periodic:
            margins = [margin[::-1] for margin in self._margins]
            self._bordered[index] = np.pad(self.residual[index], margins, "wrap")
        self._adjoint(self._bordered[index], addend, result)


def _roomy(planes: int, height: int, width: int) -> NDArray:
    """Zeros with room for a lane that starts in any column."""
    return aligned_zeros(planes, height, whole_lanes(width) + LANES)[:, :, :width]
