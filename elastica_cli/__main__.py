"""The `elastica` program: sets up the process, and leaves the rest to `commands`."""

from __future__ import annotations

import gc
import os
import signal
import sys
from typing import NoReturn

from elastica_cli.batch.runners.signals import Stopped, stop_on


def main() -> NoReturn:
    # We run our own threads, and starting a pool for OpenBLAS slows the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _keep_freed_memory()
    # Imports make many objects and no garbage, so searching them for cycles only takes time.
    gc.set_threshold(100_000)
    try:
        stop_on(signal.SIGINT, signal.SIGTERM)
        from elastica_cli.commands.program import run

        code = run(sys.argv[1:])
    except Stopped as stopped:
        code = stopped.exit_code
    # The work is over, and a late Ctrl-C would only put a traceback into the clean-up.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _drop_unwritable_output()
    # Spares the interpreter a last search for cycles through every loaded library.
    gc.freeze()
    sys.exit(code)


def _keep_freed_memory() -> None:
    """Or glibc gives each tile's arrays back to the kernel, which clears them for the next."""
    if sys.platform == "linux":
        import ctypes

        trim_threshold, mmap_threshold = -1, -3
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(trim_threshold, 128 << 20)
            mallopt(mmap_threshold, 32 << 20)


def _drop_unwritable_output() -> None:
    """After a closed pipe or a full disk, Python's own last flush would complain again."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


if __name__ == "__main__":
    main()
