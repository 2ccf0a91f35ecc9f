"""Colour spaces, transparency, crops and raw development."""

import struct
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace as Object

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import rawpy
import scenes
import tifffile
from PIL import Image

from autotune import io
from autotune.io import readback
from autotune.io.formats import nd2
from autotune.io.formats.raw import reading as raw

PHOTO = scenes.as_bytes(scenes.astronaut(64)[:48])
DEEP = PHOTO.astype("u2") * 4


def avif(pixels, **options):
    Path("in.avif").write_bytes(imagecodecs.avif_encode(pixels, 90, **options))
    return io.read("in.avif")


def nclx(name):
    content = Path(name).read_bytes()
    return struct.unpack_from(">HH", content, content.index(b"nclx") + 4)


@pytest.mark.parametrize("options", [{"pixels": PHOTO}, {"pixels": DEEP, "bitspersample": 10}])
def test_hdr_colours_are_kept_or_named(options):
    picture = avif(**options, primaries=9, transfer=16, matrix=9)
    assert [io.write(name, picture) for name in ("out.avif", "out.heic", "out.png")] == [[]] * 3
    space = pillow_heif.open_heif("out.heic").info["nclx_profile"]
    assert nclx("out.avif") == (space["color_primaries"], space["transfer_characteristics"]) == (9, 16)
    assert b"cICP\x09\x10\x00\x01" in Path("out.png").read_bytes()
    assert "Rec. 2020, PQ" in io.write("out.tif", io.read("out.heic"))[0]


def with_box(content, box, containers):
    """Append a box to the last of the nested containers, and move the pixels' offset after it."""
    content = bytearray(content)
    for kind in containers:
        at = content.index(kind) - 4
        (size,) = struct.unpack_from(">I", content, at)
        struct.pack_into(">I", content, at, size + len(box))
    place = content.index(b"iloc") + 18
    struct.pack_into(">I", content, place, struct.unpack_from(">I", content, place)[0] + len(box))
    return content[: at + size] + box + content[at + size :]


def test_an_avif_is_cropped_to_its_aperture():
    whole = avif(PHOTO).pixels
    aperture = struct.pack(">I4s8i", 40, b"clap", 32, 1, 24, 1, 4, 1, -2, 1)
    content = with_box(Path("in.avif").read_bytes(), aperture, [b"meta", b"iprp", b"ipco"])
    content = with_box(content, b"\x85", [b"meta", b"iprp", b"ipma"])
    content[content.index(b"ipma") + 14] += 1
    Path("in.avif").write_bytes(content)
    np.testing.assert_array_equal(io.read("in.avif").pixels, whole[10:34, 20:52])


def test_a_gain_map_is_named():
    avif(PHOTO)
    entry = struct.pack(">I4sB3xHH4sx", 21, b"infe", 2, 2, 0, b"tmap")
    content = with_box(Path("in.avif").read_bytes(), entry, [b"meta", b"iinf"])
    content[content.index(b"iinf") + 9] += 1
    Path("in.avif").write_bytes(content)
    assert "gain map" in io.write("out.avif", io.read("in.avif"))[0]


def test_a_deep_animation_stays_deep():
    io.write("out.tif", avif(np.stack([DEEP] * 3), bitspersample=10))
    frames = tifffile.imread("out.tif")
    assert frames.dtype == np.uint16
    assert scenes.mse(frames / 65535 * 1023, DEEP) < 100


def test_deep_opaque_stays_opaque_and_a_still_has_no_frame_times():
    picture = avif(np.dstack([DEEP, np.triu(np.full(DEEP.shape[:2], 1023, "u2"))]), bitspersample=10)
    assert io.write("out.png", picture) == io.write("still.png", avif(PHOTO)) == []
    assert imagecodecs.png_decode(Path("out.png").read_bytes())[..., 3].max() == 65535


def test_premultiplied_colour_is_labelled_or_divided():
    pillow_heif.from_bytes("RGBa", (32, 32), bytes([100, 70, 40, 128]) * 1024).save(
        "in.heic", quality=-1, chroma=444
    )
    for name in ("out.heic", "out.tif", "out.png"):
        assert io.write(name, io.read("in.heic")) == []
    assert pillow_heif.open_heif("out.heic").mode == "RGBa"
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages.first.extrasamples == (tifffile.EXTRASAMPLE.ASSOCALPHA,)
    np.testing.assert_allclose(np.asarray(Image.open("out.png"))[5, 5], [199, 139, 80, 128], atol=4)


@pytest.mark.parametrize(("legacy", "expected"), [(False, [3, 2, 1]), (True, [1, 2, 3])])
def test_newer_nd2_colour_is_stored_backwards(legacy, expected):
    file = Object(sizes={"Y": 8, "X": 9, "S": 3}, metadata=None, is_rgb=True, is_legacy=legacy)
    file.voxel_size, file.asarray = lambda: (1, 1, 1), lambda: np.tile([1, 2, 3], (8, 9, 1))
    assert nd2.from_library(file).pixels[0, 0].tolist() == expected


def developed(mosaic, *tags):
    usual = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50717, "H", 1, 4095),
    ]
    tifffile.imwrite(
        "in.dng", mosaic.astype("u2"), photometric="cfa", extratags=[*usual, *tags], metadata=None
    )
    io.write("out.tif", io.read("in.dng"))
    return tifffile.imread("out.tif")


def test_a_raw_files_brightness_does_not_depend_on_its_brightest_pixel():
    corner = np.pad(np.ones((8, 8)), (0, 56))
    np.testing.assert_array_equal(*(developed(1000 + top * corner)[40, 40] for top in (2000, 2300)))
    with tifffile.TiffFile("out.tif") as file:
        assert b"acsp" in file.pages.first.tags["InterColorProfile"].value


@pytest.mark.parametrize("orientation", [1, 3, 6, 8])
def test_a_raw_file_is_cropped_and_upright(orientation):
    crop = (50719, "H", 2, (8, 8)), (50720, "H", 2, (48, 32))
    output = developed(10 * scenes.camera(64)[:48], (274, "H", 1, orientation), *crop)
    options = {"use_camera_wb": True, "no_auto_bright": True, "output_bps": 16, "gamma": (2.4, 12.92)}
    whole = rawpy.imread("in.dng").postprocess(adjust_maximum_thr=0, **options)
    np.testing.assert_array_equal(output, whole[8:-8, 8:-8])


def test_exif_comes_from_the_preview_of_a_file_that_is_not_like_tiff():
    (exif := Image.Exif()).update({271: "Maker"})
    Image.fromarray(PHOTO).save("preview.jpg", exif=exif.tobytes())
    Path("in.raf").write_bytes(b"FUJIFILMCCD-RAW ")
    camera = Object(extract_thumb=lambda: Object(data=Path("preview.jpg").read_bytes()))
    assert b"Maker" in raw._exif(camera, Path("in.raf"))


def test_the_read_back_check_sees_colour_and_geometry():
    picture = io.Picture.of(PHOTO * np.uint8([1, 1, 0]))
    assert readback.losses(picture, replace(picture, pixels=picture.pixels[..., ::-1])) == ["mean values"]
    assert "orientation" in readback.faults(picture, replace(picture, affine=np.eye(4)))[0]
    assert "colour space" in readback.faults(picture, replace(picture, cicp=(9, 16)))[0]
