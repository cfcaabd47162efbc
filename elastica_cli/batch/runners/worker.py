"""The life of a worker process: take a job, send back its outcome, repeat."""

from __future__ import annotations

import _thread
import contextlib
import multiprocessing
import signal
import threading
from multiprocessing.connection import Connection

from elastica_cli.batch.jobs import Task, run_job
from elastica_cli.batch.runners.signals import Stopped, exit_soon, stop_on
from elastica_cli.restore.execution import Execution

COMPILING = "compiling"


def serve(connection: Connection, task: Task, tile: int | None, send_progress: bool) -> None:
    """Answer each `(job, threads)` with fractions done, perhaps `COMPILING`, and an outcome."""
    # Ctrl-C reaches the whole process group; the parent decides what stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sending = threading.Lock()

    def send(message: object) -> None:
        with sending:
            connection.send(message)

    with contextlib.suppress(Stopped, EOFError, ConnectionError):
        stop_on(signal.SIGTERM)
        threading.Thread(target=_stop_with_parent, daemon=True).start()
        while True:
            job, threads = connection.recv()
            execution = Execution(
                threads=threads,
                tile=tile,
                on_progress=send if send_progress else None,
                on_compile=lambda: send(COMPILING),
            )
            send(run_job(task, job, execution))
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _stop_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        exit_soon(1)
        _thread.interrupt_main(signal.SIGTERM)
