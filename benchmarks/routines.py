"""The compiled routines on one thread: time per pixel per evaluation, and vector instructions."""

import re
from timeit import repeat

import numpy as np

from elastica_cli.compiled.compiler import optimised_module
from elastica_cli.compiled.machine import target_machine
from elastica_cli.model.blur import Blur
from elastica_cli.model.elastica import regulariser_gradient
from elastica_cli.model.energy import Model
from elastica_cli.model.operators import Identity
from elastica_cli.solvers.fast import Fast
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

SIDE = 768
ROUTINES = "sweep weighted start convolve proximal spectra cosines matches groups smooth curve"
# x86 names its arithmetic packed (ps) or scalar (ss), and ARM by the registers.
PACKED = re.compile(
    r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)ps\b|\bf(?:add|sub|mul|div|sqrt|ml[as])\s+v"
)
SCALAR = re.compile(
    r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)ss\b|\bf(?:add|sub|mul|div|sqrt|madd)\s+s"
)


def main() -> None:
    observed = np.random.default_rng(0).normal(0.5, 0.06, (3, SIDE, SIDE)).astype(np.float32)
    blur = Blur(np.full((19, 19), 1 / 361, np.float32), observed.shape, "reflect")
    for stencil, operator in (("forward", None), ("symmetric", None), ("symmetric", blur)):
        model = Model(0.005, 0.0025, 0.5, 3.3, stencil)
        solver = Fast(Problem(observed, model, operator or Identity()), 3, Workers())
        ours = 1e9 * min(repeat(solver.step, number=1, repeat=15)) / SIDE**2
        work = f"One step, {stencil} stencil, RGB" + (", 19×19 blur" if operator else "")
        cells = ["", ""]
        if not operator:
            twin = repeat(
                lambda model=model: regulariser_gradient(observed, model), number=1, repeat=3
            )  # type: ignore[misc]
            plain = 1e9 * min(twin) / SIDE**2
            cells = [f"NumPy's gradient {plain:.0f} ns", f"{plain / ours:.0f} times as fast"]
        print(f"| {work} | {ours:.1f} ns per pixel | {' | '.join(cells)} |")
    for name in ROUTINES.split():
        assembly = target_machine().emit_assembly(optimised_module(name)[0])
        packed, scalar = (len(pattern.findall(assembly)) for pattern in (PACKED, SCALAR))
        print(f"| Arithmetic instructions in `{name}` | {packed} vector, {scalar} scalar | | |")


if __name__ == "__main__":
    main()
