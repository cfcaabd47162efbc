"""Stop on a signal: first by unwinding, which removes unfinished files, then by force."""

from __future__ import annotations

import os
import signal
import threading
from typing import NoReturn

_SECONDS_TO_UNWIND = 1.0  # Enough to remove unfinished files


class Stopped(BaseException):
    """Raised in the main thread by a signal. No `except Exception` swallows it."""

    def __init__(self, number: int) -> None:
        self.exit_code = 128 + number


def stop_on(*numbers: int) -> None:
    for number in numbers:
        # A shell makes its background jobs ignore Ctrl-C.
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _stop)


def exit_soon(code: int) -> None:
    """End the process shortly, even if a thread is still deep in compiled code."""
    deadline = threading.Timer(_SECONDS_TO_UNWIND, os._exit, [code])
    deadline.daemon = True
    deadline.start()


def _stop(number: int, _frame: object) -> NoReturn:
    stopped = Stopped(number)
    # A second signal must not break into the clean-up after the first.
    signal.signal(number, signal.SIG_IGN)
    exit_soon(stopped.exit_code)
    raise stopped
