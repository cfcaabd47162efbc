"""Save a kernel in a form that `kernels.load_kernel` reads."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.files.atomic import atomic_write

_SEPARATORS = {".txt": " ", ".dat": " ", ".csv": ",", ".tsv": "\t"}
KERNEL_SUFFIXES = (".npy", *_SEPARATORS, ".png", ".tif", ".tiff")


def write_kernel(path: Path, kernel: NDArray) -> None:
    """Arrays and text are exact. Images are scaled to their peak: 16 bits in a PNG, else floats."""
    suffix = path.suffix.lower()
    if suffix == ".png" and kernel.min() < 0:
        raise SettingsError(f"{path}: a PNG cannot hold this kernel's negative weights; use .tif")
    if kernel.ndim == 3 and suffix not in (".npy", ".tif", ".tiff"):
        raise SettingsError(f"{path}: a 3-D PSF needs .npy or .tif")
    with atomic_write(path) as stream:
        if suffix == ".npy":
            np.save(stream, kernel)
        elif suffix in _SEPARATORS:
            rows = (_SEPARATORS[suffix].join(map(repr, row)) + "\n" for row in kernel.tolist())
            stream.write("".join(rows).encode())
        elif suffix == ".png":
            from PIL import Image

            scaled = kernel / kernel.max()
            Image.fromarray(np.rint(65535 * scaled).astype(np.uint16)).save(stream, "PNG")
        else:
            import tifffile

            tifffile.imwrite(stream, np.float32(kernel / kernel.max()), photometric="minisblack")
