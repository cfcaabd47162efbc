"""Run jobs on a Dask cluster whose workers see the same files under the same paths."""

from __future__ import annotations

import logging
import queue
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from elastica_cli.batch.jobs import Job, Observer, Outcome, Task, failure, run_job
from elastica_cli.errors import SettingsError
from elastica_cli.restore.execution import Execution

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_CHECKS = 2
# Enough to keep a large cluster busy, and few enough to keep the scheduler's memory flat.
_JOBS_IN_FLIGHT = 4096
_CONNECTION_LOST = "the connection to the scheduler was lost; --skip-existing resumes"


def run_on_cluster(
    task: Task,
    jobs: Mapping[int, Job],
    observer: Observer,
    *,
    address: str,
    threads: int,
    tile: int | None,
) -> None:
    """Dask hands a dead worker's jobs to another; atomic writes make running twice harmless."""
    waiting = deque(jobs)
    running: dict[Any, int] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    said_idle = False
    with _connect(address) as client:
        while (waiting or running) and client.status == "running":
            while waiting and len(running) < _JOBS_IN_FLIGHT and client.status == "running":
                index = waiting.popleft()
                job = jobs[index].with_absolute_paths()
                future = client.submit(_run_remotely, task, job, threads, tile, pure=False)
                running[future] = index
                future.add_done_callback(done.put)
            try:
                future = done.get(timeout=_SECONDS_BETWEEN_CHECKS)
            except queue.Empty:
                if not said_idle and (said_idle := _has_no_workers(client)):
                    observer.warn(f"the cluster at {address} has no workers; waiting for one")
                continue
            index = running.pop(future)
            observer.finished(index, _outcome(future, jobs[index]))
            future.release()
    for index in (*running.values(), *waiting):
        observer.finished(index, failure(jobs[index], _CONNECTION_LOST))


def _run_remotely(task: Task, job: Job, threads: int, tile: int | None) -> Outcome:
    return run_job(task, job, Execution(threads=threads, tile=tile))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError(
            "--scheduler needs Dask distributed; install elastica-cli with its extra `cluster`"
        ) from None
    # Dask logs tracebacks for faults that are reported here in one line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise SettingsError(f"--scheduler {address}: no Dask scheduler answers: {cause}") from None


def _has_no_workers(client: Any) -> bool:
    try:
        return client.status == "running" and not client.nthreads()
    except (OSError, RuntimeError):
        return False


def _outcome(future: Any, job: Job) -> Outcome:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        outcome = future.result()
    except KilledWorker:
        return failure(job, "every worker that took it died; it may need more memory")
    except (CancelledError, OSError):
        return failure(job, _CONNECTION_LOST)
    except Exception as error:
        cause = str(error).partition("\n")[0]
        return failure(job, f"the cluster could not run it; is elastica installed there? {cause}")
    if outcome.error is None:
        return outcome
    # The worker knew the input by its absolute path.
    cause = outcome.error.removeprefix(f"{job.with_absolute_paths().label}: ")
    return replace(outcome, error=f"{job.label}: {cause}")
