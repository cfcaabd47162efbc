"""Peak memory on stacks of 50 and 500 pages, beside that of loading the same file whole.

    python benchmarks/stacks.py [--pages N...] [--only FORMAT...]

The pages are 1024×1024, of 16-bit noise. Needs a Unix, and 2 GB in the temporary folder.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from speed import ELASTICA, run

STACK = "numpy.random.default_rng(0).integers(9000, 12000, ({pages}, 1024, 1024), 'u2')"
# The import, the call that writes `stack` to `path`, and the one that loads it whole.
FORMATS = {
    "tif": ("import tifffile", "tifffile.imwrite(path, stack)", "tifffile.imread(path)"),
    "ome.tif": (
        "import tifffile",
        "tifffile.imwrite(path, stack.reshape(2, -1, 1024, 1024), metadata={'axes': 'CZYX'})",
        "tifffile.imread(path)",
    ),
    "npy": ("import numpy", "numpy.save(path, stack)", "numpy.load(path)"),
    "fits": ("from astropy.io import fits", "fits.writeto(path, stack)", "fits.getdata(path)"),
}
CHEAP = ["--eta", 1, "--max-iter", 1, "--axes", "ZYX", "-j", 1, "-q"]


def measure(suffix: str, pages: int) -> tuple[float, float]:
    """The megabytes of `denoise`, and of the format's own library."""
    imports, write, load = FORMATS[suffix]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"stack.{suffix}")
        python = f"import numpy; {imports}; path = {str(path)!r}"
        run([sys.executable, "-c", f"{python}; stack = {STACK.format(pages=pages)}; {write}"])
        ours = run([*ELASTICA, "denoise", path, "-o", Path(folder, "out"), *CHEAP])
        return ours.megabytes, run([sys.executable, "-c", f"{python}; {load}"]).megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, nargs="+", default=[50, 500])
    parser.add_argument("--only", nargs="+", choices=FORMATS, default=list(FORMATS))
    arguments = parser.parse_args()
    measure("npy", 1)  # Compiling would count as memory.
    print("| Format | Pages | denoise, MB | Loading it whole, MB | Ratio |\n|---|---|---|---|---|")
    for suffix in arguments.only:
        for pages in arguments.pages:
            ours, whole = measure(suffix, pages)
            print(
                f"| {suffix} | {pages} | {ours:.0f} | {whole:.0f} | {ours / whole:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
