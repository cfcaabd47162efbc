"""The input of a restoration: checked once, and read as floats a window at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from elastica_cli.errors import ImageError
from elastica_cli.limits import MAX_CHANNELS
from elastica_cli.model.bridges import bridged
from elastica_cli.model.differences import to_planes
from elastica_cli.model.resampling import Lines, enlarged
from elastica_cli.model.samples import bands, full_scale


def checked_samples(image: ArrayLike) -> NDArray:
    """The image as an array, if it is H×W or H×W×C and holds real numbers."""
    samples = np.asarray(image)
    if samples.dtype.kind not in "buif":
        raise ImageError(f"an image holds integers or floats, not {samples.dtype}")
    if samples.ndim not in (2, 3) or not samples.size:
        raise ImageError(f"an image is H×W or H×W×C and not empty; this has shape {samples.shape}")
    if len(to_planes(samples)) > MAX_CHANNELS:
        raise ImageError(f"{samples.shape[2]} channels are more than the limit of {MAX_CHANNELS}")
    return samples


def not_finite(samples: NDArray) -> NDArray | None:
    if samples.dtype.kind != "f" or np.isfinite([samples.min(), samples.max()]).all():
        return None
    return ~np.isfinite(samples)


@dataclass(frozen=True)
class Source:
    planes: NDArray
    # How many opponent axes carry anything: 1 if all channels are equal.
    axes: int
    # H×W: the pixels that are not fully transparent.
    visible: NDArray | None = None
    # C×H×W, or 1×H×W for whole pixels: the samples that carry no data.
    missing: NDArray | None = None
    # The image at half its size and without gaps, from which the missing samples start.
    backdrop: NDArray | None = None
    # With a backdrop: the deviation of the known samples, and whether any gaps are wide.
    contrast: float = 1.0
    has_wide_gaps: bool = False

    @classmethod
    def of(
        cls, samples: NDArray, visible: NDArray | None = None, missing: NDArray | None = None
    ) -> Source:
        """`missing` is H×W, H×W×1 or H×W×C."""
        planes = to_planes(samples)
        gaps = None if missing is None or not missing.any() else to_planes(missing)
        if gaps is not None and (gaps[1:] == gaps[0]).all():
            gaps = gaps[:1]

        def is_grey(rows: slice) -> bool:
            equal = planes[1:, rows] == planes[0, rows]
            return bool(np.all(equal if gaps is None else equal | gaps[:, rows]))

        grey = (gaps is None or len(gaps) == 1) and all(map(is_grey, bands(samples)))
        hides_nothing = visible is None or visible.all()
        return cls(planes, 1 if grey else len(planes), None if hides_nothing else visible, gaps)

    @property
    def shape(self) -> tuple[int, int]:
        return self.planes.shape[1], self.planes.shape[2]

    @property
    def precision(self) -> type[np.floating]:
        """The smallest float type that loses nothing of the samples."""
        exact = np.can_cast(self.planes.dtype, np.float32)
        return np.float32 if exact else np.float64

    @property
    def usable(self) -> NDArray | None:
        """H×W: the pixels that show, and lack no sample. None if all do."""
        if self.missing is None:
            return self.visible
        whole: NDArray = np.asarray(~self.missing.any(axis=0))
        return whole if self.visible is None else whole & self.visible

    def channels(self, chosen: slice) -> Source:
        """The same image with only some of its channels."""
        planes, missing = self.planes[chosen], self.missing
        return replace(
            self,
            planes=planes,
            axes=min(self.axes, len(planes)),
            missing=missing[chosen] if missing is not None and len(missing) > 1 else missing,
            backdrop=None if self.backdrop is None else self.backdrop[chosen],
        )

    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest sample of the usable pixels, as fractions."""
        usable = self.usable
        shown = self.planes if usable is None else self.planes[:, usable]
        scale = full_scale(shown.dtype)
        return (float(shown.min()) / scale, float(shown.max()) / scale) if shown.size else (0, 0)

    def known(self, rows: Lines, columns: Lines) -> NDArray | None:
        """Which samples of a window carry data, if any sample of the image does not."""
        return None if self.missing is None else ~self.missing[:, rows][:, :, columns]

    def read(self, rows: Lines, columns: Lines, dtype: DTypeLike) -> NDArray:
        """Planes of fractions, in which each hidden pixel repeats the nearest visible one.

        Missing samples show the backdrop, or else 0.
        """
        planes = self.planes[:, rows][:, :, columns].astype(dtype, order="C")
        planes /= full_scale(self.planes.dtype)
        if (known := self.known(rows, columns)) is not None and not known.all():
            guess = (
                0 if self.backdrop is None else enlarged(self.backdrop, self.shape, rows, columns)
            )
            np.copyto(planes, guess, where=~known)
            if self.has_wide_gaps:
                planes = bridged(planes, np.asarray(~known.any(axis=0)), self.contrast)
        if self.visible is not None and not (shown := self.visible[rows][:, columns]).all():
            from scipy.ndimage import distance_transform_edt

            down, along = distance_transform_edt(
                ~shown, return_distances=False, return_indices=True
            )
            planes = np.ascontiguousarray(planes[:, down, along]) if shown.any() else 0 * planes
        return planes
