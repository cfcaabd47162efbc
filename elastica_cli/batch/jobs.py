"""One file's work and what came of it. Both travel between processes."""

from __future__ import annotations

import os
import threading
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from elastica_cli.errors import ElasticaError, SettingsError

if TYPE_CHECKING:
    from elastica_cli.restore.execution import Execution


@dataclass(frozen=True, slots=True)
class Job:
    """The files that one input reads and writes."""

    source: Path | None
    """None is standard input."""
    name: str
    """The input's path below the folder that it was found in, with `/` between parts."""
    output: Path | None = None
    to_stdout: bool = False
    format: str | None = None
    """None keeps the input's format."""
    suffix: str = ""
    """As --format gave it, for standard output."""
    renamed: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The outputs' names for the OME files in the input's folder, which may refer to each other."""
    log: Path | None = None
    plot: Path | None = None
    preset: Path | None = None
    kernel: Path | None = None
    preset_kernel: Path | None = None
    """Where an estimated kernel is kept for the preset."""
    reference: Path | None = None
    observed: Path | None = None
    mask: Path | None = None
    products: tuple[tuple[str, Path], ...] = ()
    """The role and path of each further file, where one input gives many."""
    copies: tuple[tuple[Path, Path], ...] = ()
    """Files beside the input that go with the output, and where to."""
    skip: bool = False
    fault: str | None = None
    """Why the job is known to fail before it starts."""
    staged: Path | None = None
    """Where to leave the image, if another process is to give it the output's name."""

    @property
    def label(self) -> str:
        return "standard input" if self.source is None else str(self.source)

    @property
    def in_place(self) -> bool:
        if self.source is None or self.output is None:
            return False
        return os.path.realpath(self.source) == os.path.realpath(self.output)

    @property
    def side_files(self) -> dict[str, Path]:
        """What the job writes besides the image, by role."""
        roles = {"log": self.log, "plot": self.plot, "preset": self.preset}
        roles |= {"kernel": self.kernel, "preset's kernel": self.preset_kernel}
        roles |= dict(self.products) | {f"{path.suffix} file": path for _, path in self.copies}
        return {role: path for role, path in roles.items() if path is not None}

    def title(self, pages: int) -> str:
        """For a picture, which shows only the first page."""
        return self.label if pages == 1 else f"{self.label}, page 1 of {pages}"

    def with_absolute_paths(self) -> Job:
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        paths: dict[str, Any] = {k: v.absolute() for k, v in values.items() if isinstance(v, Path)}
        copies = tuple((source.absolute(), target.absolute()) for source, target in self.copies)
        return replace(self, **paths, copies=copies)


@dataclass(frozen=True)
class Outcome:
    """What came of one job."""

    status: str = "ok"
    """`ok`, `skipped`, `failed`, or `planned` in a dry run."""
    record: dict[str, Any] = field(default_factory=dict)
    """The figures that `--json` prints."""
    parts: tuple[dict[str, Any], ...] = ()
    """Where one input gives several outputs, a record for each, which names its `output`."""
    findings: tuple[str, ...] = ()
    """What the automatic settings found and chose."""
    explanation: tuple[str, ...] = ()
    """The lines of `--explain`."""
    warnings: tuple[str, ...] = ()
    error: str | None = None
    settings_at_fault: bool = False
    trace: str | None = None

    @property
    def records(self) -> tuple[dict[str, Any], ...]:
        return self.parts or (self.record,)


class Task(Protocol):
    """What a command does to each file."""

    def run(self, job: Job, execution: Execution) -> Outcome: ...


class Observer(Protocol):
    """Hears how the jobs go. A job is known by its place in the list."""

    @property
    def shows_progress(self) -> bool: ...

    def advanced(self, index: int, fraction: float) -> None: ...

    def stepped(self, name: str | None) -> None: ...

    def compiling(self) -> None: ...

    def warn(self, message: str) -> None: ...

    def finished(self, index: int, outcome: Outcome) -> None: ...


def run_job(task: Task, job: Job, execution: Execution) -> Outcome:
    """Run one job. Whatever goes wrong fails this job alone."""
    from elastica_cli.compiled.loader import preload_routines
    from elastica_cli.files.images.codecs import THREADS

    THREADS.set(execution.threads)
    # Decoding takes one core, and meanwhile another can fetch the solver.
    solves = execution.threads > 1 and getattr(task, "solves", False)
    loading = threading.Thread(target=preload_routines, args=("sweep", "start") if solves else ())
    loading.start()
    try:
        return task.run(job, execution)
    except Exception as error:
        return failure(job, error)
    finally:
        loading.join()


def failure(job: Job, error: BaseException | str) -> Outcome:
    """A failed outcome, whose one line starts with the input's name."""
    cause = error if isinstance(error, str) else describe_error(error)
    return Outcome(
        "failed",
        error=f"{job.label}: {cause.removeprefix(f'{job.label}: ')}",
        settings_at_fault=isinstance(error, SettingsError),
        trace=None if isinstance(error, str) else "".join(traceback.format_exception(error)),
    )


def describe_error(error: BaseException) -> str:
    if isinstance(error, ElasticaError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try a lower -j or a smaller --tile"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    first_line = str(error).partition("\n")[0]
    return f"unexpected {type(error).__name__}: {first_line} (-vv shows where)"
