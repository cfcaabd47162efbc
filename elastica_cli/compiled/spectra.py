"""The Fourier half of a round of `solvers.admm`, which states it. Its twin is in the tests."""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, load, splat, store, swapped
from elastica_cli.compiled.layout import LANES


def spectra(
    pull: Floats,
    aim: Floats,
    transfer: Floats,
    minus_laplacian: Floats,
    is_real: Floats,
    channels: int,
    count: int,
    chroma: float,
    penalty: float,
    fit_penalty: float,
    floor_penalty: float,
) -> None:
    """Turn `pull` into the spectrum of u, and `aim` into that of Ku.

    A plane has `count` floats in whole lanes: real and imaginary parts in turn, as the lane
    `is_real` says. `minus_laplacian` has each value twice.
    """
    even = load(is_real, 0)
    for i in range(0, count, LANES):
        own = load(transfer, i)
        a = even * own + (1 - even) * swapped(own)
        b = even * swapped(own) - (1 - even) * own
        plain = fit_penalty * (a * a + b * b) + floor_penalty
        smooth = penalty * load(minus_laplacian, i)
        in_colour = 1 / (plain + smooth * chroma * chroma)
        more_in_grey, total = (1 / (plain + smooth) - in_colour) / channels, splat(0)
        for k in range(channels):
            fit = load(aim, k * count + i)
            value = load(pull, k * count + i) + fit_penalty * (a * fit + b * swapped(fit))
            store(pull, k * count + i, value)
            total += value
        for k in range(channels):
            value = in_colour * load(pull, k * count + i) + more_in_grey * total
            store(pull, k * count + i, value)
            store(aim, k * count + i, a * value - b * swapped(value))
