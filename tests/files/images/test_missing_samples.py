import numpy as np
import pytest
import tifffile
from PIL import Image

from elastica_cli.errors import ImageError
from elastica_cli.files.images import OutputOptions, read_image, write_image
from elastica_cli.model.samples import to_fractions


def rewritten(tmp_path, samples, no_data=None, depth=None, format="tiff", change=None):
    tags = [] if no_data is None else [(42113, "s", 0, str(no_data), True)]
    tifffile.imwrite(tmp_path / "in.tif", samples, extratags=tags)
    picture = read_image(tmp_path / "in.tif")
    with np.errstate(over="ignore"):
        result = to_fractions(picture.pages[0].samples, np.float32)
    if change:
        change(result)
    notes = write_image(tmp_path / "out", picture, [result], OutputOptions(format, depth))
    return read_image(tmp_path / "out").pages[0], notes


@pytest.mark.parametrize("format", ["tiff", "npy"])
def test_nan_and_infinity_come_back(tmp_path, format):
    samples = np.array([[0.5, np.nan], [np.inf, -np.inf]], "f4")
    page, notes = rewritten(tmp_path, samples, format=format)
    np.testing.assert_array_equal(page.samples[..., 0], samples)
    assert notes == []


@pytest.mark.parametrize(
    "dtype, no_data",
    [("u1", 0), ("i2", -9999), ("i4", -2147483647), ("f4", -9999.9), ("f8", -1.7e308)],
)
@pytest.mark.parametrize("depth", [None, "float", "16"])
def test_no_data_marks_the_same_samples_at_any_depth(tmp_path, dtype, no_data, depth):
    page, notes = rewritten(tmp_path, np.array([[1, no_data], [100, 50]], dtype), no_data, depth)
    assert page.missing[..., 0].tolist() == [[False, True], [False, False]]
    assert any("missing" in note for note in notes) == (depth == "16" and no_data < 0)
    if depth is None:
        assert page.no_data == np.array(no_data, dtype)


def test_a_measurement_does_not_become_a_hole_and_a_filled_hole_stays_filled(tmp_path):
    def change(result):
        result[0, :2, 0] = 0, 0.2

    page, _ = rewritten(tmp_path, np.array([[3, 0, 0]], "u1"), 0, change=change)
    assert page.samples.ravel().tolist() == [1, 51, 0]


def test_missing_samples_do_not_disturb_the_mapping_to_integers(tmp_path):
    samples = np.array([[0, 200, 1000, np.nan, np.inf, -9999]], "f4")
    page, notes = rewritten(tmp_path, samples, -9999, "8", "png")
    assert page.samples.ravel().tolist() == [0, 51, 255, 0, 255, 0]
    assert "values from 0 to 1000 became black to white" in notes
    assert any("infinity" in note for note in notes)


def test_a_new_nan_is_not_written(tmp_path):
    with pytest.raises(ImageError, match="NaN"):
        rewritten(tmp_path, np.array([[1, np.nan]], "f4"), change=lambda image: image.fill(np.nan))


def test_a_mosaic_stays_one(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", np.ones((4, 4), "u2"), photometric="cfa")
    picture = read_image(tmp_path / "in.tif")
    write_image(tmp_path / "out.tif", picture, [np.zeros((4, 4))], OutputOptions("tiff"))
    assert picture.pages[0].mosaic and read_image(tmp_path / "out.tif").pages[0].mosaic


def test_the_luminance_table_is_in_natural_order_and_turns_with_the_page(tmp_path):
    image, exif = Image.new("RGB", (16, 16)), Image.Exif()
    exif[274] = 6
    image.save(tmp_path / "a.jpg", quality=50)
    image.save(tmp_path / "b.jpg", quality=50, exif=exif)
    image.save(tmp_path / "c.tif", quality=50, compression="jpeg")
    a, b, c = (read_image(path).pages[0].quantisation for path in sorted(tmp_path.iterdir()))
    assert a[0].tolist() == [16, 11, 10, 16, 24, 40, 51, 61]
    assert (b == a.T).all() and (c == a).all()


def test_a_stack_gives_its_no_data_value_once(tmp_path):
    tags = [(42113, "s", 0, "7", True)]
    tifffile.imwrite(tmp_path / "in.tif", np.full((2, 5, 5), 7, "u2"), extratags=tags)
    assert [page.no_data for page in read_image(tmp_path / "in.tif").pages] == [7, 7]
