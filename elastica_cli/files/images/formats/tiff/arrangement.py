"""How ImageJ, OME or tifffile says that the planes of a stack are arranged."""

from __future__ import annotations

import json
import math

import tifffile

from elastica_cli.files.images.formats.tiff.tags import is_ome
from elastica_cli.files.images.metadata.record import Metadata
from elastica_cli.files.images.picture import Layout
from elastica_cli.files.images.samples.geometry import micrometres, places_along
from elastica_cli.files.images.samples.hyperstack import layout_of_axes
from elastica_cli.image.geometry import Place, Voxel

# Which planes are the channels of one page, where each plane lies, and the size of a voxel.
Arrangement = tuple[Layout | None, tuple[Place, ...] | None, Voxel | None]
_IMAGEJ_AXES = {"C": "channels", "Z": "slices", "T": "frames"}


def arrangement_of(file: tifffile.TiffFile, metadata: Metadata, count: int) -> Arrangement:
    """Of a file with `count` planes, by the metadata of the first."""
    if not (stack := metadata.stack):
        return None, None, None
    if is_ome(stack):
        from elastica_cli.files.images.formats.tiff import ome

        return ome.arrangement_of(stack, count)
    try:
        if stack.startswith(b"{"):
            stated = json.loads(stack)
            axes = stated["axes"][: stated["axes"].index("Y")].removesuffix("S")
            sizes = stated["shape"][: len(axes)]
        else:
            stated = file.imagej_metadata or {}
            axes = stated.get("order", "czt").upper()[::-1]
            sizes = [stated.get(_IMAGEJ_AXES[axis], 1) for axis in axes]
        x, y = (1 / float(n) for n in metadata.resolution[:2]) if metadata.resolution else (0, 0)
        voxel = Voxel(*(micrometres(n, stated.get("unit")) for n in (x, y, stated.get("spacing"))))
        if math.prod(sizes) != count:
            return None, None, voxel
        layout = layout_of_axes(axes, sizes) if "C" in axes else None
        return layout, places_along(axes, sizes), voxel
    except (ValueError, LookupError, TypeError, AttributeError):  # It names no axes.
        return None, None, None
