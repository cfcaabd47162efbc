"""`version1/` to `version3/` have presets that releases 1.0.0 to 1.2.0 saved, and what they gave
for them at every third step along the first two axes."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from elastica_cli.model.quality import psnr

HERE = Path(__file__).parent
VERSION_1 = HERE / "version1"
# In dB: weights by hand pin the picture, and what is measured from it may improve.
PINNED, MEASURED = 60, 40
PRESETS = {
    "version1/by-hand": ("version1/gaussian.png", PINNED),
    "version1/automatic": ("version1/gaussian.png", PINNED),
    "version1/automatic-poisson": ("version1/poisson.png", MEASURED),
    "version1/automatic-refined": ("version1/gaussian.png", MEASURED),
    "version1/automatic-grain-refined": ("version1/grainy.png", MEASURED),
    "version1/automatic-vtv": ("version1/gaussian.png", PINNED),
    "version1/deblur": ("version1/blurred.png", PINNED),
    "version1/deblur-by-hand": ("version1/blurred.png", PINNED),
    "version1/deblur-poisson-refined": ("version1/blurred-poisson.png", MEASURED),
    "version1/deblur-splitting": ("version1/blurred.png", PINNED),
    "version2/automatic": ("version1/gaussian.png", MEASURED),
    "version2/refined": ("version1/gaussian.png", MEASURED),
    "version2/poisson-refined": ("version1/poisson.png", MEASURED),
    "version2/grain": ("version1/grainy.png", MEASURED),
    "version2/grain-refined": ("version1/grainy.png", MEASURED),
    "version2/hot": ("version2/hot.png", MEASURED),
    "version2/uneven": ("version2/uneven.jpg", MEASURED),
    "version2/clipped": ("version2/clipped.png", MEASURED),
    "version2/uniform": ("version1/poisson.png", MEASURED),
    "version2/inpaint": ("version1/gaussian.png", PINNED),
    "version2/inpaint-refined": ("version1/gaussian.png", MEASURED),
    "version2/deblur": ("version1/blurred.png", MEASURED),
    "version2/deblur-refined": ("version1/blurred-poisson.png", MEASURED),
    "version3/automatic": ("version1/gaussian.png", PINNED),
    "version3/refined": ("version1/poisson.png", MEASURED),
    "version3/unrelated": ("version3/unrelated.png", PINNED),
    "version3/deblur": ("version1/blurred.png", PINNED),
    "version3/inpaint": ("version1/gaussian.png", PINNED),
    "version3/joint": ("version3/stack.tif", PINNED),
    "version3/joint-measured": ("version3/stack.tif", PINNED),
    "version3/deblur-volume": ("version3/volume.tif", PINNED),
}


@pytest.mark.parametrize("name", PRESETS)
def test_released_presets_keep_their_pictures(elastica, name):
    preset, (source, least) = HERE / f"{name}.yaml", PRESETS[name]
    command = next((c for c in ("deblur", "inpaint") if preset.stem.startswith(c)), "denoise")
    mask = ["--mask", HERE / "version2" / "mask.png"] * (command == "inpaint")
    line = f"{command} -o out.npy --depth float --json --preset"
    record = elastica(line, preset, HERE / source, *mask).record
    then = np.load(preset.with_name("results.npz"))[preset.stem] / 10_000
    assert psnr(np.load("out.npy")[::3, ::3].reshape(then.shape), then.clip(0, 1)) > least
    saved = yaml.safe_load(preset.read_text())
    del saved["version"]
    if str(saved.get("kernel")).endswith((".npy", ".txt")):
        saved["kernel"] = str(preset.parent / saved["kernel"])
    assert saved.items() <= record["settings"].items()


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
