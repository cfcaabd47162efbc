"""Time and memory on stacks, and the time of small ones beside that of their peers.

    python benchmarks/stacks.py [--only NAME...] [--side PIXELS]

The stacks are `sample_images/cells.tif`, mirrored to size. Needs a Unix.
"""

import argparse
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from speed import ELASTICA, HERE, Bench, row, run

STACK, SPREAD = (HERE.parent / "sample_images" / name for name in ("cells.tif", "cells-psf.tif"))
ENLARGE = """
import sys, numpy, tifffile
stack, shape = tifffile.imread(sys.argv[1]), [int(size) for size in sys.argv[3:]]
stack = numpy.pad(stack, [(0, size) for size in shape[:1]] + [(0, 0)] * 2, "reflect")[: shape[0]]
stack = numpy.pad(stack, [(0, 0)] + [(0, size) for size in shape[1:]], "reflect")
tifffile.imwrite(sys.argv[2], stack[:, : shape[1], : shape[2]], metadata={"axes": "ZYX"})
"""


def stack_of(bench: Bench, *shape: int) -> Path:
    path = bench.folder / "stack.tif"
    run([sys.executable, "-c", ENLARGE, STACK, path, *shape])
    return path


def peers(bench: Bench, _: int) -> None:
    ours = bench.ours("deblur", STACK, "--kernel", SPREAD)
    work = "`deblur`, the sample stack, against 40 steps of Richardson-Lucy"
    bench.race(work, ours, bench.peer("richardson-lucy-3d", STACK, SPREAD))
    if find_spec("bm4d"):
        stack, bench.repeats = stack_of(bench, 40, 96, 96), 1
        work = "`denoise --refine`, 40×96×96, against BM4D"
        bench.race(work, bench.ours("denoise", stack, "--refine"), bench.peer("bm4d", stack))


def size(bench: Bench, side: int) -> None:
    for command in (["denoise"], ["deblur", "--kernel", SPREAD]):
        run([*ELASTICA, *command, STACK, "-o", bench.output, "--overwrite", "-q"])
        for shape in ((100, side, side), (50, side // 8, side // 4), (500, side // 8, side // 4)):
            once = run(bench.ours(str(command[0]), stack_of(bench, *shape), *command[1:]))
            work = f"`{command[0]}`, {'×'.join(map(str, shape))}"
            row(work, f"{once.seconds:.3g} s, {once.megabytes:.0f} MB", "", "")


def main() -> None:
    measures = {"peers": peers, "size": size}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=measures, default=list(measures))
    parser.add_argument("--side", type=int, default=1024, help="of the largest stack's pages")
    arguments = parser.parse_args()
    print("| Work | Ours | Peer | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.only:
            measures[name](Bench(HERE, Path(folder), 3, ""), arguments.side)


if __name__ == "__main__":
    main()
