"""Still GIF images."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.formats import pillow
from elastica_cli.files.images.metadata.record import Metadata
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Picture
from elastica_cli.files.images.refusals import check_still


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    image = pillow.open_image(stream, "GIF", max_pixels)
    check_still(getattr(image, "n_frames", 1))
    notes = ("the GIF comment was left out",) if image.info.get("comment") else ()
    return Picture((pillow.page_of(image, Metadata()),), "gif", notes)


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,) = pages
    image = pillow.image_of(replace(page, alpha=None))
    notes = []
    settings: dict[str, Any] = {}
    hidden = None if page.alpha is None or page.alpha.min() >= 128 else page.alpha < 128
    if page.alpha is not None and ((page.alpha > 0) & (page.alpha < 255)).any():
        notes.append("GIF cannot hold partial transparency; alpha was rounded to on or off")
    if page.colour == "rgb" or hidden is not None:
        colours = 256 if hidden is None else 255
        if hidden is not None:  # Hidden pixels borrow a visible colour, to use up no entry.
            visible = page.samples.reshape(hidden.size, -1)[np.argmin(hidden)]
            image.paste(tuple(visible.tolist()), mask=Image.fromarray(hidden))
        if image.getcolors(colours) is None:
            notes.append(f"GIF cannot hold more than {colours} colours; they were reduced")
        image = image.convert("RGB").quantize(colours, dither=Image.Dither.NONE)
    if hidden is not None:
        palette = image.getpalette() or []
        image.putpalette([*palette, 0, 0, 0])
        settings["transparency"] = len(palette) // 3
        image.paste(settings["transparency"], mask=Image.fromarray(hidden))
    pillow.save(image, stream, "GIF", Metadata(), **settings)
    return notes
