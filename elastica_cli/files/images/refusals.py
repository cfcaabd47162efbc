"""What every reader refuses before it decodes anything."""

from __future__ import annotations

from elastica_cli.errors import ImageError
from elastica_cli.limits import MAX_CHANNELS

CUT_OFF = "the file is cut off"


def check_size(height: int, width: int, max_pixels: int, channels: int = 1, pages: int = 1) -> None:
    if min(height, width, channels) < 1:
        raise ImageError("the image has no pixels")
    if channels > MAX_CHANNELS:
        raise ImageError(
            f"{channels:,} channels are more than the limit of {MAX_CHANNELS:,} "
            "(channels are the last axis)"
        )
    if pages * height * width > max_pixels:
        size = f"{width}×{height}" if pages == 1 else f"{pages} pages of {width}×{height}"
        raise too_many_pixels(size, max_pixels)


def too_many_pixels(size: str, max_pixels: int) -> ImageError:
    return ImageError(
        f"{size} pixels are more than the limit of {max_pixels:,}; raise it with --max-pixels"
    )


def check_still(frames: int) -> None:
    if frames > 1:
        raise ImageError(
            f"this is an animation of {frames} frames, and only still images are read; "
            "save the frames as separate files or as a multi-page TIFF"
        )
