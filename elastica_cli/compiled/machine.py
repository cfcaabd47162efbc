"""The processor that routines are compiled for, and the form in which they are kept."""

from __future__ import annotations

from typing import Any, NamedTuple


class MachineCode(NamedTuple):
    """A compiled routine, as the cache stores it."""

    symbol: str
    parameters: dict[str, str]
    object_file: bytes


def target_machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # The relocation models that MCJIT supports on each family.
    reloc = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    cpu, features = processor()
    return target.create_target_machine(
        cpu, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True
    )


def processor() -> tuple[str, str]:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""
