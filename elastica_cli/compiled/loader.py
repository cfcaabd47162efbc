"""Calls compiled kernels, compiling and caching each the first time it is needed."""

from __future__ import annotations

import ctypes
import json
import threading
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from elastica_cli.compiled import store

_ARRAYS = {"Floats": np.float32, "Doubles": np.float64, "Integers": np.int32}
_SCALARS: dict[str, Any] = {"int": ctypes.c_int64, "float": ctypes.c_float}
_lock = threading.Lock()
_loaded: dict[str, Kernel] = {}


class MachineCode(NamedTuple):
    symbol: str
    parameters: dict[str, str]
    object_file: bytes


class Kernel:
    """A compiled function, called with keywords. It runs without the interpreter's lock."""

    def __init__(self, code: MachineCode) -> None:
        import llvmlite.binding as llvm

        self._parameters = code.parameters
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
        self._engine.finalize_object()
        kinds = (_SCALARS.get(kind, ctypes.c_void_p) for kind in code.parameters.values())
        address = self._engine.get_function_address(code.symbol)
        self._function = ctypes.CFUNCTYPE(None, *kinds)(address)

    def __call__(self, **arguments: Any) -> None:
        values = []
        for name, kind in self._parameters.items():
            value = arguments[name]
            if kind in _ARRAYS:
                if value.dtype != _ARRAYS[kind] or not _rows_are_whole(value):
                    raise TypeError(f"{name} must have contiguous rows of {_ARRAYS[kind]}")
                value = value.ctypes.data
            values.append(value)
        self._function(*values)


def _rows_are_whole(array: np.ndarray) -> bool:
    return array.flags.c_contiguous or (array.ndim == 2 and array[0].flags.c_contiguous)


def load_kernel(name: str, on_compile: Callable[[], None] | None = None) -> Kernel:
    """The function `name` of the module `name` in this package."""
    with _lock:
        if name not in _loaded:
            _loaded[name] = Kernel(_machine_code(name, on_compile))
        return _loaded[name]


def target_machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # The relocation models that MCJIT supports on each family.
    reloc = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    cpu, features = _processor()
    return target.create_target_machine(
        cpu, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True
    )


def _processor() -> tuple[str, str]:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def _machine_code(name: str, on_compile: Callable[[], None] | None) -> MachineCode:
    entry = f"{name}-{_fingerprint()}"
    if (content := store.read(entry)) is not None:
        header, _, object_file = content.partition(b"\n")
        symbol, parameters = json.loads(header)
        return MachineCode(symbol, parameters, object_file)
    if on_compile:
        on_compile()
    from elastica_cli.compiled.compiler import compile_kernel

    code = compile_kernel(name)
    store.write(entry, json.dumps(code[:2]).encode() + b"\n" + code.object_file)
    return code


@cache
def _fingerprint() -> str:
    """Changes with the kernels' source, the compiler and the processor."""
    import llvmlite.binding as llvm

    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    machine = repr((llvm.llvm_version_info, llvm.get_process_triple(), _processor()))
    return f"{zlib.crc32(sources):08x}{zlib.crc32(machine.encode()):08x}"
