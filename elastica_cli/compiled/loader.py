"""Calls compiled routines, compiling and caching each the first time it is needed."""

from __future__ import annotations

import ctypes
import json
import sys
import threading
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from elastica_cli.compiled import store
from elastica_cli.compiled.machine import MachineCode, can_run_here, processor, target_machine
from elastica_cli.errors import ElasticaError

_ARRAYS = {"Floats": np.float32, "Doubles": np.float64, "Integers": np.int32}
_SCALARS: dict[str, Any] = {"int": ctypes.c_int64, "float": ctypes.c_float}
# What LLVM may call on its own. It ends the process if such a function is missing.
_HELPERS = ("memset", "memcpy", "memmove", "bzero", "__chkstk")
_lock = threading.Lock()
_loaded: dict[str, Routine] = {}


class Routine:
    """A compiled function, called with keywords. It runs without the interpreter's lock."""

    def __init__(self, code: MachineCode) -> None:
        import llvmlite.binding as llvm

        self._parameters = code.parameters
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        for helper in _HELPERS:
            if f"{helper}\0".encode() in code.object_file and not llvm.address_of_symbol(helper):
                raise RuntimeError(f"this system lacks {helper}")
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
        self._engine.finalize_object()
        kinds = (_SCALARS.get(kind, ctypes.c_void_p) for kind in code.parameters.values())
        if not (address := self._engine.get_function_address(code.symbol)):
            raise RuntimeError("its object file lacks it")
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


def load_routine(name: str, on_compile: Callable[[], None] | None = None) -> Routine:
    """The function `name` of the module `name` in this package."""
    with _lock:
        if name not in _loaded:
            if not can_run_here():
                raise ElasticaError(
                    "this machine cannot run code for the processor that NUMBA_CPU_NAME or "
                    "NUMBA_CPU_FEATURES names; unset them"
                )
            try:
                _loaded[name] = Routine(_machine_code(name, on_compile))
            except (RuntimeError, OSError) as error:
                cause = str(error).partition("\n")[0]
                raise ElasticaError(
                    f"the compiled routine {name} cannot be loaded ({cause}); "
                    "delete the cache folder `elastica`, or reinstall llvmlite and numba"
                ) from error
        return _loaded[name]


def load_routines(
    names: Sequence[str], threads: int, on_compile: Callable[[], None] | None
) -> None:
    """Numba compiles on one core, so a second process puts the later ones into the cache."""
    uncached = [name for name in names if not _is_at_hand(name)]
    later = (
        uncached[max(len(uncached) // 3, 1) :]
        if threads > 1 and sys.executable and can_run_here()
        else []
    )
    if later:
        import subprocess

        code = f"from {__name__} import load_routine\nfor name in {later}: load_routine(name)"
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        # Whatever goes wrong there is compiled here after all.
        with suppress(OSError), subprocess.Popen([sys.executable, "-Pc", code], **quiet) as other:
            try:
                for name in uncached[: -len(later)]:
                    load_routine(name, on_compile)
                other.wait()
            finally:
                other.kill()
    for name in names:
        load_routine(name, on_compile)


def _is_at_hand(name: str) -> bool:
    return name in _loaded or store.read(f"{name}-{_fingerprint()}") is not None


def preload_routines(*names: str) -> None:
    """Load those that are cached, so that a thread can do it while a file is decoded."""
    for name in names:
        if _is_at_hand(name):
            with suppress(ElasticaError):  # Whoever needs it will say so.
                load_routine(name)


def _machine_code(name: str, on_compile: Callable[[], None] | None) -> MachineCode:
    entry = f"{name}-{_fingerprint()}"
    if (content := store.read(entry)) is not None:
        header, _, object_file = content.partition(b"\n")
        symbol, parameters = json.loads(header)
        return MachineCode(symbol, parameters, object_file)
    if on_compile:
        on_compile()
    from elastica_cli.compiled.compiler import compile_routine

    code = compile_routine(name)
    store.write(entry, json.dumps(code[:2]).encode() + b"\n" + code.object_file)
    return code


@cache
def _fingerprint() -> str:
    """Changes with the routines' source, the compiler and the processor."""
    import llvmlite.binding as llvm

    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    machine = repr((llvm.llvm_version_info, llvm.get_process_triple(), processor()))
    return f"{zlib.crc32(sources):08x}{zlib.crc32(machine.encode()):08x}"
