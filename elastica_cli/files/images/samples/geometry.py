"""Where the pages of a stack lie, and how large its voxels are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from elastica_cli.restore.observation import Place

_MICROMETRES = {"nm": 1e-3, "um": 1, "µm": 1, "μm": 1, "\\u00b5m": 1, "micron": 1, "microns": 1}
_MICROMETRES |= {"mm": 1e3, "cm": 1e4, "m": 1e6}
_SAME_SIZE = 0.02  # A share of the size, since files round it differently


class Voxel(NamedTuple):
    """In micrometres. A side that the file does not state is None."""

    x: float | None
    y: float | None
    z: float | None

    def differs_from(self, other: Voxel) -> bool:
        pairs = zip(self, other, strict=True)
        return any(a and b and abs(a / b - 1) > _SAME_SIZE for a, b in pairs)

    def __str__(self) -> str:
        return "x".join("?" if side is None else f"{side:.3g}" for side in self) + " um"


def micrometres(value: object, unit: object) -> float | None:
    try:
        size = float(str(value)) * _MICROMETRES[str(unit).lower()]
    except (ValueError, KeyError):
        return None
    return size if size > 0 else None


def places_along(letters: str, sizes: Sequence[int]) -> tuple[Place, ...] | None:
    """Of pages that follow each other like an array with these axes. None without Z or T."""
    named = depth, time = letters.rfind("Z"), letters.rfind("T")
    if not any(axis >= 0 and sizes[axis] > 1 for axis in named):
        return None
    others = [axis for axis in range(len(letters)) if axis not in named]
    return tuple(
        Place(at[depth] * (depth >= 0), at[time] * (time >= 0), tuple(at[n] for n in others))
        for at in np.ndindex(*sizes)
    )
