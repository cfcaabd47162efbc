import contextlib
import io
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from elastica_cli.commands.program import run


@dataclass
class Run:
    code: int
    stdout: bytes
    err: str

    @property
    def out(self):
        return self.stdout.decode()

    @property
    def records(self):
        def refuse(word):
            raise AssertionError(f"{word} is not JSON")

        return [json.loads(line, parse_constant=refuse) for line in self.out.splitlines()]

    @property
    def record(self):
        assert self.code == 0, self.err
        [record] = self.records
        return record

    def refused(self, code, *words):
        """Whether the run ended with this code and one line that holds all the words."""
        assert (self.code, len(self.err.splitlines())) == (code, 1), self.err
        assert all(word in self.err for word in words), self.err
        return True


def _arguments(line, more):
    return line.split() + [str(argument) for argument in more]


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def elastica(monkeypatch):
    """Runs a command line in this process. Arguments with spaces follow the first string."""

    def call(line, *more, stdin=b""):
        out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            code = run(_arguments(line, more))
        out.flush()
        # The first test to solve anything may also compile the solver.
        said = [line for line in err.getvalue().splitlines(True) if "compiling" not in line]
        return Run(code, out.buffer.getvalue(), "".join(said))

    return call


@pytest.fixture
def launch():
    """Starts the real program in a process group of its own, which ends with the test."""
    started = []

    def start(line, *more, module="elastica_cli", env=None, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = subprocess.Popen(
            [sys.executable, "-m", module, *_arguments(line, more)],
            env=os.environ | (env or {}),
            start_new_session=True,
            # A test run that is a shell's background job would pass on its deafness to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **pipes | options,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError), process:
            os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
def image():
    """Writes a small, noisy picture with an edge, and returns its samples."""

    def write(name, seed=0, size=(20, 24), noise=12, format=None):
        scene = np.empty((*size, 3))
        scene[:] = 70, 110, 160
        scene[:, size[1] // 2 :] = 190, 150, 60
        scene += np.random.default_rng(seed).normal(0, noise, scene.shape)
        samples = scene.round().clip(0, 255).astype(np.uint8)
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(samples).save(name, format)
        return samples

    return write


@pytest.fixture
def pixels():
    def read(name):
        with Image.open(name) as opened:
            return np.asarray(opened)

    return read


@pytest.fixture
def tree():
    """Every file below a folder, hidden ones too, with its bytes."""

    def read(folder="."):
        files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}

    return read


@pytest.fixture
def eventually():
    """Polls until a condition holds. The deadline only keeps a broken test from hanging."""

    def wait(condition):
        deadline = time.monotonic() + 120
        while not (value := condition()):
            assert time.monotonic() < deadline, "the condition never held"
            time.sleep(0.02)
        return value

    return wait


@pytest.fixture
def stall(eventually):
    """Turns an image into a pipe, so that the process that reads it waits at a known point.

    The returned function waits for that reader, puts the image back, and gives the reader's id.
    """
    if sys.platform != "linux":
        pytest.skip("finds the reader through /proc")
    writers = []

    def reader_among(parents, path):
        import psutil

        for parent in map(psutil.Process, (process.pid for process in parents)):
            for process in (parent, *parent.children(recursive=True)):
                with contextlib.suppress(OSError):
                    if any(fd.samefile(path) for fd in Path(f"/proc/{process.pid}/fd").iterdir()):
                        return process.pid
        return None

    def block(name):
        path = Path(name)
        content = path.read_bytes()
        path.unlink()
        os.mkfifo(path)
        writers.append(os.open(path, os.O_RDWR))

        def wait_for_reader(*parents):
            reader = eventually(lambda: reader_among(parents, path))
            path.unlink()
            path.write_bytes(content)
            return reader

        return wait_for_reader

    yield block
    for writer in writers:
        os.close(writer)
