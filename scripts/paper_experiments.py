"""Redo the experiments of the color elastica paper, on the clean samples or a folder of images.

Each experiment prints its tables, and writes them as CSV files beside its figures.
"""

import argparse
import sys
from pathlib import Path

from experiments import convergence, deblurring, denoising, sensitivity, weights
from experiments.study import Study, load_images

from elastica_cli.batch.jobs import describe_error
from elastica_cli.errors import ElasticaError
from elastica_cli.files.text import printable
from elastica_cli.restore.execution import Execution, available_cores
from elastica_cli.settings import DECLARED

EXPERIMENTS = {
    "gaussian": denoising.gaussian,
    "poisson": denoising.poisson,
    "convergence": convergence.run,
    "sensitivity": sensitivity.run,
    "alpha": weights.alpha,
    "beta": weights.beta,
    "deblur": deblurring.run,
}
SAMPLES = Path(__file__).resolve().parents[1] / "sample_images"
CLEAN_SAMPLES = [str(SAMPLES / f"{name}.png") for name in ("balls", "signs", "weave")]
SMALLEST_CROP = 16


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="Example: %(prog)s photos -o out --only gaussian beta --crop 256",
    )
    add = parser.add_argument
    add("folder", nargs="?", metavar="FOLDER", help="clean images, or one (default: the samples)")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="a folder for the results")
    add(
        "--only",
        nargs="+",
        choices=EXPERIMENTS,
        default=list(EXPERIMENTS),
        metavar="NAME",
        help=f"some of: {', '.join(EXPERIMENTS)}",
    )
    add("--crop", type=int, default=160, metavar="N", help="side of the middle; 0 for all (160)")
    add(
        "--solver",
        choices=DECLARED["solver"].parse,
        help="use this one throughout (default: splitting for curves of the energy, else fast)",
    )
    add("--seed", type=int, default=0, metavar="N", help="of the noise (0)")
    add("-j", "--jobs", type=int, default=available_cores(), metavar="N", help="threads (all)")
    add("--overwrite", action="store_true", help="write into a folder that holds files")
    arguments = parser.parse_args()
    if arguments.crop and arguments.crop < SMALLEST_CROP:
        parser.error(f"--crop must be 0, or {SMALLEST_CROP} or more")
    if arguments.jobs < 1 or arguments.seed < 0:
        parser.error("--jobs must be 1 or more, and --seed 0 or more")
    if not arguments.overwrite and any(arguments.output.glob("*")):
        parser.error(f"{printable(arguments.output)} holds files; --overwrite replaces them")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    inputs = CLEAN_SAMPLES if arguments.folder is None else [arguments.folder]
    try:
        images = load_images(inputs, arguments.crop, SMALLEST_CROP)
        arguments.output.mkdir(parents=True, exist_ok=True)
        execution = Execution(arguments.jobs)
        study = Study(images, arguments.output, arguments.solver, arguments.seed, execution)
        for name in arguments.only:
            EXPERIMENTS[name](study)
    except (ElasticaError, OSError) as error:
        sys.exit(f"error: {printable(describe_error(error))}")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
