"""Tell how a run goes: the bar, a line per file in the order of the jobs, and the summary."""

from __future__ import annotations

import json
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from elastica_cli.batch.jobs import Job, Outcome
from elastica_cli.batch.output.console import NORMAL, VERBOSE, Console

Row = Callable[[Job, dict[str, Any]], None]

_FIGURES = (
    ("iterations", "{} iterations"),
    ("seconds", "{:.2f} s"),
    ("psnr", "PSNR {:.2f} dB"),
    ("ssim", "SSIM {:.4f}"),
)


class Report:
    """The `Observer` of a run. `show_row` replaces the usual line for a file that went well."""

    def __init__(
        self, jobs: Sequence[Job], console: Console, *, as_json: bool, show_row: Row | None = None
    ) -> None:
        self._jobs, self._console = jobs, console
        self._as_json, self._show_row = as_json, show_row
        self._counts: Counter[str] = Counter()
        self._settings_faults = 0
        self._filled: list[float] = []
        self._early: dict[int, Outcome] = {}
        self._next = 0
        self._step: str | None = None
        self._fractions: dict[int, float] = {}
        self._said_compiling = False
        self._lock = threading.Lock()
        self._started = time.perf_counter()

    @property
    def shows_progress(self) -> bool:
        return self._console.bar is not None

    @property
    def exit_code(self) -> int:
        """2 if the settings suited no file at all, 1 for any other failure."""
        if not self._counts["failed"]:
            return 0
        return 2 if self._settings_faults == len(self._jobs) else 1

    def advanced(self, index: int, fraction: float) -> None:
        with self._lock:
            self._fractions[index] = max(min(fraction, 1), self._fractions.get(index, 0))
            self._move_bar()

    def stepped(self, name: str | None) -> None:
        with self._lock:
            self._step = name
            self._move_bar()

    def compiling(self) -> None:
        with self._lock:
            if not self._said_compiling:
                self._console.say("compiling the solver for this machine; later runs skip this")
            self._said_compiling = True

    def warn(self, message: str) -> None:
        self._console.warn(message)

    def finished(self, index: int, outcome: Outcome) -> None:
        with self._lock:
            self._counts[outcome.status] += 1
            self._settings_faults += outcome.settings_at_fault
            if outcome.status == "ok":
                self._filled.append(outcome.record.get("filled_share", 0))
            self._fractions.pop(index, None)
            self._early[index] = outcome
            while self._next in self._early:
                self._next += 1
                self._show(self._jobs[self._next - 1], self._early.pop(self._next - 1))
            self._move_bar()

    def close(self) -> None:
        """Show what is still held back, which happens after an interruption, and sum up."""
        self._console.close_bar()
        for index in sorted(self._early):
            self._show(self._jobs[index], self._early.pop(index))
        if len(self._jobs) > 1 and self._counts:
            counts = self._counts | Counter(unfinished=len(self._jobs) - self._counts.total())
            order = ("ok", "planned", "skipped", "failed", "unfinished")
            parts = ", ".join(f"{counts[status]} {status}" for status in order if counts[status])
            if any(self._filled):
                share = 100 * sum(self._filled) / len(self._filled)
                parts += f"; filled in {share:.3g}% of their samples"
            seconds = time.perf_counter() - self._started
            self._console.say(f"{len(self._jobs)} images in {seconds:.1f} s: {parts}")

    def _move_bar(self) -> None:
        if (bar := self._console.bar) is not None:
            done = self._counts.total()
            count = f" {done}/{len(self._jobs)}" if len(self._jobs) > 1 else ""
            bar.set_description_str(f"{self._step or self._console.work}{count} ", refresh=False)
            bar.update(done + sum(self._fractions.values()) - bar.n)

    def _show(self, job: Job, outcome: Outcome) -> None:
        console, output = self._console, _output_of(job)
        detail = NORMAL if len(self._jobs) == 1 else VERBOSE
        route = job.label if output is None else f"{job.label} -> {output}"
        for finding in outcome.findings:
            console.say(f"{job.label}: {finding}", detail)
        if outcome.explanation:
            console.say(f"{job.label}:")
        for line in outcome.explanation:
            console.say(line)
        for warning in outcome.warnings:
            console.warn(f"{job.label}: {warning.removeprefix(f'{job.label}: ')}")
        if outcome.error is not None:
            console.error(outcome.error, outcome.trace)
        elif outcome.status == "skipped":
            console.say(f"{job.label}: skipped, since {output} exists", detail)
        elif outcome.status == "planned":
            if not self._as_json:
                console.result(route + "".join(f", {r} {p}" for r, p in job.side_files.items()))
        elif self._show_row is None:
            record = outcome.record
            figures = ", ".join(form.format(record[key]) for key, form in _FIGURES if key in record)
            level = NORMAL if "psnr" in record else detail
            console.say(f"{route}: {figures}" if figures else route, level)
        elif not self._as_json:
            for record in outcome.records:
                self._show_row(job, record)
        if self._as_json:
            for record in outcome.records:
                console.result(json_line(job, outcome, record))


def json_line(job: Job, outcome: Outcome, record: dict[str, Any]) -> str:
    """Strict JSON in ASCII. A key is left out where it does not apply."""
    line = {
        "input": "-" if job.source is None else str(job.source),
        "output": _output_of(job),
        "status": outcome.status,
        "error": outcome.error,
        **record,
        "warnings": outcome.warnings or None,
    }
    return json.dumps(_finite({key: value for key, value in line.items() if value is not None}))


def _output_of(job: Job) -> str | None:
    if job.output is not None:
        return str(job.output)
    return "-" if job.to_stdout else None


def _finite(value: Any) -> Any:
    """JSON has no infinity, so the PSNR of equal images becomes null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
