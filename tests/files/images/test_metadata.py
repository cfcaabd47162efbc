import struct

import imagecodecs
import numpy as np
import pytest
from image_files import assert_same, opened, pillow_file, pixels_of, round_trip, speckles, tiff_file
from PIL import Image, ImageOps, PngImagePlugin
from PIL.ExifTags import GPS, IFD, Base

from elastica_cli.files.images import read_image
from elastica_cli.files.images.formats.png.chunks import HEADER_END, chunks_of, pack_chunk

PROFILE = imagecodecs.cms_profile("adobergb")
GREY_PROFILE = imagecodecs.cms_profile("gray", gamma=2.2)
XMP = '<x:xmpmeta xmlns:x="adobe:ns:meta/"><dc:creator>Zoë</dc:creator></x:xmpmeta>'.encode()
CARRIERS = ["png", "jpeg", "tiff", "webp", "avif"]


def camera_exif(**tags):
    exif = Image.Exif()
    exif.update({Base.Make: "Maker", Base.Artist: "Ansel"} | {Base[n]: v for n, v in tags.items()})
    exif[IFD.Exif] = {Base.ExposureTime: 0.25, Base.ExifImageWidth: 17, Base.ExifImageHeight: 12}
    exif[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "N", GPS.GPSLatitude: (48.0, 8.0, 15.5)}
    return exif


def photograph(**settings):
    settings = {
        "icc_profile": PROFILE,
        "exif": camera_exif(),
        "xmp": XMP,
        "dpi": (300, 300),
    } | settings
    return pillow_file(speckles(), "JPEG", **settings)


def png_with(pixels, *chunks):
    plain = imagecodecs.png_encode(pixels)
    return plain[:HEADER_END] + b"".join(pack_chunk(*c) for c in chunks) + plain[HEADER_END:]


@pytest.mark.parametrize("second", CARRIERS)
@pytest.mark.parametrize("first", CARRIERS)
def test_profile_exif_gps_and_xmp_pass_between_formats(first, second):
    image = opened(round_trip(round_trip(photograph(), first)[0], second)[0])
    exif = image.getexif()
    assert image.info["icc_profile"] == PROFILE
    assert image.info["xmp"] == XMP
    assert exif[Base.Artist] == "Ansel"
    assert exif.get_ifd(IFD.Exif)[Base.ExposureTime] == 0.25
    assert exif.get_ifd(IFD.GPSInfo)[GPS.GPSLatitude] == (48, 8, 15.5)


@pytest.mark.parametrize("second", ["png", "jpeg", "tiff", "bmp"])
@pytest.mark.parametrize("first", ["png", "jpeg", "tiff", "bmp"])
def test_resolution_passes_between_formats(first, second):
    written = round_trip(round_trip(photograph(dpi=(300, 150)), first)[0], second)[0]
    assert opened(written).info["dpi"] == pytest.approx((300, 150), abs=0.02)


def test_no_resolution_is_invented():
    assert read_image(round_trip(photograph(dpi=(0, 0)), "png")[0]).metadata.resolution is None


@pytest.mark.parametrize("format", ["gif", "pnm", "npy"])
def test_every_loss_is_reported(format):
    notes = round_trip(photograph(comment="hello"), format)[1]
    assert all(word in notes for word in ("ICC", "EXIF", "XMP", "resolution", "comments"))


def test_16_bit_png_keeps_profile_exif_gamma_and_text():
    extras = [
        (b"gAMA", struct.pack(">I", 45455)),
        (b"cHRM", struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)),
        (b"pHYs", struct.pack(">IIB", 3, 2, 0)),
        (b"tEXt", b"Author\0Ansel"),
        (b"eXIf", camera_exif().tobytes()[6:]),
    ]
    written, notes = round_trip(png_with(speckles(dtype=np.uint16), *extras))
    assert set(extras) <= set(chunks_of(written)) and not notes
    deep = round_trip(photograph(), "png", depth="16")[0]
    assert opened(round_trip(deep)[0]).info["icc_profile"] == PROFILE


def test_exif_in_a_png_text_chunk_is_understood():
    block = camera_exif(Orientation=6).tobytes()
    text = PngImagePlugin.PngInfo()
    text.add_text("Raw profile type exif", f"\nexif\n{len(block)}\n{block.hex()}\n", zip=True)
    image = opened(round_trip(pillow_file(speckles(), "PNG", pnginfo=text))[0])
    assert image.size == (12, 17)
    assert (image.getexif()[Base.Orientation], image.getexif()[Base.Make]) == (1, "Maker")


def test_jpeg_keeps_comments_and_iptc():
    iptc = b"Photoshop 3.0\08BIM\4\4\0\0\0\0\0\x08\x1c\2\x78\0\3Sea"
    segment = b"\xff\xed" + (len(iptc) + 2).to_bytes(2) + iptc
    written = round_trip(photograph(comment="hello", extra=segment))[0]
    assert segment in written and opened(written).info["comment"] == b"hello"


def test_what_is_too_long_for_jpeg_is_reported():
    source = png_with(speckles(), (b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + XMP + b" " * 70000))
    written, notes = round_trip(source, "jpeg")
    assert "xmp" not in opened(written).info and "XMP" in notes


def test_a_grey_profile_is_kept_on_grey_but_not_put_on_rgb():
    source = pillow_file(speckles((5, 6)), "PNG", icc_profile=GREY_PROFILE)
    assert opened(round_trip(source, "tiff")[0]).info["icc_profile"] == GREY_PROFILE
    written, notes = round_trip(source, "webp")
    assert "icc_profile" not in opened(written).info and "not for RGB" in notes


def grey_ink_profile():
    """A profile by which any full ink is mid grey."""
    ramp = bytes(range(256))
    identity = struct.pack(">9i", *(np.eye(3, dtype=int).ravel() << 16))
    corners = bytes([255, 128, 128]) + bytes([128, 128, 128]) * 14 + bytes([0, 128, 128])
    table = b"mft1" + bytes(4) + bytes([4, 3, 2, 0]) + identity + ramp * 4 + corners + ramp * 3
    header = struct.pack(">I4xI12s12x4s88x", 144 + len(table), 0x02100000, b"prtrCMYKLab ", b"acsp")
    return header + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_cmyk_becomes_rgb_through_its_profile(dtype):
    cyan = np.full((4, 5, 4), (np.iinfo(dtype).max, 0, 0, 0), dtype)
    source = tiff_file(cyan, photometric="separated", iccprofile=grey_ink_profile())
    written, notes = round_trip(source, "png")
    assert opened(written).getpixel((0, 0)) == pytest.approx((119, 119, 119), abs=2)
    assert "icc_profile" not in opened(written).info and "with its ICC profile" in notes


def test_wide_gamut_code_points_pass_between_png_and_avif():
    display_p3 = (b"cICP", bytes([12, 13, 0, 1]))
    avif, notes = round_trip(png_with(speckles(), display_p3), "avif")
    assert display_p3 in chunks_of(round_trip(avif, "png")[0]) and not notes


def test_avif_prefers_the_profile_to_depth_and_says_so():
    written, notes = round_trip(round_trip(photograph(), "png", depth="16")[0], "avif")
    assert opened(written).info["icc_profile"] == PROFILE and "8 bits" in notes


@pytest.mark.parametrize("format", CARRIERS)
def test_strip_removes_what_is_personal_and_keeps_the_look(format):
    source = photograph(exif=camera_exif(Orientation=6), comment="Ansel")
    written = round_trip(round_trip(source, format)[0], strip=True)[0]
    image = opened(written)
    assert not any(secret in written for secret in (b"Ansel", b"Maker", XMP))
    assert not image.getexif().get_ifd(IFD.GPSInfo)
    assert image.size == (12, 17) and image.info["icc_profile"] == PROFILE


def test_strip_keeps_a_cameras_word_for_adobe_rgb():
    exif = camera_exif()
    exif[IFD.Exif] |= {Base.ColorSpace: 65535, IFD.Interop: {1: "R03"}}
    written = round_trip(photograph(exif=exif, icc_profile=None), strip=True)[0]
    kept = opened(written).getexif()
    assert list(kept) == [IFD.Exif] and kept.get_ifd(IFD.Interop) == {1: "R03"}
    assert set(kept.get_ifd(IFD.Exif)) == {Base.ColorSpace, IFD.Interop}


@pytest.mark.parametrize(
    ("orientation", "strip", "kept"), [(1, False, True), (6, False, False), (1, True, False)]
)
def test_the_thumbnail_goes_when_stripped_or_turned(orientation, strip, kept):
    first = struct.pack("<HHHII", 1, Base.Orientation, 3, 1, orientation) + struct.pack("<I", 26)
    second = struct.pack("<HHHIIHHIII", 2, 513, 4, 1, 56, 514, 4, 1, 9, 0)
    source = photograph(exif=b"Exif\0\0II*\0\x08\0\0\0" + first + second + b"thumbnail")
    written = round_trip(source, strip=strip)[0]
    assert bool(opened(written).getexif().get_ifd(IFD.IFD1)) == kept
    assert not (strip and b"thumbnail" in written)


def test_damaged_exif_costs_only_the_exif():
    written, notes = round_trip(photograph(exif=b"Exif\0\0II*\0\xff\xff\0\0"))
    assert opened(written).info["icc_profile"] == PROFILE and "EXIF block is damaged" in notes


@pytest.mark.parametrize("format", ["PNG", "TIFF", "WEBP", "JPEG", "AVIF"])
@pytest.mark.parametrize("orientation", range(9))
def test_pictures_are_upright_after_any_number_of_passes(orientation, format):
    exif = Image.Exif()
    exif[Base.Orientation] = orientation
    source = pillow_file(speckles((12, 17, 3 if format == "JPEG" else 4)), format, exif=exif)
    shown = np.array(ImageOps.exif_transpose(opened(source)))
    assert_same(pixels_of(source), shown)
    twice = round_trip(round_trip(source, "png")[0], "tiff")[0]
    assert_same(np.array(ImageOps.exif_transpose(opened(twice))), shown)
    assert_same(np.array(opened(round_trip(source, "bmp")[0])), shown)


@pytest.mark.parametrize(
    "xmp", [b'<a tiff:Orientation="6"/>', b"<tiff:Orientation>6</tiff:Orientation>"]
)
@pytest.mark.parametrize("in_exif", [{}, {"Orientation": 6}])
def test_orientation_in_xmp_is_applied_once(xmp, in_exif):
    image = opened(round_trip(photograph(xmp=xmp, exif=camera_exif(**in_exif)))[0])
    assert ImageOps.exif_transpose(image).size == (12, 17)
    assert image.info["xmp"] == xmp.replace(b"6", b"1")


def test_turning_swaps_resolution_and_stated_size():
    exif = camera_exif(Orientation=8, XResolution=300, YResolution=150)
    image = opened(round_trip(photograph(exif=exif, dpi=(300, 150)))[0])
    assert image.info["dpi"] == (150, 300)
    assert image.getexif()[Base.XResolution] == 150
    assert image.getexif().get_ifd(IFD.Exif)[Base.ExifImageWidth] == image.width == 12


def test_a_profile_inside_a_bmp_is_read():
    pixels = bytes([10, 20, 30, 0])
    header = struct.pack("<IiiHH40x4s52xII4x", 124, 1, 1, 1, 24, b"DEBM", 128, len(PROFILE))
    source = struct.pack("<2sI4xI", b"BM", 142 + len(PROFILE), 138) + header + pixels + PROFILE
    image = opened(round_trip(source, "png")[0])
    assert image.getpixel((0, 0)) == (30, 20, 10) and image.info["icc_profile"] == PROFILE
