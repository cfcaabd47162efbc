"""Both solvers beside the stored results of the authors' program.

python benchmarks/oracle.py FOLDER

The folder has `chips.png`, and for each case `CASE-noisy.png` and `CASE-result.npy`.
"""

import sys
from pathlib import Path

import numpy as np
from quality import load

from elastica_cli import denoise, energy
from elastica_cli.model.quality import psnr

PRESETS = {
    "gauss06": "paper-gaussian-006",
    "gauss15": "paper-gaussian-015",
    "poisson100": "paper-poisson-100",
}


def main(folder: Path) -> None:
    clean = load(folder / "chips.png")
    print("| Case | Solver | Iterations | Energy | PSNR | Agreement, dB | Seconds |")
    print("|---|---|---|---|---|---|---|")
    for case, preset in PRESETS.items():
        noisy, theirs = load(folder / f"{case}-noisy.png"), np.load(folder / f"{case}-result.npy")
        total = energy(theirs, noisy, preset=preset).total
        print(f"| {case} | the authors' | | {total:.2f} | {psnr(theirs, clean):.2f} | | |")
        splitting = denoise(noisy, preset=preset)
        model = {key: splitting.settings[key] for key in ("alpha", "beta", "eta", "boundary")}
        for result in (splitting, denoise(noisy, **model)):
            agreement = -10 * np.log10(np.mean((result.image - theirs) ** 2))
            print(
                f"| | `{result.settings['solver']}` | {result.iterations} "
                f"| {result.history[-1].total:.2f} | {psnr(result.image, clean):.2f} "
                f"| {agreement:.1f} | {result.seconds:.3g} |",
                flush=True,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
