"""The ways in which GDAL keeps gaps apart from the samples: in a mask, and within LERC's tiles."""

from __future__ import annotations

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray


def masks_by_page(pages: list[tifffile.TiffPage]) -> dict[int, tifffile.TiffPage]:
    """Each full-size mask, by the offset of the page that it follows."""
    masks, owner = {}, None
    for page in (page for page in pages if not page.is_reduced):
        if not page.is_mask:
            owner = page
        elif owner and (page.shaped[1:4], page.samplesperpixel) == (owner.shaped[1:4], 1):
            masks[owner.offset] = page
    return masks


def with_lerc_gaps(pixels: NDArray, page: tifffile.TiffPage) -> NDArray:
    """LERC stores NaN as a mask, which tifffile passes over. `pixels` has `page.shaped`."""
    if page.compression != tifffile.COMPRESSION.LERC or pixels.dtype.kind != "f":
        return pixels
    file = page.parent.filehandle
    for index, (offset, size) in enumerate(zip(page.dataoffsets, page.databytecounts, strict=True)):
        file.seek(offset)
        data = file.read(size)
        if data and (valid := imagecodecs.lerc_decode(data, masks=True)[1]) is not None:
            _, (plane, depth, top, left, _), _ = page.decode(None, index)
            height, width = valid.shape[-2:]
            tile = pixels[plane, depth, top : top + height, left : left + width]
            gaps = ~np.moveaxis(valid.reshape(-1, height, width).astype(bool), 0, 2)
            np.copyto(tile, np.nan, where=gaps[: tile.shape[0], : tile.shape[1]])
    return pixels
