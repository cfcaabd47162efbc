"""What the user sees: messages on standard error, and results on standard output."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any, TextIO

from elastica_cli.files.atomic import writing_to
from elastica_cli.files.text import printable

QUIET = -1  # -q
NORMAL = 0
VERBOSE = 1  # -v
TRACEBACKS = 2  # -vv


@dataclass
class Console:
    """Every line passes through here, so that no file name can send commands to a terminal."""

    verbosity: int = NORMAL
    bar: Any = None
    # What the bar says is being done.
    work: str = ""

    def result(self, line: str) -> None:
        with writing_to("standard output"):
            self._write(line, sys.stdout)

    def say(self, line: str, level: int = NORMAL) -> None:
        if self.verbosity >= level:
            self._write(line, sys.stderr)

    def warn(self, message: str) -> None:
        self.say(f"warning: {message}")

    def error(self, message: str, trace: str | None = None) -> None:
        for line in (trace or "").splitlines():
            self.say(line, TRACEBACKS)
        self.say(f"error: {message}", QUIET)

    def open_bar(self, files: int, work: str) -> None:
        self.work = work
        if self.verbosity < NORMAL or not (sys.stderr and sys.stderr.isatty()):
            return
        from tqdm import tqdm

        self.bar = tqdm(
            total=files,
            desc=f"{work} ",
            bar_format="{percentage:3.0f}%|{bar}| {desc}{elapsed}<{remaining}",
            leave=False,
            dynamic_ncols=True,
            miniters=0,
            smoothing=0.05,
        )

    def close_bar(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None

    def _write(self, line: str, stream: TextIO | None) -> None:
        if stream is None:
            return
        encoding = stream.encoding or "utf-8"
        text = printable(line).encode(encoding, "backslashreplace").decode(encoding)
        if self.bar is None:
            stream.write(text + "\n")
        else:
            self.bar.write(text, file=stream)
        stream.flush()
