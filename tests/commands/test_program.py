import os
import subprocess
import sys
from pathlib import Path

import pytest

from elastica_cli import __version__
from elastica_cli.commands.program import program
from elastica_cli.settings import DECLARED

HEAVY = {"numpy", "scipy", "numba", "yaml", "tqdm", "matplotlib", "PIL", "distributed"}


def modules_loaded_by(line):
    script = (
        "import sys; from elastica_cli.commands.program import run;"
        "assert run(sys.argv[1:]) == 0; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, *line.split()], capture_output=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.decode().splitlines()[-1].split())


@pytest.mark.parametrize("command", ["", *program.commands])
def test_every_help_has_an_example(elastica, command):
    run = elastica(f"{command} --help")
    assert run.code == 0
    assert f"elastica {command}" in run.out.partition("Examples:")[2]


def test_every_setting_has_a_flag(elastica):
    page = elastica("deblur --help").out
    assert [key for key in DECLARED if f"--{key.replace('_', '-')} " not in page] == []


@pytest.mark.parametrize("command", program.commands)
def test_the_brief_help_fits_one_screen(elastica, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    lines = elastica(f"{command} -h").out.splitlines()
    assert 3 < len(lines) <= 24
    assert max(map(len, lines)) <= 80


def test_version(elastica):
    assert elastica("--version").out == f"elastica {__version__}\n"


def test_no_command_shows_the_help(elastica):
    run = elastica("")
    assert run.code == 2
    assert "denoise" in run.err


def test_help_loads_no_heavy_library():
    assert modules_loaded_by("denoise --help") & HEAVY == set()


def test_one_file_loads_only_what_it_needs(image):
    image("a.png")
    unneeded = {"tqdm", "matplotlib", "distributed", "elastica_cli.batch.runners.pool"}
    assert modules_loaded_by("denoise a.png -o b.png") & unneeded == set()


@pytest.mark.parametrize(
    ("words", "offer"),
    [
        ("deno", "plain,denoise"),
        ("denoise --preset paper-d", "plain,paper-deblur"),
        ("denoise --preset my", "file,my"),
        ("presets pho", "plain,photo"),
        ("denoise --solver s", "plain,splitting"),
    ],
)
def test_shell_completion(monkeypatch, capsys, words, offer):
    monkeypatch.setenv("_ELASTICA_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"elastica {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
    with pytest.raises(SystemExit):
        program.main([], "elastica")
    assert capsys.readouterr().out.split() == [offer]


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("denoise gone.png -o out/b.png", 1, ["gone.png", "no such file"]),
        ("denoise a.png", 2, ["-o"]),
        ("denoise a.png -o b.png --aplha 1", 2, ["--alpha"]),
        ("denoise a.png -o b.png --eta 0,5", 2, ["eta", "0.5"]),
        ("denoise a.png -o b.png --eta -1", 2, ["eta", "above 0"]),
        ("denoise a.png -o b.png --sigma 25", 2, ["a.png", "25/255"]),
        ("denoise a.png -o b.png --tau 0.1", 2, ["tau", "splitting"]),
        ("denoise a.png -o b.png --model tv", 2, ["--model", "ctv"]),
        ("denoise a.png -o b.png -j 0", 2, ["-j", "1 or more"]),
        ("denoise a.png -o b.jpg --quality 101", 2, ["--quality", "1 to 100"]),
        ("denoise a.png -o b.png --preset fotos", 2, ["fotos", "photo"]),
        ("denoise a.png -o b.png --kernel disk:2", 2, ["--kernel", "deblur"]),
        ("denoise a.png -o b.png --format jpg", 2, ["--format", "b.png"]),
        ("denoise a.png -o out --format xyz", 2, ["xyz", "png"]),
        ("denoise a.png -o b.jpg --depth 16", 2, ["JPEG", "--depth"]),
        ("denoise a.png -o b.png --log c.csv --no-log", 2, ["--log", "--no-log"]),
        ("denoise a.png -o b.png --log -", 2, ["--log"]),
        ("denoise a.png -o b.png --plot c.gif", 2, ["--plot", ".png"]),
        ("denoise a.png -o b.png --overwrite --skip-existing", 2, ["contradict"]),
        ("denoise a.png -o b.png -q -v", 2, ["contradict"]),
        ("denoise a.png -o b.png --reference gone.png", 2, ["--reference", "gone.png"]),
        ("denoise a.png -o b.png --max-pixels 100", 1, ["a.png", "--max-pixels"]),
        ("denoise a.png -o - --json", 2, ["--json", "-o -"]),
        ("denoise - a.png -o out", 2, ["standard input"]),
        ("denoise - -o out", 2, ["standard input", "out.png"]),
        ("denoise - -o b.png", 1, ["standard input", "empty"]),
        ("denoise - -o b.png --scheduler x", 2, ["--scheduler", "pipe"]),
        ("deblur a.png -o b.png --kernel gone.npy", 2, ["gone.npy", "motion:"]),
        ("deblur a.png -o b.png --kernel disk:40", 2, ["a.png", "larger than"]),
        ("addnoise a.png -o b.png", 2, ["--gaussian"]),
        ("addnoise a.png -o b.png --gaussian 25", 2, ["25/255"]),
        ("addnoise a.png -o b.png --poisson 0", 2, ["poisson"]),
        ("addnoise a.png -o b.png --gaussian 0 --boundary periodic", 2, ["--blur"]),
        ("addnoise a.png -o b.png --blur disk:40", 2, ["larger than"]),
        ("energy a.png --kernel disk:1", 2, ["--observed"]),
        ("presets nothing", 2, ["nothing"]),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(elastica, image, line, code, words):
    image("a.png")
    assert elastica(line).refused(code, *words)
    assert list(Path().iterdir()) == [Path("a.png")]


@pytest.mark.parametrize("place", ["batch.tasks.addnoise.degrade", "commands.running.jobs_for"])
def test_a_traceback_needs_vv(elastica, image, monkeypatch, place):
    image("a.png")
    monkeypatch.setattr(f"elastica_cli.{place}", lambda *_, **__: 1 / 0)
    line = "addnoise a.png -o b.png --gaussian 0"
    assert elastica(f"{line} -v").refused(1, "ZeroDivisionError", "-vv")
    assert "Traceback" in elastica(f"{line} -vv").err


def test_control_characters_in_names_do_not_reach_the_terminal(elastica, image):
    name = "a\x1b[2J\n.png"
    image(name)
    run = elastica("energy", name, "\x07gone.png")
    assert r"a\x1b[2J\n.png" in run.out
    assert r"\x07gone.png" in run.err
    assert elastica("energy --json", name).record["input"] == name


def test_pipes_in_both_directions(launch, elastica, image, tree):
    image("a.png")
    line = "addnoise --gaussian 0.1 --seed 1"
    out, _ = launch(f"{line} - -o -").communicate(Path("a.png").read_bytes())
    assert elastica(f"{line} a.png -o b.png").code == 0
    assert tree() == {"a.png": Path("a.png").read_bytes(), "b.png": out}


def test_a_closed_pipe_gives_no_traceback(launch, image):
    image("a.png")
    process = launch("addnoise - -o - --gaussian 0")
    process.stdout.close()
    process.stdout = None
    _, err = process.communicate(Path("a.png").read_bytes())
    assert process.returncode == 1
    assert err.decode().splitlines() == ["error: standard input: Broken pipe"]


def test_a_terminal_gets_a_bar_but_no_image(launch, image):
    termios = pytest.importorskip("termios")
    image("in/a.png")
    image("in/b.png")
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    assert launch("denoise in -o out", stderr=terminal).wait() == 0
    assert b"%|" in os.read(screen, 1 << 16)
    process = launch("denoise in/a.png -o -", stdout=terminal)
    assert b"redirect" in process.communicate()[1]
    os.close(screen)
    os.close(terminal)
