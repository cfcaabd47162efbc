"""Mean PSNR of elastica, which is not told the noise level, beside peers that are.

    python benchmarks/quality.py PHOTOS [--real FOLDER...] [--kernels FOLDER] [--bm3d]

A peer with a weight gets the one of a small grid that is best for the whole case.
"""

import argparse
import io
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import signal
from skimage import restoration

import elastica_cli
from elastica_cli.files.images import read_image
from elastica_cli.files.images.catalogue import IMAGE_SUFFIXES
from elastica_cli.files.kernels import load_kernel
from elastica_cli.model.blur import kernel_margins
from elastica_cli.model.quality import psnr
from elastica_cli.model.samples import from_fractions, to_fractions

GROUPS = ("gaussian", "poisson", "real", "deblur", "inpaint", "clean", "saved")
CENTRE, DEBLUR_PHOTOS, DEBLUR_SIGMA = 256, 8, 0.01


@dataclass
class Trial:
    clean: NDArray
    observed: NDArray
    kernel: NDArray | None = None
    mask: NDArray | None = None
    # Where `observed` came from, whose JPEG tables the command would see.
    file: Path | None = None

    @property
    def sigma(self) -> float:
        """The true noise level, for the peers."""
        return float(np.std(to_fractions(self.observed) - self.clean))


Method = Callable[[Trial], NDArray]


def ours(trial: Trial, **settings: Any) -> NDArray:
    if trial.mask is not None:
        return elastica_cli.inpaint(trial.observed, trial.mask, jobs=1, **settings).image
    if trial.kernel is None:
        image = trial.observed if trial.file is None else Image.open(trial.file)
        return np.atleast_3d(elastica_cli.denoise(image, jobs=1, **settings).image)
    return elastica_cli.deblur(trial.observed, trial.kernel, jobs=1, **settings).image


def ours_told(factor: float, trial: Trial) -> NDArray:
    return ours(trial, sigma=factor * trial.sigma)


def total_variation(factor: float, trial: Trial) -> NDArray:
    weight = factor * trial.sigma
    return restoration.denoise_tv_chambolle(trial.observed, weight=weight, channel_axis=-1)


def cbm3d(trial: Trial) -> NDArray:
    import bm3d

    return bm3d.bm3d_rgb(trial.observed, trial.sigma)


def richardson_lucy(steps: int, trial: Trial) -> NDArray:
    assert trial.kernel is not None
    pad = max(trial.kernel.shape)
    padded = np.pad(trial.observed.clip(0), ((pad, pad), (pad, pad), (0, 0)), "edge")
    planes = [
        restoration.richardson_lucy(p, trial.kernel, steps) for p in padded.transpose(2, 0, 1)
    ]
    return np.stack(planes, axis=2)[pad:-pad, pad:-pad]


def biharmonic(trial: Trial) -> NDArray:
    masks = np.broadcast_to(np.atleast_3d(trial.mask), trial.observed.shape)
    planes = zip(trial.observed.transpose(2, 0, 1), masks.transpose(2, 0, 1), strict=True)
    return np.dstack([restoration.inpaint_biharmonic(p, mask.copy()) for p, mask in planes])


def with_gaps(photo: NDArray, share: float, axes: int, seed: int) -> Trial:
    mask = np.random.default_rng(seed).random(photo.shape[:axes]) < share
    return Trial(photo, photo * ~np.atleast_3d(mask), mask=mask)


def load(path: Path) -> NDArray:
    return to_fractions(read_image(path).pages[0].samples)


def centre(image: NDArray) -> NDArray:
    top, left = (max(0, (size - CENTRE) // 2) for size in image.shape[:2])
    return image[top : top + CENTRE, left : left + CENTRE]


def noisy(photos: Sequence[NDArray], **noise: Any) -> list[Trial]:
    degrade = partial(elastica_cli.add_noise, **noise)
    return [Trial(photo, degrade(photo, seed=index)) for index, photo in enumerate(photos)]


def saved(trial: Trial, kind: str) -> Trial:
    file = io.BytesIO()
    Image.fromarray(from_fractions(trial.observed, np.uint8).squeeze()).save(file, kind, quality=90)
    return Trial(trial.clean, np.atleast_3d(Image.open(file)))


def blurred(photo: NDArray, kernel: NDArray, seed: int) -> Trial:
    """Only the part for which the photograph has data, so that the borders are real."""
    observed = signal.fftconvolve(photo, kernel[..., None], "valid")
    (top, _), (left, _) = kernel_margins(kernel)
    clean = photo[top : top + observed.shape[0], left : left + observed.shape[1]]
    return Trial(clean, elastica_cli.add_noise(observed, gaussian=DEBLUR_SIGMA, seed=seed), kernel)


def cases(
    photos: list[NDArray], arguments: argparse.Namespace
) -> Iterator[tuple[str, str, list[Trial], dict[str, list[Method]]]]:
    """Each case's group, name and trials, and for each peer the variants to take the best of."""
    tv: dict[str, list[Method]] = {
        "TV": [partial(total_variation, f) for f in (0.5, 0.7, 1, 1.4, 2)]
    }
    for level in (15, 25, 50):
        peers = tv | ({"CBM3D": [cbm3d]} if arguments.bm3d else {})
        yield "gaussian", f"Gaussian {level}/255", noisy(photos, gaussian=level / 255), peers
    centres = [centre(photo) for photo in photos]
    for photons in (100, 20):
        yield "poisson", f"Poisson, {photons} photons", noisy(centres, poisson=photons), tv
    for folder in arguments.real:
        pairs = [
            Trial(load(path.with_name(path.name.replace("_real", "_mean"))), load(path), file=path)
            for path in sorted(folder.glob("*_real.*"))
        ]
        best_tv = [partial(total_variation, f) for f in (0.7, 1, 1.5, 2.2, 3.3)]
        yield "real", f"Real noise, `{folder.name}`", pairs, {"TV": best_tv}
    names = (
        sorted(arguments.kernels.glob("*.npy")) if arguments.kernels else ["motion:15,30", "disk:3"]
    )
    kernels = [load_kernel(name) for name in names]
    trials = [
        blurred(p, kernels[i % len(kernels)], i) for i, p in enumerate(centres[:DEBLUR_PHOTOS])
    ]
    yield (
        "deblur",
        "Deblurring",
        trials,
        {"Richardson-Lucy": [partial(richardson_lucy, n) for n in (10, 20, 30, 50)]},
    )
    for name, *gaps in (("50%", 0.5, 2), ("80%", 0.8, 2), ("80% by channel", 0.8, 3)):
        trials = [with_gaps(photo, *gaps, i) for i, photo in enumerate(centres[:DEBLUR_PHOTOS])]
        yield "inpaint", f"Inpainting, {name}", trials, {"biharmonic": [biharmonic]}
    yield "clean", "Clean input", [Trial(photo, photo) for photo in photos], {}
    told: list[Method] = [partial(ours_told, f) for f in (0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.4)]
    for kind in ("PNG", "JPEG"):
        for level in (15, 25, 50):
            trials = [saved(trial, kind) for trial in noisy(photos, gaussian=level / 255)]
            yield "saved", f"Gaussian {level}/255 as {kind}", trials, {"best --sigma": told}


def score(method: Method, trial: Trial) -> float:
    return psnr(method(trial), trial.clean)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of clean images")
    parser.add_argument(
        "--real",
        "--camera",
        type=Path,
        nargs="+",
        default=[],
        help="folders of NAME_real and NAME_mean",
    )
    parser.add_argument("--kernels", type=Path, help="a folder of .npy blur kernels")
    parser.add_argument(
        "--bm3d", action="store_true", help="add CBM3D: slow, needs the bm3d package"
    )
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=GROUPS)
    arguments = parser.parse_args()
    paths = sorted(p for p in arguments.photos.glob("*") if p.suffix.lower() in IMAGE_SUFFIXES)
    if not paths:
        parser.error(f"{arguments.photos} has no images")

    print("| Case | Input | No flags | `--refine` | Peers |\n|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:

        def mean(method: Method, trials: list[Trial]) -> float:
            scores = list(pool.map(partial(score, method), trials))
            # Most clean pictures come back exactly, so only the worst says anything.
            return float(min(scores) if trials[0].observed is trials[0].clean else np.mean(scores))

        for group, name, trials, peers in cases([load(path) for path in paths], arguments):
            if group not in arguments.only:
                continue
            given = np.mean([psnr(to_fractions(trial.observed), trial.clean) for trial in trials])
            cells = [given, mean(ours, trials), mean(partial(ours, refine=True), trials)]
            rivals = "; ".join(
                f"{peer} {max(mean(variant, trials) for variant in variants):.2f}"
                for peer, variants in peers.items()
                if not arguments.no_peers
            )
            print(
                f"| {name} | {' | '.join(f'{cell:.2f}' for cell in cells)} | {rivals} |", flush=True
            )


if __name__ == "__main__":
    main()
