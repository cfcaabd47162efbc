import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from PIL import Image
from scipy import ndimage

from elastica_cli.errors import SettingsError
from elastica_cli.files.kernels import load_kernel, parse_kernel_text
from elastica_cli.files.text import decode_text
from elastica_cli.limits import MAX_KERNEL_SIDE
from elastica_cli.model.kernels import kernel_of_shape, normalise_kernel

TABLE = np.array([[0.5, 1.5], [2, 4]])


def moments(kernel):
    """The centre of mass, and the covariance of (right, up), about `size // 2`."""
    rows, columns = np.indices(kernel.shape)
    places = np.stack([columns - kernel.shape[1] // 2, kernel.shape[0] // 2 - rows]).reshape(2, -1)
    return places @ kernel.ravel(), (places * kernel.ravel()) @ places.T


def test_level_and_upright_motion_are_plain_boxes():
    assert load_kernel("motion:5") == pytest.approx(np.full((1, 5), 0.2))
    assert load_kernel(" Motion: 4, 90") == pytest.approx(np.array([[1, 2, 2, 2, 1]]).T / 8)


@pytest.mark.parametrize("angle", [10, 30, 45, 100, 160, -30])
def test_motion_is_centred_and_runs_anticlockwise(angle):
    centre, covariance = moments(load_kernel(f"motion:21,{angle}"))
    variances, directions = np.linalg.eigh(covariance)
    assert centre == pytest.approx([0, 0], abs=1e-9)
    assert np.sqrt(12 * variances[1]) == pytest.approx(21, rel=0.03)
    assert np.degrees(np.arctan2(*directions[::-1, 1])) % 180 == pytest.approx(angle % 180, abs=1)


def test_gaussian_matches_scipy():
    impulse = np.zeros((13, 13))
    impulse[6, 6] = 1
    expected = ndimage.gaussian_filter(impulse, 1.5, mode="constant")
    assert load_kernel("gaussian:1.5") == pytest.approx(expected)


def test_a_disk_has_its_area():
    assert 1 / load_kernel("disk:6.5").max() == pytest.approx(np.pi * 6.5**2, rel=0.01)


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        ("motion:", "finite number"),
        ("disk:0", "above 0"),
        ("gaussian:1,5", "decimal points"),
        ("gaussian:1e9", "limit"),
        ("box:3", "disk:RADIUS"),
        (np.zeros((3, 3)), "sums to zero"),
        ([[0.1, 0.2, -0.3]], "sums to zero"),
        ([[1, np.nan]], "NaN"),
        ([[1], [1, 2]], "differ in length"),
        (np.ones((3, 3, 3)), "2-D"),
        (np.ones((2, 2), complex), "real numbers"),
        (np.ones(MAX_KERNEL_SIDE + 1), "limit"),
    ],
)
def test_bad_kernels(kernel, cause):
    with pytest.raises(SettingsError, match=cause):
        load_kernel(kernel)


@pytest.mark.parametrize(
    "text",
    [
        "0.5,1.5\n2,4",
        "0.5, 1.5,\r\n2, 4,\r\n,,\r\n",
        "0,5;1,5\n2;4",
        "sep=;\n0,5;1,5\n2;4",
        "0,5\t1,5\n2\t4",
        '"0,5","1,5"\n"2","4"',
        "# lens\n\n  5e-1   3/2 # top\n% note\n  2 4\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "k.CSV").write_bytes(text.encode(encoding))
    assert load_kernel(tmp_path / "k.CSV") == pytest.approx(TABLE / 8)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing", "no numbers"),
        ("1 2\n\n3", "line 3 has 1 cells but line 1 has 2"),
        ("x,y", "line 1: 'x'"),
        ("1,O,1\n1,2,1", "line 1: 'O'"),
        ("1,2\ntotal,sum", "line 2: 'total'"),
        ("1,2\n#DIV/0!,3", "line 2: #DIV/0!"),
        ("1,,2", "line 1, cell 2 is empty"),
        ("0,25\n0,5\n0,25", "decimal commas"),
        ("0,25 0,5 0,25", "line 1"),
        ("1,500;2", "thousands"),
        ("1\n" * (MAX_KERNEL_SIDE + 1), "limit"),
        ("1 " * 10**6, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_unclear_text_is_refused(tmp_path, text, cause):
    (tmp_path / "k.txt").write_text(text)
    with pytest.raises(SettingsError, match=f"k.txt: .*{cause}"):
        load_kernel(tmp_path / "k.txt")


def test_images_are_kernels_by_brightness_and_opacity(tmp_path):
    rgba = np.full((2, 2, 4), 255, np.uint8)
    rgba[0, :, :3] = np.array([[10], [30]])
    rgba[1, :, 3] = 40, 80
    Image.fromarray(rgba).save(tmp_path / "k.png")
    assert load_kernel(tmp_path / "k.png") == pytest.approx(TABLE / 8)


def test_broken_and_oversized_images_are_faults_of_the_settings(tmp_path):
    (tmp_path / "k.npy").write_text("1 2")
    with pytest.raises(SettingsError, match=r"k\.npy: not an image"):
        load_kernel(tmp_path / "k.npy")
    Image.new("L", (MAX_KERNEL_SIDE + 1,) * 2).save(tmp_path / "k.png")
    with pytest.raises(SettingsError, match=f"limit is {MAX_KERNEL_SIDE}"):
        load_kernel(tmp_path / "k.png")


def test_a_measured_kernel_reads_alike_from_png_and_npy(data):
    expected = np.load(data / "kernels/levin1.npy")
    assert load_kernel(data / "kernels/levin1.npy") == pytest.approx(expected)
    assert load_kernel(data / "kernels/levin1.png") == pytest.approx(expected, abs=1e-3)


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(1e-9, 1e9)),
    st.sampled_from([",", ", ", ";", "\t", " ", ",\t"]),
)
def test_any_table_comes_back_exactly(table, separator):
    text = "\n".join(separator.join(map(repr, row)) for row in table.tolist())
    assert np.array_equal(parse_kernel_text(text), table)


@given(st.binary(max_size=40) | st.text('0123 ,;.\t\n"#e-/', max_size=30).map(str.encode))
def test_any_bytes_give_a_kernel_or_one_line(content):
    try:
        assert normalise_kernel(parse_kernel_text(decode_text(content))).sum() == pytest.approx(1)
    except SettingsError as error:
        assert "\n" not in str(error)


@pytest.mark.filterwarnings("error")
@given(st.sampled_from(["motion:{},{}", "gaussian:{}", "disk:{}"]), st.floats(), st.floats())
def test_any_shape_is_centred_or_refused(form, size, angle):
    try:
        kernel = kernel_of_shape(form.format(size, angle))
    except SettingsError as error:
        assert str(error).startswith("kernel ")
    else:
        assert kernel == pytest.approx(kernel[::-1, ::-1])
        assert (kernel.shape[0] % 2, kernel.shape[1] % 2, kernel.sum()) == pytest.approx((1, 1, 1))


@pytest.mark.parametrize("title", ["PSF of camera 2", "x,y", '"Blur; 3 px",,\nleft,right', "Run 7"])
def test_a_title_above_the_table_is_passed_over(tmp_path, title):
    (tmp_path / "k.csv").write_text(f"{title}\n1,3\n")
    assert load_kernel(tmp_path / "k.csv").tolist() == [[0.25, 0.75]]


HOST = """
import logging, sys, threading, warnings
from PIL import Image
from elastica_cli.files.kernels import load_kernel
def state():
    levels = [logging.getLogger(name).level for name in ("", "PIL", "tifffile", "imagecodecs")]
    return Image.MAX_IMAGE_PIXELS, list(warnings.filters), warnings.showwarning, levels
Image.MAX_IMAGE_PIXELS = 1000
before, seen = state(), []
reader = threading.Thread(target=lambda: seen.extend(map(load_kernel, sys.argv[1:])))
reader.start()
while reader.is_alive():
    assert state() == before
assert state() == before and len(seen) == len(sys.argv) - 1
"""


def test_reading_a_kernel_image_never_touches_the_settings_of_the_host(tmp_path):
    paths = [tmp_path / f"k.{suffix}" for suffix in ("png", "jpg", "tif", "bmp", "webp")]
    for path in paths:
        Image.new("L", (3, 3), 200).save(path)
    assert subprocess.run([sys.executable, "-c", HOST, *paths]).returncode == 0
