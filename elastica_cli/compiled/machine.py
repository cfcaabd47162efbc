"""The processor that routines are compiled for, and the form in which they are kept."""

from __future__ import annotations

import os
import sys
from functools import cache
from typing import Any, NamedTuple


class MachineCode(NamedTuple):
    """A compiled routine, as the cache stores it."""

    symbol: str
    parameters: dict[str, str]
    object_file: bytes


class Processor(NamedTuple):
    """As LLVM names it."""

    name: str
    features: str

    @property
    def lanes(self) -> int:
        """Floats in a vector: one register of AVX-512 or AVX2, or two of NEON's thirty-two."""
        if "avx512f" in self.features:
            return 16 if "+avx512f" in self.features else 8
        return 16 if self.name in _WITH_AVX_512 else 8


_WITH_AVX_512 = ("x86-64-v4", "skylake-avx512", "cascadelake", "icelake-server", "znver4", "znver5")


def target_machine(triple: str | None = None, cpu: Processor | None = None) -> Any:
    """That of this process, unless another system is named."""
    import llvmlite.binding as llvm

    if triple:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
    else:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(triple or llvm.get_process_triple())
    # The relocation models that MCJIT supports on each family.
    reloc = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        *(cpu or processor()), opt=3, reloc=reloc, codemodel="jitdefault", jit=True
    )


@cache
def processor() -> Processor:
    """This one, or that which Numba's variables name. A name alone implies its features."""
    name, own = os.environ.get("NUMBA_CPU_NAME"), host()
    return Processor(
        name or own.name, os.environ.get("NUMBA_CPU_FEATURES", "" if name else own.features)
    )


@cache
def can_run_here() -> bool:
    """Code for a processor that this one is not would crash, so another process tries some."""
    if processor() == host():
        return True
    import subprocess

    trial = [sys.executable, "-Pc", f"from {__name__} import _try_out; _try_out()"]
    return subprocess.run(trial, capture_output=True, check=False).returncode == 0


def _try_out() -> None:
    import ctypes

    import llvmlite.binding as llvm

    source = """
    declare <16 x float> @llvm.fmuladd.v16f32(<16 x float>, <16 x float>, <16 x float>)
    define void @trial(<16 x float>* %p) {
      %a = load <16 x float>, <16 x float>* %p, align 4
      %b = call <16 x float> @llvm.fmuladd.v16f32(<16 x float> %a, <16 x float> %a, <16 x float> %a)
      store <16 x float> %b, <16 x float>* %p, align 4
      ret void
    }"""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), target_machine())
    engine.finalize_object()
    trial = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("trial"))
    trial((ctypes.c_float * 16)())


@cache
def host() -> Processor:
    import llvmlite.binding as llvm

    try:
        return Processor(llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return Processor(llvm.get_host_cpu_name(), "")
