"""The options that commands share, each defined once. Settings are in `setting_options`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from elastica_cli.limits import MAX_PIXELS

Decorator = Callable[[Any], Any]

# Completes file names and checks nothing: one bad path must not stop the other files.
PATH = click.Path(readable=False)


def together(*decorators: Decorator) -> Decorator:
    """One decorator that adds the options in the order given."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def examples(*lines: str) -> str:
    """The end of a help page. `\\b` stops click from joining the lines."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def _flag(*names: str, help: str) -> Decorator:
    return click.option(*names, is_flag=True, help=help)


def _path(*names: str, metavar: str, help: str, required: bool = False) -> Decorator:
    return click.option(*names, type=PATH, metavar=metavar, help=help, required=required)


def _whole(*names: str, low: int, high: int | None = None, **details: Any) -> Decorator:
    def check(_context: object, _option: object, number: int | None) -> int | None:
        if number is not None and not low <= number <= (high or number):
            bounds = f"{low} or more" if high is None else f"from {low} to {high}"
            raise click.BadParameter(f"must be {bounds}, not {number}.")
        return number

    return click.option(*names, type=int, metavar="N", callback=check, **details)


inputs = click.argument("inputs", nargs=-1, required=True, type=PATH, metavar="INPUT...")

destination = _path(
    "-o",
    "--output",
    "destination",
    metavar="DEST",
    required=True,
    help="An image file for one input, otherwise a folder; - is standard output.",
)

folder = _path(
    "-o",
    "--output",
    "destination",
    metavar="FOLDER",
    required=True,
    help="Where to write; it is made if needed.",
)

encoding = together(
    click.option("--format", metavar="EXT", help="Write this format.  [default: as the input]"),
    click.option(
        "--depth",
        type=click.Choice(["8", "16", "float"], case_sensitive=False),
        help="Bits per sample.  [default: as the input]",
    ),
    _whole(
        "--quality", low=1, high=100, help="From 1 to 100, for JPEG, WebP, AVIF, HEIC and JPEG XL."
    ),
    _flag("--strip", help="Leave out EXIF, GPS and XMP; keep the colour profile."),
)

records = together(
    _path(
        "--log",
        metavar="PATH",
        help="The convergence log; a folder for a batch.  [default: the output's name + .csv]",
    ),
    _flag("--no-log", help="Write no convergence log."),
    _path(
        "--plot",
        metavar="PATH",
        help="Draw input, result, removed part and convergence; a folder for a batch.",
    ),
    _path("--save-preset", metavar="FILE", help="Save the settings as resolved, for --preset."),
)

save_kernel = _path(
    "--save-kernel",
    metavar="PATH",
    help="Save the kernel that was used, as .npy, text, PNG or TIFF; a folder for a batch.",
)

reference = _path(
    "--reference", metavar="CLEAN", help="Add PSNR and SSIM; a folder is matched by name."
)

mask = _path(
    "--mask",
    metavar="FILE",
    help="What to fill in: white on black, strokes on transparency, or a copy painted over or "
    "erased. A folder is matched by name.",
)

observed = _path(
    "--observed",
    metavar="FILE",
    help="The noisy image, for the fidelity term; a folder is matched by name.",
)

seed = _whole("--seed", low=0, help="The same seed gives the same bytes.  [default: random]")

overwrite = _flag("--overwrite", help="Replace existing files.")

existing_files = together(
    overwrite,
    _flag("--skip-existing", help="Pass over images whose output exists, to resume a run."),
)

tile = _whole("--tile", low=0, help="Side of the tiles; 0 for none.  [default: automatic]")

explain = _flag(
    "--explain", help="Say what was found, and each step with its reason. --dry-run stops there."
)

dry_run = _flag("--dry-run", help="Show which files would be written, and write nothing.")

threads = _whole(
    "-j", "--jobs", low=1, help="Threads, shared among the files.  [default: all cores]"
)

max_pixels = _whole(
    "--max-pixels", low=1, default=MAX_PIXELS, help=f"Refuse more.  [default: {MAX_PIXELS}]"
)

axes = click.option(
    "--axes",
    metavar="LETTERS",
    help="The axes of a .npy, FITS or TIFF stack, such as ZYX or TYXC.  [default: YX, YXC]",
)

reading = together(axes, max_pixels)

batch = together(
    _flag("-r", "--recursive", help="Take the images in sub-folders too."),
    dry_run,
    threads,
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    reading,
)

messages = together(
    _flag("--json", "as_json", help="Print one JSON line per result."),
    _flag("-q", "--quiet", help="Show errors only."),
    click.option("-v", "--verbose", count=True, help="A line per image; twice for tracebacks."),
)
