"""Make an input for `speed.py`: a noisy mosaic of photographs, blurred if a kernel is named.
An output that ends with .dng is a camera's mosaic.

python benchmarks/inputs.py PHOTOS OUTPUT.tif HEIGHT WIDTH [SAVED_KERNEL.npy KERNEL]
"""

import sys
from itertools import cycle
from pathlib import Path

import numpy as np
import tifffile
from peers import SIGMA
from PIL import Image

from elastica_cli import add_noise
from elastica_cli.files.kernels import load_kernel
from elastica_cli.model.samples import from_fractions

PIECE = (320, 480)
BLURRED_SIGMA = 0.01


def write_raw(path: str, photo: np.ndarray) -> None:
    """As a 14-bit Bayer sensor with 300 photons at white would have it."""
    down, along = (np.arange(size) % 2 for size in photo.shape[:2])
    light = (np.take_along_axis(photo, (down[:, None] + along)[..., None], 2)[..., 0] / 255) ** 2.2
    counts = 512 + 50 * np.random.default_rng(0).poisson(300 * light)
    tags = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50706, "B", 4, (1, 4, 0, 0))]
    tags += [(50708, "s", 0, "Simulated"), (50714, "H", 1, 512), (50717, "H", 1, 16383)]
    counts = counts.clip(max=16383).astype(np.uint16)
    tifffile.imwrite(path, counts, photometric="cfa", extratags=tags, metadata=None)


def main(
    photos: str, output: str, height: str, width: str, kernel_file: str = "", blur: str = ""
) -> None:
    pieces = []
    for path in sorted(Path(photos).glob("*.png")):
        photo = np.asarray(Image.open(path).convert("RGB"))
        photo = photo.swapaxes(0, 1) if photo.shape[0] > photo.shape[1] else photo
        pieces.append(np.pad(photo, ((0, PIECE[0]), (0, PIECE[1]), (0, 0)), "symmetric"))
    mosaic, supply = np.empty((int(height), int(width), 3), np.uint8), cycle(pieces)
    for top in range(0, int(height), PIECE[0]):
        for left in range(0, int(width), PIECE[1]):
            place = mosaic[top : top + PIECE[0], left : left + PIECE[1]]
            place[:] = next(supply)[: place.shape[0], : place.shape[1]]
    if output.endswith(".dng"):
        write_raw(output, mosaic)
        return
    if kernel_file:
        kernel = load_kernel(blur)
        np.save(kernel_file, kernel)
        mosaic = from_fractions(add_noise(mosaic, blur=kernel), np.uint8)
    for top in range(0, int(height), PIECE[0]):
        band = mosaic[top : top + PIECE[0]]
        band[:] = from_fractions(
            add_noise(band, gaussian=BLURRED_SIGMA if blur else SIGMA, seed=top), np.uint8
        )
    tifffile.imwrite(output, mosaic)


if __name__ == "__main__":
    main(*sys.argv[1:])
