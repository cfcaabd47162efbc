"""`version1/` has presets that release 1.0.0 saved, and every third pixel that it gave for them."""

from pathlib import Path

import numpy as np
import pytest
import yaml

VERSION_1 = Path(__file__).parent / "version1"
INPUTS = {
    "by-hand": "gaussian",
    "automatic": "gaussian",
    "automatic-poisson": "poisson",
    "automatic-refined": "gaussian",
    "automatic-grain-refined": "grainy",
    "automatic-vtv": "gaussian",
    "deblur": "blurred",
    "deblur-by-hand": "blurred",
    "deblur-poisson-refined": "blurred-poisson",
    "deblur-splitting": "blurred",
}


@pytest.mark.parametrize("name", INPUTS)
def test_version_1_presets_keep_their_pixels(elastica, name):
    command = "deblur" if name.startswith("deblur") else "denoise"
    files = VERSION_1 / f"{name}.yaml", VERSION_1 / f"{INPUTS[name]}.png"
    record = elastica(f"{command} -o out.npy --depth float --json --preset", *files).record
    then = np.load(VERSION_1 / "results.npz")[name] / 10_000
    levels = 255 * np.abs(np.load("out.npy")[::3, ::3] - then)
    # Rounding differs between processors, and can change which patches the refinement groups.
    assert levels.max() < (1 if "refined" in name else 0.1)
    assert levels.mean() < 0.02
    saved = yaml.safe_load(files[0].read_text())
    assert saved.items() - {("version", 1)} <= record["settings"].items()


def test_a_version_1_record_says_that_its_strength_steers_nothing(elastica):
    line = f"denoise {VERSION_1 / 'gaussian.png'} -o out.png --overwrite --preset"
    assert "--strength" in elastica(line, VERSION_1 / "automatic.yaml").err
    assert "warning" not in elastica(line, VERSION_1 / "automatic.yaml", "--strength", 2).err
    assert "warning" not in elastica(line, VERSION_1 / "by-hand.yaml").err


@pytest.mark.parametrize("flags", ["", "--refine", "--model vtv", "--eta 1 --noise poisson"])
@pytest.mark.parametrize("key", ["strength", "sigma"])
def test_an_edit_takes_effect_or_is_refused(elastica, pixels, flags, key):
    source = VERSION_1 / "gaussian.png"
    line = f"denoise {source} --json"
    first = elastica(f"{line} -o first.png --save-preset mine.yaml {flags}").record["settings"]
    saved = yaml.safe_load(Path("mine.yaml").read_text())
    Path("mine.yaml").write_text(yaml.safe_dump(saved | {key: 2 * saved.get(key, 1)}))
    run = elastica(f"{line} -o edited.png --preset mine.yaml --save-preset again.yaml")
    if key not in saved:
        assert run.refused(2, "mine.yaml", "strength")
        return
    assert run.record["settings"][key] == 2 * first[key]
    before, after = (np.std(pixels(n) - 1.0 * pixels(source)) for n in ("first.png", "edited.png"))
    assert after > 1.03 * before
    assert elastica(f"{line} -o again.png --preset again.yaml").code == 0
    assert np.array_equal(pixels("again.png"), pixels("edited.png"))
