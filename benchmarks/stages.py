"""Print the seconds that one stage of a command takes, for `speed.py`.

python benchmarks/stages.py noise|kernel INPUT.tif
"""

import os
import sys
import time


def main(stage: str, source: str) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command does.
    import tifffile

    from elastica_cli.restore.blind import estimate_kernel
    from elastica_cli.restore.execution import available_cores
    from elastica_cli.restore.noise.measure import Request, measure_noise
    from elastica_cli.restore.noise.survey import Survey
    from elastica_cli.restore.source import Source
    from elastica_cli.solvers.threads import Workers

    samples = tifffile.imread(source)
    started = time.perf_counter()
    if stage == "noise":
        measure_noise(Survey.of(Source.of(samples)), Request(samples.shape[:2], copies=1))
    else:
        with Workers(available_cores()) as workers:
            estimate_kernel(samples, workers=workers)
    print(time.perf_counter() - started)


if __name__ == "__main__":
    main(*sys.argv[1:])
