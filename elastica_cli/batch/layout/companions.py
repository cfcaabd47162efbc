"""Files that belong together: those of an OME-TIFF set, and those that place a map on the Earth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from elastica_cli.batch.jobs import Job
from elastica_cli.files.atomic import atomic_write
from elastica_cli.files.images.catalogue import format_of_suffix


def with_companions(jobs: Sequence[Job]) -> list[Job]:
    """Tells each job what the outputs of its neighbours are called."""
    sets: dict[tuple[Path, Path], dict[str, str]] = {}
    told = []
    for job in jobs:
        source, output = job.source, job.output
        named_ome = source and ".ome." in source.name.lower() and not job.fault
        if named_ome and source and output and format_of_suffix(output.suffix) == "tiff":
            renamed = sets.setdefault((source.parent, output.parent), {})
            renamed[source.name] = output.name
            job = replace(job, renamed=renamed)
        told.append(job)
    return told


def with_world_files(jobs: list[Job]) -> list[Job]:
    """A world file, and the projection beside it, go with the output under its name."""

    def with_own(job: Job) -> Job:
        if job.source is None or job.output is None or job.in_place or job.fault:
            return job
        pairs = zip(_placing(job.source), _placing(job.output), strict=True)
        copies = {target: source for source, target in pairs if source.is_file()}
        copies = {t: s for t, s in copies.items() if t.resolve() != s.resolve()}
        return replace(job, copies=tuple((source, target) for target, source in copies.items()))

    return [with_own(job) for job in jobs]


def _placing(image: Path) -> list[Path]:
    """Of `map.tif`: `map.tfw`, `map.tifw`, `map.wld` and `map.prj`, in the case of its suffix."""
    suffix = image.suffix or ".tif"
    suffixes = (f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w", ".wld", ".prj")
    return [image.with_suffix(s.upper() if suffix.isupper() else s) for s in suffixes]


def carry_sidecars(job: Job) -> list[str]:
    """Copy what goes with the output, and return a note on each file that does not."""
    for source, target in job.copies:
        with atomic_write(target) as stream:
            stream.write(source.read_bytes())
    if job.source is None or job.in_place:
        return []
    notes = {
        ".msk": "is not copied; a TIFF output holds that mask itself",
        ".aux.xml": "is not copied, as its statistics are those of the input",
        ".ovr": "is not copied, as its overviews show the input",
    }
    beside = {Path(f"{job.source}{ending}"): note for ending, note in notes.items()}
    return [f"{path.name} {note}" for path, note in beside.items() if path.is_file()]
