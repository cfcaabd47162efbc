from pathlib import Path

import pytest

from elastica_cli.files.presets import shipped_presets

CLEAN = "# café\nalpha: 0.001\neta: 0.2\nmax_iter: 1000\n"
ALIAS_BOMB = "a: &a [x, x, x]\n" + "".join(
    f"{new}: &{new} [*{old}, *{old}, *{old}]\n"
    for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)


def test_the_list_describes_every_preset(elastica):
    rows = [line.split(maxsplit=1) for line in elastica("presets").out.splitlines()]
    assert [name for name, _description in rows] == list(shipped_presets())
    assert {"photo", "paper-deblur", "paper-poisson-100"} <= shipped_presets().keys()


@pytest.mark.parametrize("name", shipped_presets())
def test_every_shipped_preset_can_be_copied_and_run(elastica, image, name):
    image("a.png")
    Path("mine.yaml").write_bytes(elastica(f"presets {name}").stdout)
    assert Path("mine.yaml").read_text() == shipped_presets()[name].read_text()
    command = "deblur --kernel disk:1" if "deblur" in name else "denoise"
    record = elastica(f"{command} a.png -o b.png --preset mine.yaml --max-iter 3 --json").record
    assert (record["settings"]["solver"] == "splitting") == name.startswith("paper")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("latin-1"),
        CLEAN.replace("\n", "\r\n").encode(),
        b"Alpha: 1e-3\nETA: 51/255\nmax-iter: 1.0e3\n",
        b"version: 1\ndescription: mine\nalpha: '0.001'\neta: \"0.2\"\nmax_iter: 1000",
    ],
)
def test_presets_as_people_save_them(elastica, image, content):
    image("a.png")
    Path("clean.yaml").write_bytes(CLEAN.encode())
    Path("mine.yaml").write_bytes(content)
    clean = elastica("denoise a.png -o b.png --json --preset clean.yaml").record
    mine = elastica("denoise a.png -o c.png --json --preset mine.yaml").record
    assert mine["settings"] == clean["settings"]
    assert Path("b.png").read_bytes() == Path("c.png").read_bytes()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alpha: 0,01", ["alpha", "0.01"]),
        ("eta: 1\nEta: 2", ["line 2", "eta", "line 1", "keep one"]),
        ("aplha: 1", ["aplha", "did you mean alpha"]),
        ("eta: -1", ["eta", "above 0"]),
        ("beta: .nan", ["beta", "finite"]),
        ("eta: [1, 2]", ["eta", "list", "one setting per line"]),
        ("- eta: 1", ["list"]),
        ("gloss: 1\nversion: 5", ["version", "upgrade"]),
        ("eta: !!python/object/apply:os.getcwd []", ["eta", "tags"]),
        (ALIAS_BOMB, ["not allowed"]),
        ("model: ctv\nbeta: 1", ["ctv", "beta"]),
    ],
)
def test_a_bad_preset_names_the_file_the_key_and_the_mend(elastica, image, tree, text, words):
    image("a.png")
    Path("bad.yaml").write_text(text)
    assert elastica("denoise a.png -o b.png --preset bad.yaml").refused(2, "bad.yaml", *words)
    assert list(tree()) == ["a.png", "bad.yaml"]
