"""What every reader refuses before it decodes anything."""

from __future__ import annotations

from elastica_cli.errors import ImageError
from elastica_cli.limits import MAX_CHANNELS, MAX_PAGES, MAX_PIXELS, MAX_STACK_PIXELS

CUT_OFF = "the file is cut off"


class CameraRawError(ImageError):
    """A file is camera raw, where that is not taken or is left to another reader."""

    def __init__(self) -> None:
        super().__init__("only denoise, deblur and inpaint take camera raw, and as their input")


class AxesError(ImageError):
    """An array has more or fewer axes than were named."""

    def __init__(self, letters: str, shape: tuple[int, ...]) -> None:
        super().__init__(
            f"--axes {letters} names {len(letters)} axes, but this array has shape {shape}"
        )
        self.shape = shape


def check_size(height: int, width: int, max_pixels: int, channels: int = 1, pages: int = 1) -> None:
    if min(height, width, channels, pages) < 1:
        raise ImageError("the image has no pixels")
    if channels > MAX_CHANNELS:
        raise ImageError(
            f"{channels:,} channels are more than the limit of {MAX_CHANNELS:,} "
            "(an array's last axis is its channels, unless --axes says otherwise)"
        )
    if height * width > max_pixels:
        raise too_many_pixels(f"{width}×{height}", max_pixels)
    check_stack(pages, pages * height * width, max_pixels)


def check_stack(pages: int, pixels: int, max_pixels: int) -> None:
    """A stack costs the memory of one page, so it may be larger, unless the limit was lowered."""
    if pages > MAX_PAGES:
        raise ImageError(f"{pages:,} pages are more than the limit of {MAX_PAGES:,}")
    limit = max_pixels if max_pixels < MAX_PIXELS else max(max_pixels, MAX_STACK_PIXELS)
    if pixels > limit:
        raise too_many_pixels(f"{pages} pages with {pixels:,}", limit)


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
