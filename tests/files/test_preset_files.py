from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from elastica_cli.errors import SettingsError
from elastica_cli.files.presets import find_preset, parse_preset, read_preset, write_preset
from elastica_cli.files.text import decode_text
from elastica_cli.limits import MAX_PRESET_BYTES
from elastica_cli.settings import DECLARED, Settings

PIECES = [
    *DECLARED,
    *"\n\n\n:-,[]{}&*!|>'\"#%?\t\\",
    ": ",
    ": ",
    " ",
    "1",
    "0.5",
    "version",
    "---",
    "\\U",
]
positive = st.floats(min_value=0, exclude_min=True, allow_infinity=False)


@pytest.mark.parametrize(
    ("name", "alpha", "beta", "eta"),
    [
        ("paper-gaussian-003", 0.01, 0.005, 0.5),
        ("paper-gaussian-006", 0.01, 0.005, 1),
        ("paper-gaussian-015", 0.01, 0.02, 1),
        ("paper-poisson-500", 0.01, 0.005, 0.3),
        ("paper-poisson-100", 0.01, 0.005, 1),
        ("paper-deblur", 0.001, 0.0005, 0.05),
    ],
)
def test_the_papers_presets_hold_its_values(name, alpha, beta, eta):
    scheme = {"solver": "splitting", "tau": 0.05, "gamma1": 1, "gamma2": 3, "init": "observed"}
    expected = Settings(
        alpha=alpha, beta=beta, eta=eta, boundary="periodic", tol=0.01, stop_norm="l2", **scheme
    )
    assert read_preset(find_preset(name)).settings == expected


@pytest.mark.parametrize(
    "content",
    [
        "eta: 0.5".encode("utf-16-le"),
        "eta: 0.5".encode("utf-16-be"),
        "eta: 0.5".encode("utf-32"),
        "eta:\u00a00.5".encode(),
        "# “η”\reta: 0.5\r\x1a".encode("cp1253"),
        b"---\n  eta:\t0.5  # why\n...\n",
        b'{"eta": 5e-1}',
        b"eta: !!float 0.5",
    ],
)
def test_other_spellings(content):
    assert parse_preset(decode_text(content)).settings == Settings(eta=0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no settings"),
        ("eta = 1", "line 1: no `key: value`"),
        ("alpha: 1\nbeta:1\neta: 1", "line 2: 'beta:1'"),
        ("beta=1\neta: 1", "line 1: .*one setting per line"),
        ("eta:", "eta has no value"),
        ("eta: &a 1\nbeta: *a", "aliases"),
        ("solver:\n  tau: 1", "solver: a second group"),
        ("eta: 1\n---\neta: 2", "second group"),
        ("eta: " + "[" * 50_000, "list"),
        ("eta: 1\x07", "not valid YAML"),
        ("version: 0", "write `version: 4`"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_are_named(text, cause):
    with pytest.raises(SettingsError, match=cause):
        parse_preset(text)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"#" * (MAX_PRESET_BYTES + 1), "limit"), (bytes(9), "not a text")],
    ids=["huge", "binary"],
)
def test_files_that_are_no_preset(tmp_path, content, cause):
    (tmp_path / "p.yaml").write_bytes(content)
    with pytest.raises(SettingsError, match=cause):
        read_preset(tmp_path / "p.yaml")


def test_a_shipped_name_wins_over_a_local_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("photo").write_text("eta: 3")
    assert read_preset(find_preset("Photo")).settings.refine
    assert read_preset(find_preset("./photo")).settings == Settings(eta=3)


@given(
    st.one_of(
        st.binary(max_size=60),
        st.text(max_size=60).map(str.encode),
        st.lists(st.sampled_from(PIECES), max_size=14).map("".join).map(str.encode),
        st.tuples(st.sampled_from([*DECLARED]), st.text(max_size=8)).map(": ".join).map(str.encode),
    )
)
def test_any_bytes_give_settings_or_one_line(content):
    try:
        assert isinstance(parse_preset(decode_text(content)).settings, Settings)
    except SettingsError as error:
        assert "\n" not in str(error)


@given(alpha=positive, eta=positive, refine=st.booleans())
def test_saved_numbers_come_back_exactly(tmp_path_factory, alpha, eta, refine):
    settings = Settings(alpha=alpha, eta=eta, refine=refine, kernel="motion:9,30")
    path = tmp_path_factory.getbasetemp() / "saved.yaml"
    write_preset(path, settings.named())
    assert read_preset(path).settings == settings
