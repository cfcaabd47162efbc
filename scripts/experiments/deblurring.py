"""Motion deblurring, at the paper's weights and at the best η."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from elastica_cli.batch.output.records import quality_record
from elastica_cli.experiments.comparison import at_best_eta
from experiments.cases import MOTION
from experiments.figures import scores
from experiments.study import Study


def run(study: Study) -> None:
    rows, settings = [], study.for_quality(MOTION)
    for name, clean in study.images.items():
        blurred, sheet = study.degraded(name, MOTION), study.sheet(name)
        solve = partial(study.solve, blurred, MOTION)
        at_paper = solve(settings)
        quality = quality_record(blurred, clean)
        sheet.add("Input", blurred, quality)
        before = {
            "input_psnr": quality["psnr"],
            "input_colour_error": _colour_error(blurred, clean),
        }
        results = {"paper": at_paper, "best": at_best_eta(solve, settings, clean, at_paper)}
        for weights, result in results.items():
            after = scores(result, clean) | {"colour_error": _colour_error(result.image, clean)}
            rows.append({"image": name, "weights": weights} | before | after)
            sheet.add(f"{weights} η", result.image, after)
        sheet.add("Reference", clean, {})
        sheet.write(study.figure_path("deblur", name), f"{name}, {MOTION.blur}")
    study.report("deblur", rows)


def _colour_error(image: NDArray, clean: NDArray) -> float:
    """The rms of what is left of the error without its brightness."""
    return float(np.sqrt((image.clip(0, 1) - clean).var(axis=2).mean()))
