"""The scripts that a user of scikit-image, OpenCV or BM3D would write, for `speed.py` to time.

python benchmarks/peers.py PEER IN.tif OUT.tif [KERNEL|MASK]
"""

import sys

import numpy as np
import tifffile

SIGMA = 0.06


def main(peer: str, source: str, destination: str, extra: str = "") -> None:
    if peer == "libraw":
        import rawpy

        with rawpy.imread(source) as raw:
            denoising = rawpy.FBDDNoiseReductionMode.Full
            pixels = raw.postprocess(fbdd_noise_reduction=denoising, output_bps=16)
        tifffile.imwrite(destination, pixels)
        return
    image = tifffile.imread(source)
    if peer == "tv":
        from skimage.restoration import denoise_tv_chambolle

        result = denoise_tv_chambolle(image, weight=0.04, channel_axis=-1)
    elif peer == "bm3d":
        from bm3d import bm3d_rgb

        result = bm3d_rgb(image / 255, SIGMA)
    elif peer == "nl-means":
        from cv2 import fastNlMeansDenoisingColored

        tifffile.imwrite(destination, fastNlMeansDenoisingColored(image, None, 7, 10))
        return
    elif peer == "bm4d":
        from bm4d import bm4d

        tifffile.imwrite(destination, bm4d(image.astype(np.float32), 7))
        return
    elif peer == "richardson-lucy-3d":
        from skimage.restoration import richardson_lucy

        stack, spread = image.astype(np.float32), tifffile.imread(extra)
        tifffile.imwrite(destination, richardson_lucy(stack, spread, num_iter=40, clip=False))
        return
    elif peer == "biharmonic":
        from skimage.restoration import inpaint_biharmonic

        result = inpaint_biharmonic(image, np.load(extra), channel_axis=-1)
    else:
        from skimage.restoration import richardson_lucy

        planes = np.moveaxis(image, 2, 0) / 255
        result = np.stack([richardson_lucy(p, np.load(extra), num_iter=30) for p in planes], axis=2)
    tifffile.imwrite(destination, np.rint(255 * result.clip(0, 1)).astype(np.uint8))


if __name__ == "__main__":
    main(*sys.argv[1:])
