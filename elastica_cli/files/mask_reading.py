"""How a picture of a mask is read. This is the one place that decides it.

People paint white on black, draw on a transparent layer, or paint over or erase a copy of the
photograph; with hard or soft brushes, and sometimes saved as a JPEG. Programs number the objects
that they found.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images import Page
from elastica_cli.files.images.metadata.orientation import turned
from elastica_cli.image.observation import checked_mask
from elastica_cli.model.samples import equal_to, full_scale, to_fractions

# Shares of the strongest paint:
_STROKE = 0.25  # A stroke reaches this somewhere.
_RIM = 0.015  # Its soft rim goes down to this,
_LOSSY_RIM = 0.1  # or to this, after smoothing, among a JPEG's ripples.
# Shares of the range of the samples, within which two of them are the same:
_ROUNDING = 1.5 / 255  # but for rounding,
_ALIKE = 0.06  # or but for compression.
# Percentiles that span the data's own range, whatever a few hot pixels do.
_OWN_RANGE = (0.5, 99.5)
# In such ranges. A no-data value can lie so far out that it would overflow.
_FARTHEST = 1e9
# At least this share of a label's pixels has its value again beside it and above or below it.
_FLAT = 0.7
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


class UntouchedCopyError(ImageError):
    """A mask is a copy of its picture, with nothing painted or erased."""

    def __init__(self) -> None:
        super().__init__(
            "it is the picture itself, or an untouched copy; paint over the gaps in a copy, "
            "or give no mask to fill in what is transparent"
        )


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
    if inverted:
        how += ", inverted"
    return MaskReading(marks, how + turn, doubts)


def _upright(mask: Page, picture: Page) -> tuple[Page, str, tuple[str, ...]]:
    """Some editors show a photograph as it is stored, and not as its EXIF turns it."""
    if picture.turn == 1 or mask.turn != 1:
        return mask, "", ()
    other = turned(mask, picture.turn)
    fitting = [m for m in (mask, other) if m.samples.shape[:2] == picture.samples.shape[:2]]
    fitting = [m for m in fitting if _units_of_copy(m, picture)] or fitting
    if fitting == [other]:
        return other, ", turned like the photograph by its EXIF orientation", ()
    doubt = (
        "the photograph has an EXIF orientation, and the mask fits it either way; "
        "it was taken to be drawn on the upright picture"
    )
    return mask, "", (doubt,) if len(fitting) > 1 else ()


def _paint(mask: Page, picture: Page) -> tuple[NDArray, str]:
    """H×W from 0 to 1, and the kind of mask."""
    colours, opacity = _fractions(mask)
    if units := _units_of_copy(mask, picture):
        original, original_opacity = _fractions(picture)
        with np.errstate(over="ignore"):
            colours = (colours / units[0]).clip(-_FARTHEST, _FARTHEST)
            original = (original / units[1]).clip(-_FARTHEST, _FARTHEST)
        lossy = mask.storage.lossy or picture.storage.lossy
        painted = _painted_over(colours, original, opacity > 1 - _ALIKE, lossy=lossy)
        erased = (original_opacity - opacity).clip(0)
        if not (painted.any() or erased.max() > _ROUNDING):
            raise UntouchedCopyError
        how = "painted over" if painted.any() else "erased"
        strength = np.maximum(painted, erased / max(erased.max(), _ROUNDING))
        return strength, f"a copy of the picture with the gaps {how}"

    if opacity.min() == 1 and _is_labels(mask):
        return np.array(colours.any(axis=2), np.float32), "labels, of which all but 0 are marked"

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


def _is_labels(mask: Page) -> bool:
    """Whether its values number objects on a ground of 0, so that 1 counts as much as 100."""
    values = mask.samples.max(axis=2)
    marked, top = values > 0, values.max()
    if mask.storage.lossy or marked.all() or not np.any(marked & (values < top)):
        return False
    is_float = values.dtype.kind == "f"
    if is_float and not np.array_equal(values, np.rint(values)):
        return False
    white = np.inf if is_float else full_scale(values.dtype)
    if top < _STROKE * white and marked.mean() < 0.5:  # Nobody paints what cannot be seen.
        return True
    around = np.pad(values, 1)
    is_flat = (values == around[1:-1, :-2]) | (values == around[1:-1, 2:])
    is_flat &= (values == around[:-2, 1:-1]) | (values == around[2:, 1:-1])
    faint = marked & (values <= _STROKE * top)
    # Beside white paint, near black is the ground, or in a shade or two a correction.
    if top == white and (marked.mean() > 0.9 or len(np.unique(values[faint & is_flat])) < 3):
        return False
    return bool(is_flat[faint if faint.any() else marked].mean() > _FLAT)


def _units_of_copy(mask: Page, picture: Page) -> tuple[float, float] | None:
    """The fractions of full scale, of each, in which to compare them. None if it is no copy.

    Measurements may fill a sliver of their type's range, or lie far outside 0 to 1.
    """
    step = 1 + min(mask.samples.shape[:2]) // _COMPARED_SIDE
    (ours, opacity), (theirs, _) = _fractions(mask, step), _fractions(picture, step)
    if ours.shape[2] != theirs.shape[2] and 1 not in (ours.shape[2], theirs.shape[2]):
        return None
    if not (mask.storage.lossy or picture.storage.lossy):
        # Rounding is no finer than the levels of the copy.
        least = 0 if mask.samples.dtype.kind == "f" else 255 / _white(mask)
        has_data = np.ones(opacity.shape, bool)
        if picture.no_data is not None:
            has_data &= ~equal_to(picture.samples[::step, ::step], picture.no_data).any(axis=2)
        shown = ours * opacity[..., None]
        # A copy of another type keeps either the shades or the counts.
        for factor in dict.fromkeys((1, _white(mask) / _white(picture))):
            if span := _repeated_range(shown[has_data] * np.float64(factor), theirs[has_data]):
                return max(span / factor, least), max(span, least * factor)
    return (1, 1) if _repeats_tones(ours, theirs, opacity) else None


def _white(page: Page) -> float:
    return page.storage.white or full_scale(page.samples.dtype)


def _repeated_range(ours: NDArray, theirs: NDArray) -> float | None:
    """The width of the range of their pixels, if ours repeat most of them but for rounding."""
    if not theirs.size:
        return None
    low, high = np.percentile(theirs.astype(float), _OWN_RANGE)
    span = float(high - low) or float(theirs.max()) - float(theirs.min())
    # Any mask may match the data with its ground or its paint.
    telling = np.ones(len(theirs), bool)
    for level in (np.float64(0), ours.min(), ours.max()):
        telling &= np.abs(theirs - level).max(axis=1) > _ROUNDING * span
    matches = np.abs(ours - theirs).max(axis=1) <= _ROUNDING * span
    return span if telling.any() and matches[telling].mean() > 0.5 else None


def _repeats_tones(ours: NDArray, theirs: NDArray, opacity: NDArray) -> bool:
    """Whether it repeats the picture's middle tones. Any mask may match its black or its white."""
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
