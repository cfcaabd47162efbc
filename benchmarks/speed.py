"""Time whole processes, ours and each peer's in turn, and print ratios and peak memory.

    python benchmarks/speed.py [PHOTOS] [--only NAME...] [--repeats N]

The inputs are 8-bit TIFF mosaics of the photographs, with Gaussian noise. Needs a Unix.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
ELASTICA = [str(Path(sys.executable).with_name("elastica"))]
SIZES = {
    "0.26": (512, 512),
    "0.64": (800, 800),
    "1": (1000, 1000),
    "3": (1500, 2000),
    "6": (2000, 3000),
    "12": (3000, 4000),
    "25": (4080, 6120),
    "120": (9000, 13340),
}


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(command: Sequence[object], **environment: str) -> Run:
    # This process holds no arrays, because a child's peak memory starts at its parent's.
    started = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, text=True, env=os.environ | environment
    ) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"failed: {command}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Run(time.perf_counter() - started, usage.ru_maxrss * unit / 1e6, output)


class Bench:
    def __init__(self, photos: Path, folder: Path, repeats: int, shape: str) -> None:
        self.photos, self.folder, self.repeats, self.shape = photos, folder, repeats, shape
        self.output, self.kernel = folder / "out.tif", folder / "kernel.npy"

    def image(self, megapixels: str, *, blurred: bool = False) -> Path:
        path = self.folder / f"{megapixels}-{blurred}.tif"
        if not path.exists():
            script = [sys.executable, HERE / "inputs.py", self.photos, path, *SIZES[megapixels]]
            run(script + [self.kernel, self.shape] * blurred)
        return path

    def mask(self, megapixels: str) -> Path:
        """Half of the pixels, at random."""
        path = self.folder / f"{megapixels}-mask.npy"
        marks = f"numpy.random.default_rng(0).random({SIZES[megapixels]}) < 0.5"
        run([sys.executable, "-c", f"import numpy; numpy.save({str(path)!r}, {marks})"])
        return path

    def ours(self, command: str, image: Path, *flags: object) -> list[object]:
        return [*ELASTICA, command, image, "-o", self.output, "--overwrite", "-q", *flags]

    def peer(self, name: str, image: Path, extra: Path | None = None) -> list[object]:
        return [sys.executable, HERE / "peers.py", name, image, self.output, extra or self.kernel]

    def in_turn(self, *commands: Sequence[object], repeats: int = 1) -> list[list[Run]]:
        """Alternates, so that a slow spell of the machine falls on all alike."""
        run(commands[0])
        rounds = [[run(command) for command in commands] for _ in range(repeats * self.repeats)]
        return [list(runs) for runs in zip(*rounds, strict=True)]

    def race(
        self, work: str, ours: Sequence[object], peer: Sequence[object], repeats: int = 1
    ) -> None:
        runs = self.in_turn(ours, peer, repeats=repeats)
        mine, theirs = (median(r.seconds for r in side) for side in runs)
        cells = [
            f"{s:.3g} s, {side[0].megabytes:.0f} MB"
            for s, side in zip((mine, theirs), runs, strict=True)
        ]
        row(work, *cells, f"{theirs / mine:.2f} times as fast")

    def denoise(self) -> None:
        for size, repeats in (("0.26", 3), ("6", 1)):
            image = self.image(size)
            self.race(
                f"`denoise`, {size} MP, against TV",
                self.ours("denoise", image),
                self.peer("tv", image),
                repeats,
            )

    def refine(self) -> None:
        work, image = "`denoise --refine`, 6 MP, against OpenCV's NL-means", self.image("6")
        if find_spec("cv2"):
            self.race(work, self.ours("denoise", image, "--refine"), self.peer("nl-means", image))
        else:
            row(work, "", "the opencv-python-headless package is not installed", "")

    def bm3d(self) -> None:
        work, image = "`denoise --refine`, 1 MP, against CBM3D", self.image("1")
        if find_spec("bm3d"):
            self.race(work, self.ours("denoise", image, "--refine"), self.peer("bm3d", image))
        else:
            row(work, "", "the bm3d package is not installed", "")

    def deblur(self) -> None:
        image = self.image("3", blurred=True)
        ours = self.ours("deblur", image, "--kernel", self.kernel)
        self.race(
            "`deblur`, 3 MP, against Richardson-Lucy",
            ours,
            self.peer("richardson-lucy", image),
        )

    def blind(self) -> None:
        image = self.image("0.64", blurred=True)
        work = "`deblur` with no kernel, 800×800, against Richardson-Lucy with it"
        self.race(work, self.ours("deblur", image), self.peer("richardson-lucy", image))
        large = self.ours("deblur", self.image("12", blurred=True))
        work = "`deblur` with no kernel, 12 MP, against ourselves with it"
        self.race(work, large, [*large, "--kernel", self.kernel])

    def raw(self) -> None:
        image = self.folder / "24.dng"
        run([sys.executable, HERE / "inputs.py", self.photos, image, 4000, 6000])
        ours = [*ELASTICA, "denoise", image, "-o", self.folder / "out.dng", "--overwrite", "-q"]
        self.race("Raw to DNG, 24 MP, against LibRaw with FBDD", ours, self.peer("libraw", image))

    def inpaint(self) -> None:
        image, mask = self.image("1"), self.mask("1")
        ours, peer = (
            self.ours("inpaint", image, "--mask", mask),
            self.peer("biharmonic", image, mask),
        )
        self.race("`inpaint`, 1 MP, half missing, against biharmonic", ours, peer)

    def memory(self) -> None:
        noisy, blurred = self.image("25"), self.image("25", blurred=True)
        for work, command in {
            "denoise": self.ours("denoise", noisy),
            "denoise --refine": self.ours("denoise", noisy, "--refine"),
            "deblur": self.ours("deblur", blurred, "--kernel", self.kernel),
            "inpaint": self.ours("inpaint", noisy, "--mask", self.mask("25")),
        }.items():
            once = run(command)
            row(f"`{work}`, 25 MP", f"{once.seconds:.3g} s, {once.megabytes:.0f} MB", "", "")

    def threads(self) -> None:
        for size in ("1", "6"):
            commands = (self.ours("denoise", self.image(size), "--json", "-j", j) for j in (2, 1))
            runs = self.in_turn(*commands, repeats=2)
            two, one = (median(json.loads(r.output)["seconds"] for r in side) for side in runs)
            row(
                f"Solve only, {size} MP, two threads against one",
                f"{two:.3g} s",
                f"{one:.3g} s",
                f"{one / two:.2f} times as fast",
            )

    def start(self) -> None:
        numpy = [sys.executable, "-c", "import numpy"]
        self.race("`--help`, against `import numpy`", [*ELASTICA, "--help"], numpy, repeats=7)
        image, blurred = self.image("0.26"), self.image("0.26", blurred=True)
        for work, command in {
            "denoise": self.ours("denoise", image),
            "denoise --refine": self.ours("denoise", image, "--refine"),
            "deblur": self.ours("deblur", blurred),
            "inpaint": self.ours("inpaint", image, "--mask", self.mask("0.26")),
        }.items():
            with tempfile.TemporaryDirectory() as empty:
                cold = run(command, NUMBA_CACHE_DIR=empty)
            row(
                f"First `{work}`, compiling",
                f"{cold.seconds:.3g} s",
                "",
                "",
            )

    def size(self) -> None:
        sizes = ("12", "25", "120")
        runs = self.in_turn(*(self.ours("denoise", self.image(size)) for size in sizes))
        times = [median(r.seconds for r in side) for side in runs]
        for size, seconds, side in zip(sizes, times, runs, strict=True):
            ratio = seconds / float(size) / (times[0] / float(sizes[0]))
            row(
                f"`denoise`, {size} MP",
                f"{seconds:.3g} s, {side[0].megabytes:.0f} MB",
                "",
                f"{ratio:.2f} of the time per pixel at 12",
            )

    def routines(self) -> None:
        print(run([sys.executable, HERE / "routines.py"]).output, end="")


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main() -> None:
    names = (
        "denoise",
        "refine",
        "bm3d",
        "deblur",
        "blind",
        "raw",
        "inpaint",
        "threads",
        "start",
        "size",
        "memory",
        "routines",
    )
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, nargs="?", default=HERE.parent / "sample_images")
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--repeats", type=int, default=3, help="each time is the median of so many")
    parser.add_argument("--kernel", default="motion:19,40", help="the blur: a shape or a file")
    arguments = parser.parse_args()
    row("Work", "Ours", "Peer", "Ratio")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.photos, Path(folder), arguments.repeats, arguments.kernel)
        for name in arguments.only:
            measure: Callable[[], None] = getattr(bench, name)
            measure()


if __name__ == "__main__":
    main()
