"""The Fourier half of a round of `solvers.admm`, which states it. Its twin is in the tests."""

from __future__ import annotations

import numpy as np

from elastica_cli.compiled.lanes import Floats


def spectra(
    pull: Floats,
    aim: Floats,
    transfer: Floats,
    minus_laplacian: Floats,
    channels: int,
    count: int,
    chroma: float,
    penalty: float,
    fit_penalty: float,
    floor_penalty: float,
) -> None:
    """Turn `pull` into the spectrum of u, and `aim` into that of Ku. Each has C×`count` pairs."""
    # Plain numbers would turn all sums into doubles.
    one, share = np.float32(1), np.float32(1 / channels)
    for i in range(count):
        a, b = transfer[2 * i], transfer[2 * i + 1]
        plain = fit_penalty * (a * a + b * b) + floor_penalty
        smooth = penalty * minus_laplacian[i]
        in_colour = one / (plain + chroma * chroma * smooth)
        more_in_grey = (one / (plain + smooth) - in_colour) * share
        sum_real = sum_imaginary = np.float32(0)
        for k in range(channels):
            j = 2 * (k * count + i)
            real = pull[j] + fit_penalty * (a * aim[j] + b * aim[j + 1])
            imaginary = pull[j + 1] + fit_penalty * (a * aim[j + 1] - b * aim[j])
            pull[j], pull[j + 1] = real, imaginary
            sum_real, sum_imaginary = sum_real + real, sum_imaginary + imaginary
        for k in range(channels):
            j = 2 * (k * count + i)
            real = in_colour * pull[j] + more_in_grey * sum_real
            imaginary = in_colour * pull[j + 1] + more_in_grey * sum_imaginary
            pull[j], pull[j + 1] = real, imaginary
            aim[j], aim[j + 1] = a * real - b * imaginary, a * imaginary + b * real
