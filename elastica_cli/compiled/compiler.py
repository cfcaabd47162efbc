"""Turns a routine's Python source into an object file that runs without Numba."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import llvmlite.binding as llvm
from numba import cfunc, config, types

from elastica_cli.compiled.machine import MachineCode, target_machine

_TYPES = {
    "Floats": types.CPointer(types.float32),
    "Doubles": types.CPointer(types.float64),
    "Integers": types.CPointer(types.int32),
    "int": types.int64,
    "float": types.float32,
}


@contextmanager
def _default_configuration() -> Iterator[None]:
    """Switches for debugging a user's own Numba code would break ours, and stay in the cache."""
    switches = ("NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK", "NUMBA_OPT", "NUMBA_DEBUGINFO")
    hidden = {key: os.environ.pop(key) for key in switches if key in os.environ}
    config.reload_config()
    try:
        yield
    finally:
        os.environ.update(hidden)
        config.reload_config()


def optimised_module(name: str) -> tuple[llvm.ModuleRef, str, dict[str, str]]:
    """The LLVM module of the function `name` in the module `name`, its symbol and parameters."""
    with _default_configuration():
        options = import_module(f"{__package__}.lanes").OPTIONS
        function = getattr(import_module(f"{__package__}.{name}"), name)
        parameters = {
            key: kind for key, kind in function.__annotations__.items() if key != "return"
        }
        signature = types.void(*(_TYPES[kind] for kind in parameters.values()))
        compiled = cfunc(signature, **options)(function)
    return llvm.parse_assembly(compiled.inspect_llvm()), compiled.native_name, parameters


def compile_routine(name: str) -> MachineCode:
    module, symbol, parameters = optimised_module(name)
    called = (function.name for function in module.functions if function.is_declaration)
    if outside := [callee for callee in called if not callee.startswith("llvm.")]:
        # Such calls would crash a later run, which does not load Numba. The usual cause is code
        # that can raise, such as a range with a variable step.
        raise RuntimeError(f"the routine {name} needs Numba's runtime: {outside}")
    return MachineCode(symbol, parameters, target_machine().emit_object(module))
