"""Run jobs on a Dask cluster whose workers see the same files under the same paths."""

from __future__ import annotations

import logging
import pickle
import queue
import time
import warnings
from collections import deque
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from typing import Any

from elastica_cli.batch.jobs import Job, Observer, Outcome, Task, failure, run_job
from elastica_cli.batch.runners.releases import PACKAGE, difference, first_mismatch, own_release
from elastica_cli.errors import SettingsError
from elastica_cli.files.atomic import adopt_staged, staged_path
from elastica_cli.restore.execution import Execution

_SECONDS_TO_CONNECT = 10  # A wrong address should fail soon.
_SECONDS_BETWEEN_CHECKS = 2  # For workers that have joined or left
# Enough to keep a large cluster busy, and few enough to keep the scheduler's memory flat.
_JOBS_IN_FLIGHT = 4096
_LOST = (OSError, RuntimeError, CancelledError)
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
    """Dask hands a dead worker's jobs to another, so running a job twice must be harmless.

    Writes are atomic, and a result replaces its own input only here, once its job is over.
    """
    waiting = deque(jobs)
    running: dict[Any, int] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with _connect(address) as client:
        checked = _wait_for_workers(client, address, observer)
        while (waiting or running) and client.status == "running":
            while waiting and len(running) < _JOBS_IN_FLIGHT and client.status == "running":
                index = waiting.popleft()
                work = pickle.dumps((task, _for_a_worker(jobs[index]), threads, tile))
                future = client.submit(_run_remotely, own_release(), work, pure=False)
                running[future] = index
                future.add_done_callback(done.put)
            try:
                future = done.get(timeout=_SECONDS_BETWEEN_CHECKS)
            except queue.Empty:
                if _workers(client) != checked:
                    checked = _wait_for_workers(client, address, observer)
                continue
            if future.status == "error":  # Perhaps on a worker that has only just joined
                _check_releases(client, address)
            index = running.pop(future)
            observer.finished(index, _outcome(future, jobs[index]))
            future.release()
    for index in (*running.values(), *waiting):
        observer.finished(index, failure(jobs[index], _CONNECTION_LOST))


def _for_a_worker(job: Job) -> Job:
    job = job.with_absolute_paths()
    return replace(job, staged=staged_path(job.output)) if job.output and job.in_place else job


def _run_remotely(release: tuple[str, str | None], work: bytes) -> Outcome | str:
    """The outcome, or why this worker must not try. Another release may misread `work`."""
    if cause := difference(own_release(), release):
        return f"its worker {cause}"
    task, job, threads, tile = pickle.loads(work)
    return run_job(task, job, Execution(threads=threads, tile=tile))


def _wait_for_workers(client: Any, address: str, observer: Observer) -> set[str] | None:
    """The workers, once there are some and they are known to match, or the connection is lost."""
    if (workers := _workers(client)) == set():
        _check_releases(client, address)
        observer.warn(f"the cluster at {address} has no workers; waiting for one")
        while (workers := _workers(client)) == set():
            time.sleep(_SECONDS_BETWEEN_CHECKS / 10)
    _check_releases(client, address)
    return workers


def _workers(client: Any) -> set[str] | None:
    with suppress(*_LOST):
        if client.status == "running":
            return set(client.nthreads())
    return None


def _check_releases(client: Any, address: str) -> None:
    with suppress(*_LOST):
        if client.status == "running" and (
            cause := first_mismatch(client.get_versions(packages=[PACKAGE]))
        ):
            raise SettingsError(f"--scheduler {address}: {cause}")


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
    warnings.filterwarnings("ignore", message="Mismatched versions")
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise SettingsError(f"--scheduler {address}: no Dask scheduler answers: {cause}") from None


def _outcome(future: Any, job: Job) -> Outcome:
    from distributed import KilledWorker

    try:
        outcome = future.result()
    except KilledWorker:
        return failure(job, "every worker that took it died; it may need more memory")
    except (CancelledError, OSError):
        return failure(job, _CONNECTION_LOST)
    except Exception as error:
        cause = str(error).partition("\n")[0]
        return failure(job, f"the cluster could not run it: {cause}")
    if isinstance(outcome, str):
        return failure(job, outcome)
    if outcome.error is None:
        try:
            if job.output and job.in_place:
                adopt_staged(job.output)
        except OSError as error:
            return failure(job, error)
        return outcome
    # The worker knew the input by its absolute path.
    cause = outcome.error.removeprefix(f"{job.with_absolute_paths().label}: ")
    return replace(outcome, error=f"{job.label}: {cause}")
