"""Run jobs in worker processes on this machine, within one budget of threads."""

from __future__ import annotations

import contextlib
import multiprocessing
import signal
import sys
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from elastica_cli.batch.jobs import Job, Observer, Outcome, Task, failure
from elastica_cli.batch.runners import worker

_SECONDS_TO_STOP = 0.5  # For a worker to remove its unfinished file
_MOST_IN_ONE_WAIT = 60 if sys.platform == "win32" else sys.maxsize
_SECONDS_BETWEEN_ROUNDS = 0.01  # Of polling, where one wait cannot take all workers


@dataclass
class _Worker:
    """A process of the pool, and the job that it has."""

    process: BaseProcess
    connection: Connection
    index: int = -1
    threads: int = 0


def run_in_pool(
    task: Task, jobs: Mapping[int, Job], observer: Observer, *, budget: int, tile: int | None
) -> None:
    """Each worker holds one job at a time, so a worker that dies fails that job alone."""
    context = _context(task)
    waiting = deque(jobs)
    busy: dict[Any, _Worker] = {}
    idle: list[_Worker] = []
    try:
        while waiting or busy:
            while waiting and (free := budget - sum(each.threads for each in busy.values())):
                hand = _living(idle) or _start(context, task, tile, observer.shows_progress)
                busy[hand.connection] = hand
                # With fewer files left than threads free, each file gets several threads.
                hand.threads, hand.index = max(1, free // len(waiting)), waiting.popleft()
                # A worker that has just died is noticed below, by the end of its pipe.
                with contextlib.suppress(OSError):
                    hand.connection.send((jobs[hand.index], hand.threads))
            for connection in _ready(list(busy)):
                hand = busy[connection]
                message = _receive(hand, jobs[hand.index])
                if isinstance(message, Outcome):
                    idle.append(busy.pop(connection))
                    observer.finished(hand.index, message)
                elif message == worker.COMPILING:
                    observer.compiling()
                else:
                    observer.advanced(hand.index, message)
    finally:
        _stop_all(idle, list(busy.values()))


def _ready(connections: list[Any]) -> list[Any]:
    """Waits for any number of connections, though Windows takes only so many at once."""
    if len(connections) <= _MOST_IN_ONE_WAIT:
        return wait(connections)
    starts = range(0, len(connections), _MOST_IN_ONE_WAIT)
    groups = [connections[start : start + _MOST_IN_ONE_WAIT] for start in starts]
    while not (ready := [each for group in groups for each in wait(group, 0)]):
        time.sleep(_SECONDS_BETWEEN_ROUNDS)
    return ready


def _context(task: Task) -> Any:
    """On Linux, workers are forked from a clean process that has done the imports once."""
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    from multiprocessing import forkserver, resource_tracker

    forkserver.set_forkserver_preload([worker.__name__, type(task).__module__])
    resource_tracker.ensure_running()
    # The server inherits the mask, so Ctrl-C during its imports prints no traceback.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        forkserver.ensure_running()
    except OSError:
        # Its socket needs a writable temporary folder with a short path.
        return multiprocessing.get_context("spawn")
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return multiprocessing.get_context("forkserver")


def _start(context: Any, task: Task, tile: int | None, send_progress: bool) -> _Worker:
    ours, theirs = context.Pipe()
    process = context.Process(target=worker.serve, args=(theirs, task, tile, send_progress))
    process.start()
    theirs.close()
    return _Worker(process, ours)


def _living(idle: list[_Worker]) -> _Worker | None:
    while idle:
        hand = idle.pop()
        if hand.process.is_alive():
            return hand
        hand.connection.close()
    return None


def _receive(hand: _Worker, job: Job) -> Any:
    try:
        return hand.connection.recv()
    except (EOFError, OSError):
        _reap(hand.process)
        code = hand.process.exitcode or 0
        cause = f"signal {-code}" if code < 0 else f"exit code {code}"
        return failure(job, f"its worker died ({cause}); if memory ran out, try a lower -j")


def _stop_all(idle: list[_Worker], busy: list[_Worker]) -> None:
    for hand in idle:
        hand.connection.close()
    for hand in busy:
        hand.process.terminate()
    _reap(*(hand.process for hand in busy + idle))


def _reap(*processes: BaseProcess) -> None:
    """Give the processes a moment, all together, to end; then kill the rest."""
    deadline = time.monotonic() + _SECONDS_TO_STOP
    for process in processes:
        process.join(max(0, deadline - time.monotonic()))
    for process in processes:
        if process.is_alive():
            process.kill()
            process.join()
