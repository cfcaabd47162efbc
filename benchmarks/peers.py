"""The scripts that a user of scikit-image or BM3D would write, for `speed.py` to time.

python benchmarks/peers.py tv|bm3d|richardson-lucy INPUT.tif OUTPUT.tif [KERNEL.npy]
"""

import sys

import numpy as np
import tifffile

SIGMA = 0.06


def main(peer: str, source: str, destination: str, kernel: str = "") -> None:
    image = tifffile.imread(source)
    if peer == "tv":
        from skimage.restoration import denoise_tv_chambolle

        result = denoise_tv_chambolle(image, weight=0.04, channel_axis=-1)
    elif peer == "bm3d":
        from bm3d import bm3d_rgb

        result = bm3d_rgb(image / 255, SIGMA)
    else:
        from skimage.restoration import richardson_lucy

        planes = np.moveaxis(image, 2, 0) / 255
        result = np.stack(
            [richardson_lucy(p, np.load(kernel), num_iter=30) for p in planes], axis=2
        )
    tifffile.imwrite(destination, np.rint(255 * result.clip(0, 1)).astype(np.uint8))


if __name__ == "__main__":
    main(*sys.argv[1:])
