"""How a picture of a mask is read. This is the one place that decides it.

People paint white on black, draw on a transparent layer, or paint over or erase a copy of the
photograph; with hard or soft brushes, and sometimes saved as a JPEG.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images import Page
from elastica_cli.files.images.metadata.orientation import turned
from elastica_cli.image.observation import checked_mask
from elastica_cli.model.samples import to_fractions

# Shares of the strongest paint. A stroke reaches the first somewhere, and its soft rim goes down to
# the second; or to the third, after smoothing, among a JPEG's ripples.
_STROKE, _RIM, _LOSSY_RIM = 0.25, 0.015, 0.1
# In fractions of full scale: within the first, two samples are the same but for rounding, and
# within the second, but for compression.
_ROUNDING, _ALIKE = 1.5 / 255, 0.06
# A picture with no more levels than these is a drawing, and no photograph.
_FEW_LEVELS = 32
# Paint hides in what has its own colour, such as a white scratch, for up to this many pixels.
_HIDDEN_PAINT = 4
# A grid of about this side is enough to tell a copy.
_COMPARED_SIDE = 700
_TOUCHING = np.ones((3, 3), bool)


class MaskReading(NamedTuple):
    """What a mask marks, how it was read, and what is doubtful about that."""

    marks: NDArray
    how: str
    doubts: tuple[str, ...] = ()


def read_mask(mask: Page, picture: Page, *, is_array: bool, inverted: bool) -> MaskReading:
    """`marks` is as the mask has it, but a soft rim goes to the gaps even if `inverted`."""
    mask, turn, doubts = _upright(mask, picture)
    if is_array:
        how = "its samples that are not 0"
        marks = checked_mask(mask.samples, picture.samples.shape)
    else:
        checked_mask(mask.samples[..., 0], picture.samples.shape)
        strength, how = _paint(mask, picture)
        gaps = _strokes(1 - strength if inverted else strength, lossy=mask.storage.lossy)
        marks = np.atleast_3d(gaps != inverted)
    return MaskReading(marks, how + ", inverted" * inverted + turn, doubts)


def _upright(mask: Page, picture: Page) -> tuple[Page, str, tuple[str, ...]]:
    """Some editors show a photograph as it is stored, and not as its EXIF turns it."""
    if picture.turn == 1 or mask.turn != 1:
        return mask, "", ()
    other = turned(mask, picture.turn)
    fitting = [m for m in (mask, other) if m.samples.shape[:2] == picture.samples.shape[:2]]
    fitting = [m for m in fitting if _is_copy(m, picture)] or fitting
    if fitting == [other]:
        return other, ", turned like the photograph by its EXIF orientation", ()
    doubt = (
        "the photograph has an EXIF orientation, and the mask fits it either way; "
        "it was taken to be drawn on the upright picture"
    )
    return mask, "", (doubt,) * (len(fitting) > 1)


def _paint(mask: Page, picture: Page) -> tuple[NDArray, str]:
    """H×W from 0 to 1, and the kind of mask."""
    colours, opacity = _fractions(mask)
    if _is_copy(mask, picture):
        original, original_opacity = _fractions(picture)
        lossy = mask.storage.lossy or picture.storage.lossy
        painted = _painted_over(colours, original, opacity > 1 - _ALIKE, lossy=lossy)
        erased = (original_opacity - opacity).clip(0)
        if not (painted.any() or erased.max() > _ROUNDING):
            raise ImageError(
                "it is the picture itself, or an untouched copy; paint over the gaps in a copy, "
                "or give no mask to fill in what is transparent"
            )
        how = "painted over" if painted.any() else "erased"
        strength = np.maximum(painted, erased / max(erased.max(), _ROUNDING))
        return strength, f"a copy of the picture with the gaps {how}"

    brightness = colours.max(axis=2) * opacity
    is_black = brightness <= _ALIKE * brightness.max()
    has_black_ground = np.mean(is_black & (opacity > 0.5)) > 0.5 and brightness.any()
    if opacity.min() < _STROKE * opacity.max() or not opacity.any():
        if not has_black_ground:
            return opacity / (opacity.max() or 1), "strokes on transparency"
    elif np.mean(colours.min(axis=2) > 1 - _ALIKE) > 0.5:
        # On a white sheet every colour is ink.
        brightness = colours.min(axis=2)
    strength = brightness.clip(0) / (brightness.max() if brightness.max() > 0 else 1)
    is_plain = np.mean((strength < _ALIKE) | (strength > 1 - 2 * _ALIKE)) > 0.5
    if not is_plain and len(np.unique(strength)) > _FEW_LEVELS:
        raise ImageError(
            "it looks like a photograph, but not like a copy of this one; "
            "paint on an unchanged copy, on a transparent layer, or in white on black"
        )
    return strength, "paint on black"


def _fractions(page: Page, step: int = 1) -> tuple[NDArray, NDArray]:
    colours = to_fractions(page.samples[::step, ::step], np.float32)
    colours = np.nan_to_num(colours, posinf=0, neginf=0)
    if page.alpha is None:
        return colours, np.broadcast_to(np.float32(1), colours.shape[:2])
    return colours, to_fractions(page.alpha[::step, ::step], np.float32).clip(0, 1)


def _is_copy(mask: Page, picture: Page) -> bool:
    """Whether it repeats the picture's middle tones. Any mask may match its black or its white."""
    step = 1 + min(mask.samples.shape[:2]) // _COMPARED_SIDE
    (ours, opacity), (theirs, _) = _fractions(mask, step), _fractions(picture, step)
    if ours.shape[2] != theirs.shape[2] and 1 not in (ours.shape[2], theirs.shape[2]):
        return False
    if np.array_equal(ours, theirs):
        return bool(ours.any())
    tones = theirs.mean(axis=2)
    matches = (np.abs(ours - theirs).max(axis=2) <= _ALIKE) & (opacity > 1 - _ALIKE)
    is_dark, is_bright = tones < 2 * _ALIKE, tones > 1 - 2 * _ALIKE
    middle = ~(is_dark | is_bright)
    if not middle.any():
        return all(side.any() and matches[side].mean() > 0.8 for side in (is_dark, is_bright))
    # Strokes may happen to have the picture's colour, but they cover less of it.
    return bool(matches[middle].mean() > 0.3)


def _painted_over(copy: NDArray, original: NDArray, opaque: NDArray, *, lossy: bool) -> NDArray:
    """Where the copy differs from the picture by more than saving it would explain."""
    from scipy import ndimage

    difference = np.abs(copy - original).max(axis=2) * opaque
    error = float(np.median(difference[opaque]))
    if error < _ROUNDING / 2 and not lossy:
        painted = difference > _ROUNDING
    else:
        # Compression also lets a little of a stroke's colour bleed into the pixels beside it.
        least = np.maximum(_ALIKE + 8 * error, _STROKE * ndimage.maximum_filter(difference, 3))
        painted = np.minimum(difference, ndimage.gaussian_filter(difference, 0.7)) > least
        painted &= ndimage.uniform_filter(painted.astype(np.float32), 3) > 0.25
    if painted.any():
        paint = np.median(copy[painted & (difference >= np.quantile(difference[painted], 0.9))], 0)
        distance = np.abs(copy - paint).max(axis=2)
        is_enclosed = ndimage.binary_closing(painted, _TOUCHING, _HIDDEN_PAINT) & (distance < 0.4)
        is_paint = is_enclosed | (distance <= _ROUNDING + 4 * error)
        painted = ndimage.binary_dilation(painted, _TOUCHING, _HIDDEN_PAINT, is_paint)
    return painted


def _strokes(strength: NDArray, *, lossy: bool) -> NDArray:
    """The strong paint, with the faint paint that touches it."""
    strokes = strength > _STROKE
    if np.all((strength == 0) | (strength == 1)) or strokes.all():
        return strokes
    # A plain mask must not wait for SciPy's import.
    from scipy import ndimage

    ground = np.median(strength[~strokes])
    if lossy:
        rim = np.minimum(strength, ndimage.gaussian_filter(strength, 0.7)) > ground + _LOSSY_RIM
    else:
        rim = strength > min(ground, _ALIKE) + _RIM
    return ndimage.binary_propagation(strokes, _TOUCHING, rim)
