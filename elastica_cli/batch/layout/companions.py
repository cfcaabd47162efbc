"""Inputs that may name each other: the files of an OME-TIFF set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from elastica_cli.batch.jobs import Job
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
