"""Blur kernels: the named shapes, and the checks that every kernel passes."""

from __future__ import annotations

import math
import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.limits import MAX_KERNEL_SIDE
from elastica_cli.settings import parse_number

SHAPE_FORMS = "motion:LENGTH[,ANGLE], gaussian:SIGMA or disk:RADIUS"

_SHAPE = re.compile(r"\s*(motion|gaussian|disk)\s*:(.*)", re.IGNORECASE | re.DOTALL)


def is_shape(text: str) -> bool:
    """Whether `text` names a shape, such as `disk:3`, rather than a file."""
    return _SHAPE.fullmatch(text) is not None


def kernel_of_shape(text: str) -> NDArray:
    """The normalised kernel for `motion:LENGTH[,ANGLE]`, `gaussian:SIGMA` or `disk:RADIUS`."""
    match = _SHAPE.fullmatch(text)
    if match is None:
        raise SettingsError(f"kernel {text!r} is not one of {SHAPE_FORMS}")
    shape, words, name = match[1].lower(), match[2].split(","), f"kernel {text.strip()}"
    if len(words) > (2 if shape == "motion" else 1):
        raise SettingsError(f"{name}: too many numbers; write {SHAPE_FORMS}, with decimal points")
    size, *angle = (parse_number(name, word) for word in words)
    if size <= 0:
        raise SettingsError(f"{name}: the size must be above 0, not {size:g}")
    try:
        if shape == "motion":
            return normalise_kernel(_motion(size, *angle))
        return normalise_kernel(_gaussian(size) if shape == "gaussian" else _disk(size))
    except SettingsError as error:
        raise SettingsError(f"{name}: {error}") from None


def normalise_kernel(array: ArrayLike) -> NDArray:
    """A new float64 array that sums to 1: a 2-D kernel or a 3-D PSF. A 1-D array is one row."""
    try:
        weights = np.atleast_2d(np.asarray(array))
    except ValueError:
        raise SettingsError("the kernel's rows differ in length") from None
    if weights.dtype.kind not in "biuf":
        raise SettingsError(f"the kernel must hold real numbers, not {weights.dtype}")
    if weights.ndim == 3 and 1 in (len(weights), weights.shape[2]):
        weights = weights[..., 0] if weights.shape[2] == 1 else weights[0]
    if weights.ndim not in (2, 3) or weights.size == 0:
        raise SettingsError(f"the kernel must be 2-D or 3-D, but its shape is {weights.shape}")
    check_kernel_side(max(weights.shape))
    weights = np.array(weights, np.float64, order="C")
    if not np.isfinite(weights).all():
        raise SettingsError("the kernel holds NaN or infinity")
    # A power of two keeps the sum from overflowing and changes no digit.
    weights = np.ldexp(weights, -np.frexp(np.abs(weights).max())[1])
    total = weights.sum()
    if abs(total) <= 1e-6 * np.abs(weights).sum():
        raise SettingsError("the kernel sums to zero, so it is not a blur and cannot be normalised")
    return weights / total


def check_kernel_side(side: float) -> None:
    """Refuse a kernel past the limit, before it is built or read."""
    if side > MAX_KERNEL_SIDE:
        raise SettingsError(
            f"the kernel is {side:.6g} pixels across, and the limit is {MAX_KERNEL_SIDE}"
        )


def covariance_of(kernel: NDArray) -> NDArray:
    """Of the places of its weights, in square pixels. Negative weights do not count."""
    places = np.indices(kernel.shape).reshape(kernel.ndim, -1)
    return np.cov(places, aweights=kernel.clip(0).ravel(), bias=True)


def _motion(length: float, degrees: float = 0.0) -> NDArray:
    """A stroke one pixel wide. The angle runs anticlockwise from the right, and rows run down."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    check_kernel_side(length * max(abs(cos), abs(sin)))
    down, right = _offsets(math.ceil(length / 2) + 1)
    along, across = right * cos - down * sin, right * sin + down * cos
    weights = _coverage(length / 2 - np.abs(along)) * _coverage(0.5 - np.abs(across))
    return _without_empty_rim(weights)


def _gaussian(sigma: float) -> NDArray:
    check_kernel_side(8 * sigma)
    down, right = _offsets(int(4 * sigma + 0.5))
    return np.exp(-0.5 * (np.hypot(down, right) / sigma) ** 2)


def _disk(radius: float) -> NDArray:
    check_kernel_side(2 * radius)
    return _without_empty_rim(_coverage(radius - np.hypot(*_offsets(math.ceil(radius)))))


def _offsets(radius: int) -> tuple[NDArray, NDArray]:
    steps = np.arange(-radius, radius + 1, dtype=np.float64)
    return steps[:, None], steps[None, :]


def _coverage(depth: NDArray) -> NDArray:
    """The share of a pixel inside a shape, from how far its centre lies within the edge."""
    # Rounding drops the 1e-16 that cos(90°) would leave beside an upright stroke.
    return np.clip(depth + 0.5, 0, 1).round(12)


def _without_empty_rim(weights: NDArray) -> NDArray:
    """Crop equally from opposite sides, so that the centre stays at `size // 2`."""
    top, left = (int(indices.min()) for indices in np.nonzero(weights))
    return weights[top : weights.shape[0] - top, left : weights.shape[1] - left]
