"""A kernel from a shape, an array, or an image, `.npy` or text file."""

from __future__ import annotations

import csv
import os
import re
from itertools import dropwhile
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import ElasticaError, SettingsError
from elastica_cli.files.text import decode_text, read_limited
from elastica_cli.image.geometry import Voxel
from elastica_cli.limits import MAX_KERNEL_FILE_BYTES, MAX_KERNEL_SIDE
from elastica_cli.model.kernels import (
    SHAPE_FORMS,
    check_kernel_side,
    is_shape,
    kernel_of_shape,
    normalise_kernel,
)
from elastica_cli.settings import Settings, is_auto_kernel, parse_number

_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d+,\d+([eE][-+]?\d+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]{3,9}[!?])")
_NUMBER = re.compile(r"[-+−]?([\d.][-+\d./eE%]*|nan|inf(inity)?)", re.IGNORECASE)
_WORD = re.compile(r"(?!nan|inf)[^\W\d]{3}", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")


def kernel_to_use(
    given: str | os.PathLike | ArrayLike, settings: Settings
) -> tuple[NDArray, list[str]]:
    """Loaded, and mended where the settings allow, with a note on each change."""
    # Mending needs SciPy, whose import the other commands must not wait for.
    from elastica_cli.model.psf import mend_psf, mend_psf_3d

    kernel = load_kernel(given, may_be_3d=True)
    if kernel.ndim == 3:
        return mend_psf_3d(kernel)
    return mend_psf(kernel) if settings.measures_noise else (kernel, [])


def load_kernel(kernel: str | os.PathLike | ArrayLike, *, may_be_3d: bool = False) -> NDArray:
    """A normalised float64 kernel. Any fault is a `SettingsError` that names its source."""

    def checked(weights: ArrayLike) -> NDArray:
        if (normal := normalise_kernel(weights)).ndim == 3 and not may_be_3d:
            raise SettingsError("the kernel must be 2-D; only deblur takes a 3-D PSF in pages")
        return normal

    if isinstance(kernel, str) and is_shape(kernel):
        return kernel_of_shape(kernel)
    if is_auto_kernel(kernel):
        raise SettingsError("kernel auto: only deblur estimates one; save it with --save-kernel")
    if not isinstance(kernel, str | os.PathLike):
        return checked(kernel)
    path = Path(kernel)
    if not os.path.lexists(path):
        raise SettingsError(f"kernel {path}: no such file, and not one of {SHAPE_FORMS}")
    try:
        return checked(_read_weights(path))
    except ElasticaError as error:
        raise SettingsError(f"kernel {path}: {str(error).removeprefix(f'{path}: ')}") from None


def parse_kernel_text(text: str) -> NDArray:
    """The table of numbers in `text`, whose cells commas, semicolons, tabs or spaces separate."""
    # A cell such as #DIV/0! must not pass for a comment.
    if error := _SPREADSHEET_ERROR.search(text):
        number = text.count("\n", 0, error.start()) + 1
        raise SettingsError(f"line {number}: {error[0]} is a spreadsheet error; put a number there")
    every_line = _lines_with_numbers(text)
    lines = _without_title(every_line)
    separator = next((mark for mark in ";\t," if any(mark in line for line in lines.values())), " ")
    if separator == "\t" and any(re.search(r",\s*\t|\t\s*,", line) for line in lines.values()):
        separator = ","
    rows = {number: _cells(number, line, separator) for number, line in lines.items()}
    if separator == "," and all(re.fullmatch(r"0,\d+", line) for line in lines.values()):
        raise SettingsError(
            "this is either two columns or one with decimal commas; "
            "use points for decimals, or spaces between columns"
        )
    first, width = next((number, len(cells)) for number, cells in rows.items())
    if titles := [number for number in every_line if number < first]:
        _check_is_no_row(titles[-1], every_line[titles[-1]], width)
    for number, cells in rows.items():
        if "" in cells:
            raise SettingsError(
                f"line {number}, cell {cells.index('') + 1} is empty; put a 0 there"
            )
        if len(cells) != width:
            raise SettingsError(
                f"line {number} has {len(cells)} cells but line {first} has {width}; "
                "make the rows equally long"
            )
    return np.array([[_weight(number, cell) for cell in cells] for number, cells in rows.items()])


def _read_weights(path: Path) -> NDArray:
    from elastica_cli.files.images import catalogue, read_image

    content = read_limited(path, MAX_KERNEL_FILE_BYTES)
    if path.suffix.lower() in _TEXT_SUFFIXES or (
        path.suffix.lower() not in catalogue.IMAGE_SUFFIXES and catalogue.identify(content) is None
    ):
        return parse_kernel_text(decode_text(content))
    try:
        picture = read_image(content, name=str(path), max_pixels=MAX_KERNEL_FILE_BYTES // 2)
    except ElasticaError as error:
        if "--max-pixels" in str(error):
            raise SettingsError(f"the limit is {MAX_KERNEL_SIDE} pixels across") from None
        raise
    if picture.format == "npy" and picture.outlines[0].shape[2] not in (1, 3):
        picture = read_image(content, name=str(path), axes="ZYX")
    shapes = {outline.shape for outline in picture.outlines}
    if len(shapes) > 1 or (shape := shapes.pop())[2] not in (1, 3):
        raise SettingsError("a kernel must be one grey or RGB picture, or grey pages of one size")
    check_kernel_side(max(len(picture.pages), *shape))
    pages = []
    for page in picture.pages:
        weights = page.samples.mean(axis=2, dtype=np.float64)
        is_plain = page.alpha is None or page.storage.premultiplied
        pages.append(weights if is_plain else weights * page.alpha)
    return np.array(pages) if len(pages) > 1 else pages[0]


def voxel_of_kernel(name: str) -> Voxel | None:
    """The voxel size that the file of a 3-D PSF states."""
    from elastica_cli.files.images import read_image

    return read_image(Path(name)).voxel if Path(name).suffix.lower() != ".npy" else None


def _lines_with_numbers(text: str) -> dict[int, str]:
    """Lines by number, without comments, empty rows and a spreadsheet's `sep=` line."""
    lines: dict[int, str] = {}
    number, position = 1, 0
    for match in re.finditer(r"^[ \t,;\"]*[^\s,;\"#%][^#%\n]*%?", text, re.MULTILINE):
        number += text.count("\n", position, match.start())
        position = match.start()
        if not re.fullmatch(r'"?sep=.?"?', match[0].strip(), re.IGNORECASE):
            lines[number] = match[0].strip()
        if len(lines) > MAX_KERNEL_SIDE:
            raise SettingsError(f"the kernel has more rows than the limit of {MAX_KERNEL_SIDE}")
    if not lines:
        raise SettingsError("the file holds no numbers")
    return lines


def _without_title(lines: dict[int, str]) -> dict[int, str]:
    """Lines of words above the table are its title or column names."""
    rows = dict(dropwhile(lambda entry: _is_title(entry[1]), lines.items()))
    return rows or lines


def _is_title(line: str) -> bool:
    """A row with one slip in it is no title: dropping it would change the kernel."""
    cells = re.findall(r"[^\s,;\"]+", line)
    words = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
    return 2 * len(words) > len(cells) or (bool(words) and bool(_WORD.match(cells[0])))


def _check_is_no_row(number: int, title: str, width: int) -> None:
    """A line with the numbers for a row is one, though a word stands before them or for one."""
    word, *others = re.findall(r"[^\s,;\"]+", title)
    if (
        len(others) > 1
        and len(others) in (width - 1, width)
        and all(map(_NUMBER.fullmatch, others))
    ):
        raise SettingsError(
            f"line {number}, cell 1: {word!r} stands in a row of numbers; "
            "delete it, or start a title with #"
        )


def _cells(number: int, line: str, separator: str) -> list[str]:
    if len(line) > 100 * MAX_KERNEL_SIDE:
        raise SettingsError(f"line {number} is too long; the limit is {MAX_KERNEL_SIDE} numbers")
    if separator == "\t" and " " not in line:
        cells = [cell.strip('"') for cell in line.split("\t")]
    elif separator in " \t":
        cells = [cell.strip('"') for cell in line.split()]
    else:
        try:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise SettingsError(f"line {number}: {error}") from None
        cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    check_kernel_side(len(cells))
    return cells


def _weight(number: int, cell: str) -> float:
    if _THOUSANDS.fullmatch(cell):
        raise SettingsError(
            f"line {number}: the comma in {cell!r} may mark decimals or thousands; "
            "use a point for decimals and no thousands separator"
        )
    # A comma that is left inside a cell is not the separator, so it marks decimals.
    text = cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
    return parse_number(f"line {number}", text)
