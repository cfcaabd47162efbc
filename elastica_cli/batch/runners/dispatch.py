"""Run the jobs: in this process, in a pool of workers, or on a cluster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from elastica_cli.batch.jobs import Job, Observer, Outcome, Task, failure, run_job
from elastica_cli.restore.execution import Execution, available_cores


@dataclass(frozen=True)
class Resources:
    """What a run may use."""

    threads: int | None = None
    """For the whole run on this machine, or for each file on a cluster."""
    tile: int | None = None
    scheduler: str | None = None


def run_jobs(
    task: Task, jobs: Sequence[Job], observer: Observer, resources: Resources, *, dry_run: bool
) -> None:
    pending: dict[int, Job] = {}
    for index, job in enumerate(jobs):
        if job.fault is not None:
            observer.finished(index, failure(job, job.fault))
        elif job.skip or dry_run:
            observer.finished(index, Outcome("skipped" if job.skip else "planned"))
        else:
            pending[index] = job
    if not pending:
        return

    budget, tile = resources.threads or available_cores(), resources.tile
    if resources.scheduler is not None:
        from elastica_cli.batch.runners.cluster import run_on_cluster

        address, threads = resources.scheduler, resources.threads or 1
        run_on_cluster(task, pending, observer, address=address, threads=threads, tile=tile)
    elif len(pending) > 1:
        from elastica_cli.batch.runners.pool import run_in_pool

        run_in_pool(task, pending, observer, budget=budget, tile=tile)
    else:
        [(index, job)] = pending.items()
        on_progress = partial(observer.advanced, index) if observer.shows_progress else None
        execution = Execution(
            threads=budget,
            tile=tile,
            on_progress=on_progress,
            on_step=observer.stepped,
            on_compile=observer.compiling,
        )
        observer.finished(index, run_job(task, job, execution))
