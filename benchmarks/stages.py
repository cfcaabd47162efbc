"""Print the seconds that one stage of a command takes, for `speed.py`.

python benchmarks/stages.py noise|kernel INPUT.tif
"""

import os
import sys
import time


def main(stage: str, source: str) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command does.
    import tifffile

    from elastica_cli.restore.degradations import NOISE
    from elastica_cli.restore.diagnose.blur import estimate_kernel
    from elastica_cli.restore.diagnose.diagnosis import diagnose
    from elastica_cli.restore.execution import available_cores
    from elastica_cli.restore.observation import Observation
    from elastica_cli.restore.plan.questions import questions_for
    from elastica_cli.settings import Settings
    from elastica_cli.solvers.threads import Workers

    samples = tifffile.imread(source)
    started = time.perf_counter()
    if stage == "noise":
        diagnose(Observation(samples), questions_for(Settings(), NOISE))
    else:
        with Workers(available_cores()) as workers:
            estimate_kernel(samples, workers=workers)
    print(time.perf_counter() - started)


if __name__ == "__main__":
    main(*sys.argv[1:])
