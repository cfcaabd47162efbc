"""From the shared options to a batch that is laid out, run and reported.

Commands import this when they run, since it loads NumPy and `--help` must not.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import click
from numpy.typing import NDArray

from elastica_cli.batch.jobs import Job, Task
from elastica_cli.batch.layout.inputs import PIPE
from elastica_cli.batch.layout.paths import PathRequest, jobs_for
from elastica_cli.batch.output.console import QUIET, Console
from elastica_cli.batch.output.report import Report, Row
from elastica_cli.batch.runners.dispatch import Resources, run_jobs
from elastica_cli.batch.tasks.image_io import ImageIO
from elastica_cli.errors import SettingsError
from elastica_cli.files.images.codecs import quieten_libraries
from elastica_cli.files.images.samples.axes import parse_axes
from elastica_cli.model.kernels import is_shape
from elastica_cli.settings import AUTO_KERNEL, Settings

Options = Mapping[str, Any]

_WORK: dict[str | None, str] = {
    "denoise": "denoising",
    "deblur": "deblurring",
    "inpaint": "filling in",
    "addnoise": "adding noise",
    "energy": "summing",
    "compare": "comparing",
}
_CLASHES = (
    ("quiet", "verbose"),
    ("overwrite", "skip_existing"),
    ("log", "no_log"),
)


def start(options: Options) -> Console:
    """Set how much is said, and refuse options that contradict each other."""
    console = click.get_current_context().ensure_object(Console)
    console.verbosity = QUIET if options["quiet"] else options["verbose"]
    quieten_libraries()
    for pair in _CLASHES:
        if all(options.get(name) for name in pair):
            first, second = (f"--{name.replace('_', '-')}" for name in pair)
            raise SettingsError(f"{first} and {second} contradict each other; drop one")
    from_stdin, to_stdout = PIPE in options["inputs"], options.get("destination") == PIPE
    if to_stdout and options["as_json"]:
        raise SettingsError("--json and -o - both need standard output; write the image to a file")
    if (from_stdin or to_stdout) and options.get("scheduler") is not None:
        raise SettingsError("--scheduler works on shared files, and cannot use a pipe (-)")
    if to_stdout and (sys.stdout is None or sys.stdout.isatty()):
        raise SettingsError("-o - writes an image to standard output; redirect it, or name a file")
    if from_stdin and (sys.stdin is None or sys.stdin.isatty()):
        raise SettingsError("- reads an image from standard input; pipe one in, or name a file")
    return console


def image_io_of(options: Options) -> ImageIO:
    axes = options.get("axes")
    return replace(
        ImageIO(**_matching(ImageIO, options)), axes=None if axes is None else parse_axes(axes)
    )


def request_of(
    options: Options, *, kernel: str | None = None, with_log: bool = False
) -> PathRequest:
    estimates = kernel == AUTO_KERNEL
    return PathRequest(
        **_matching(PathRequest, options),
        kernel_file=None if kernel is None or estimates or is_shape(kernel) else kernel,
        estimates_kernel=estimates,
        takes_mask="mask" in options,
        takes_raw=click.get_current_context().command.name in ("denoise", "deblur", "inpaint"),
        with_log=with_log,
    )


def given_kernel(settings: Settings, console: Console) -> NDArray | None:
    """Loaded, and mended with a note where the settings allow."""
    if settings.kernel is None:
        return None
    from elastica_cli.files.kernels import kernel_to_use

    kernel, notes = kernel_to_use(settings.kernel, settings)
    for note in notes:
        console.warn(f"{settings.kernel}: {note}")
    return kernel


def jobs_of(
    options: Options, console: Console, *, kernel: str | None = None, with_log: bool = False
) -> list[Job]:
    return jobs_for(request_of(options, kernel=kernel, with_log=with_log), console.warn)


def execute(
    task: Task, jobs: Sequence[Job], options: Options, console: Console, show_row: Row | None = None
) -> int:
    """Run the jobs, and return the exit code."""
    report = Report(jobs, console, as_json=options["as_json"], show_row=show_row)
    resources = Resources(options["jobs"], options.get("tile"), options.get("scheduler"))
    # To explain a plan, even a dry run reads each picture.
    only_paths = options["dry_run"] and not options.get("explain")
    if not only_paths:
        console.open_bar(len(jobs), _WORK[click.get_current_context().command.name])
    try:
        run_jobs(task, jobs, report, resources, dry_run=only_paths)
    finally:
        report.close()
    return report.exit_code


def _matching(record: Any, options: Options) -> dict[str, Any]:
    """The options that are named like the fields of a dataclass."""
    return {field.name: options[field.name] for field in fields(record) if field.name in options}
