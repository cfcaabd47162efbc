"""The input of a restoration: checked once, and read as floats a window at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from elastica_cli.errors import ImageError
from elastica_cli.limits import MAX_CHANNELS
from elastica_cli.model.differences import to_planes
from elastica_cli.model.samples import bands, full_scale

Lines = slice | NDArray


def checked_samples(image: ArrayLike) -> NDArray:
    """The image as an array, if it is H×W or H×W×C and holds finite real numbers."""
    samples = np.asarray(image)
    if samples.dtype.kind not in "buif":
        raise ImageError(f"an image holds integers or floats, not {samples.dtype}")
    if samples.ndim not in (2, 3) or not samples.size:
        raise ImageError(f"an image is H×W or H×W×C and not empty; this has shape {samples.shape}")
    if len(to_planes(samples)) > MAX_CHANNELS:
        raise ImageError(f"{samples.shape[2]} channels are more than the limit of {MAX_CHANNELS}")
    if samples.dtype.kind == "f" and not np.isfinite([samples.min(), samples.max()]).all():
        raise ImageError("the image holds NaN or infinity")
    return samples


@dataclass(frozen=True)
class Source:
    planes: NDArray
    visible: NDArray | None
    # How many opponent axes carry anything: 1 if all channels are equal.
    axes: int

    @classmethod
    def of(cls, samples: NDArray, visible: NDArray | None = None) -> Source:
        planes = to_planes(samples)
        grey = all((planes[1:, rows] == planes[0, rows]).all() for rows in bands(samples))
        hides_nothing = visible is None or visible.all()
        return cls(planes, None if hides_nothing else visible, 1 if grey else len(planes))

    @property
    def shape(self) -> tuple[int, int]:
        return self.planes.shape[1], self.planes.shape[2]

    @property
    def precision(self) -> type[np.floating]:
        """The smallest float type that loses nothing of the samples."""
        exact = np.can_cast(self.planes.dtype, np.float32)
        return np.float32 if exact else np.float64

    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest visible sample, as fractions."""
        shown = self.planes if self.visible is None else self.planes[:, self.visible]
        scale = full_scale(shown.dtype)
        return (float(shown.min()) / scale, float(shown.max()) / scale) if shown.size else (0, 0)

    def read(self, rows: Lines, columns: Lines, dtype: DTypeLike) -> NDArray:
        """Planes of fractions, in which each hidden pixel repeats the nearest visible one."""
        window = self.planes[:, rows][:, :, columns]
        if self.visible is not None and not (shown := self.visible[rows][:, columns]).all():
            from scipy.ndimage import distance_transform_edt

            down, along = distance_transform_edt(
                ~shown, return_distances=False, return_indices=True
            )
            window = window[:, down, along] if shown.any() else np.zeros_like(window)
        planes = window.astype(dtype, order="C")
        planes /= full_scale(window.dtype)
        return planes
