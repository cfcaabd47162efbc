"""The routines on processors and systems other than this one."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from elastica_cli import denoise
from elastica_cli.compiled import loader
from elastica_cli.compiled.compiler import optimised_module
from elastica_cli.compiled.machine import MachineCode, Processor, target_machine
from elastica_cli.errors import ElasticaError

NOISY = Path(__file__).resolve().parents[2] / "sample_images" / "balls-noisy.png"
ROUTINES = [
    path.stem
    for path in sorted(Path(loader.__file__).parent.glob("*.py"))
    if f"\ndef {path.stem}(" in path.read_text("utf-8")
]
# On Windows, llvmlite loads ELF objects.
SYSTEMS = {"x86_64-pc-windows-msvc-elf": "haswell", "arm64-apple-darwin": "apple-m1"}


def command(*arguments, **variables):
    line = [sys.executable, "-m", "elastica_cli", "denoise", NOISY, *arguments]
    return subprocess.run(line, env=os.environ | variables, capture_output=True, text=True)


@pytest.mark.parametrize("name", ROUTINES)
def test_on_windows_and_macos_a_routine_calls_nothing_but_the_c_library(name):
    module = optimised_module(name)[0]
    for triple, cpu in SYSTEMS.items():
        machine = target_machine(triple, Processor(cpu, ""))
        own = llvm_for(module, machine)
        assembly = machine.emit_assembly(own)
        assert re.search(r"\bv(add|mul|fmadd\d+)[ps]s\b|\bf(add|mul|mla)\b", assembly)
        named = set(
            re.findall(r"\t(?:callq?\t|bl\t|movabsq\t\$|adrp\t\w+, )(_*[a-zA-Z]\w*)", assembly)
        )
        outside = {each.lstrip("_") for each in named if f"\n{each}:" not in assembly}
        assert outside <= {"memset", "memcpy", "memmove", "bzero"}, triple
        assert "fltused" not in assembly


def llvm_for(module, machine):
    import llvmlite.binding as llvm

    own = llvm.parse_assembly(re.sub(r'"target-(cpu|features)"="[^"]*"', "", str(module)))
    own.triple, own.data_layout = machine.triple, str(machine.target_data)
    return own


def test_the_width_of_a_vector_follows_the_processor():
    cpus = [("x", "+avx2,+avx512f"), ("znver4", ""), ("znver4", "-avx512f"), ("apple-m1", "+neon")]
    assert [Processor(*cpu).lanes for cpu in cpus] == [16, 16, 8, 8]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names an x86 processor")
def test_an_older_processor_gives_the_same_picture(tmp_path):
    assert command("-o", tmp_path / "old.png", NUMBA_CPU_NAME="x86-64-v2").returncode == 0
    ours = denoise(np.asarray(Image.open(NOISY))).image.clip(0, 1)
    assert np.abs(np.asarray(Image.open(tmp_path / "old.png")) - np.rint(255 * ours)).max() <= 1


@pytest.mark.skipif(platform.machine() != "x86_64", reason="others fall back on a generic one")
def test_a_processor_that_cannot_be_used_gets_one_line(tmp_path):
    run = command("-o", tmp_path / "out.png", NUMBA_CPU_NAME="abacus")
    assert (run.returncode, run.stderr.count("\n"), "NUMBA_CPU_NAME" in run.stderr) == (1, 1, True)


def test_a_routine_that_cannot_be_loaded_gets_one_line(monkeypatch):
    whole = loader._machine_code("curve", None)
    monkeypatch.setattr(loader, "_machine_code", lambda *_: MachineCode("absent", *whole[1:]))
    with pytest.raises(ElasticaError, match="routine broken cannot be loaded"):
        loader.load_routine("broken")
