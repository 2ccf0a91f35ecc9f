"""Each field's format: files from its own library, or that library's objects where it cannot write."""

import sys
from pathlib import Path
from types import SimpleNamespace as Object
from xml.etree import ElementTree

import dask.array as da
import h5py
import mrcfile
import nibabel
import numpy as np
import pillow_heif
import pydicom
import pytest
import rawpy
import scenes
import tifffile
import xarray
from PIL import Image, ImageOps

import autotune
from autotune import AutotuneError, io
from autotune.io.formats import czi, electron, lif, nd2

CLEAN = np.stack([scenes.camera(32)] * 5)
NOISY = scenes.white(CLEAN)
PHOTO = scenes.astronaut(64)[:48]


def ct_slice(index, pixels):
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.set_pixel_data(pixels, "MONOCHROME2", 16)
    dataset.SOPClassUID, dataset.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    dataset.update(
        {
            "PatientName": "Secret^Name",
            "ImageType": ["ORIGINAL", "PRIMARY"],
            "PixelSpacing": [0.5, 0.6],
            "RescaleSlope": 1 + index,
            "RescaleIntercept": -1000,
            "ImagePositionPatient": [0, 0, -2 * index],
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        }
    )
    dataset.add_new("PixelPaddingValue", "SS", -2000)
    return dataset


@pytest.mark.parametrize("frames", [0, np.s_[:]])
def test_dicom_file(cli, frames):
    pixels = NOISY[frames].astype("i2")
    pixels[..., :4, :4] = -2000
    (source := ct_slice(0, pixels)).save_as("in.dcm", enforce_file_format=True)
    options = "--denoiser", "tv", "--report", "r.html", "--save", "r.json", "--summary", "s.csv"
    said = cli("denoise", "in.dcm", "-o", "out.dcm", *options)[1]
    assert "Secret" not in said + "".join(Path(name).read_text() for name in options[3::2])
    output = pydicom.dcmread("out.dcm")
    np.testing.assert_array_equal(output.pixel_array == -2000, pixels == -2000)
    assert scenes.gain(CLEAN[frames][..., 4:], pixels[..., 4:], output.pixel_array[..., 4:]) > 3
    assert (output.ImageType[0], output.PixelSpacing, output.RescaleIntercept) == (
        "DERIVED",
        [0.5, 0.6],
        -1000,
    )
    assert output.SOPInstanceUID != source.SOPInstanceUID and output.SeriesInstanceUID != "1.2.3"


def test_dicom_series(run, cli):
    Path("in").mkdir()
    for index, name in enumerate("31402"):
        ct_slice(index, (NOISY[index] / (1 + index)).round().astype("i2")).save_as(
            f"in/IM{name}", enforce_file_format=True
        )
    assert io.read("in").spacing == {"Y": 500, "X": 600, "Z": 2000}
    for _ in range(2):  # the second run replaces the first's
        run("in", "out")
    outputs = [pydicom.dcmread(f"out/IM{name}") for name in "31402"]
    assert len({each.SeriesInstanceUID for each in outputs}) == 1
    assert scenes.gain(CLEAN, NOISY, [each.pixel_array * each.RescaleSlope for each in outputs]) > 3
    assert "in the way" in cli("denoise", "out", "-o", "in")[2]  # an original series is never replaced


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti(run, name):
    affine = np.array([[0, -0.5, 0, 9], [0.7, 0, 0, 3], [0, 0, 2, 1], [0, 0, 0, 1]])
    image = nibabel.Nifti1Image(np.stack([NOISY.T] * 2, -1), affine, dtype="i2")
    image.header.set_xyzt_units("mm", "sec")
    nibabel.save(image, name)
    run(name, f"out-{name}")
    before, after = nibabel.load(name), nibabel.load(f"out-{name}")
    assert (after.header, after.dataobj.slope) == (before.header, before.dataobj.slope)
    assert scenes.gain(CLEAN, NOISY, after.get_fdata()[..., 1].T) > 3


def test_mrc(run):
    with mrcfile.new("in.mrc", NOISY.astype("f4")) as file:
        file.header.mx, file.header.origin = 64, (1, 2, 3)
        file.voxel_size = 1.5, 1.5, 4
    run("in.mrc", "out.mrc")
    assert mrcfile.validate("out.mrc")
    with mrcfile.open("out.mrc") as file:
        assert (file.voxel_size.item(), file.header.origin.item()) == ((1.5, 1.5, 4), (1, 2, 3))
        assert scenes.gain(CLEAN, NOISY, file.data) > 3


@pytest.mark.parametrize("options", [(), ("--dtype", "float32")])
def test_hdf5(run, cli, options):
    with h5py.File("in.h5", "w") as file:
        file["raw/image"], file["labels"], file.attrs["by"] = NOISY, CLEAN.astype("u1"), "µ"
        file["raw/image"].attrs["exposure"] = 3
    assert "--dataset, from labels, raw/image" in cli("noise", "in.h5")[2]
    run("in.h5", "out.h5", "--dataset", "/raw/image", *options)
    with h5py.File("out.h5") as file:
        assert (file.attrs["by"], file["raw/image"].attrs["exposure"]) == ("µ", 3)
        np.testing.assert_array_equal(file["labels"], CLEAN)
        assert scenes.gain(CLEAN, NOISY, file["raw/image"][...]) > 3


@pytest.mark.parametrize("suffix", ["heic", "avif"])
def test_phone_photos_stay_upright(run, suffix):
    pillow_heif.register_heif_opener()
    (exif := Image.Exif()).update({271: "Maker", 274: 6})
    Image.fromarray(scenes.as_bytes(scenes.white(PHOTO))).save(
        f"in.{suffix}", exif=exif.tobytes(), quality=95
    )
    for target in (f"out.{suffix}", "out.png"):
        run(f"in.{suffix}", target)
        with Image.open(f"in.{suffix}") as before, Image.open(target) as after:
            assert after.getexif()[271] == "Maker"
            assert scenes.gain(np.rot90(PHOTO, -1), *map(ImageOps.exif_transpose, (before, after))) > 1


@pytest.mark.parametrize("suffix", ["heic", "avif"])
def test_deep_photos_stay_deep(run, suffix):
    io.write(f"in.{suffix}", io.Picture.of(scenes.as_bytes(scenes.white(PHOTO)).astype("u2") * 257))
    run(f"in.{suffix}", f"out.{suffix}")
    before, after = (io.read(f"{name}.{suffix}").pixels / 257 for name in ("in", "out"))
    assert scenes.gain(PHOTO, before, after) > 1


def test_raw_is_denoised_as_a_mosaic(run):
    light = scenes.astronaut(96) * 40 + 2000
    mosaic = np.take_along_axis(light, np.tile([[0, 1], [1, 2]], (48, 48))[..., None], -1)[..., 0]
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    for name, pixels in (("clean.dng", mosaic), ("in.dng", scenes.white(mosaic, 400))):
        tifffile.imwrite(name, pixels.astype("u2"), photometric="cfa", extratags=tags, metadata=None)
    assert "colour filter mosaic" in run("in.dng", "out.tif")
    options = {"use_camera_wb": True, "no_auto_bright": True, "output_bps": 16, "gamma": (2.4, 12.92)}
    clean, noisy = (
        rawpy.imread(name).postprocess(**options).astype(float) for name in ("clean.dng", "in.dng")
    )
    assert scenes.gain(clean, noisy, tifffile.imread("out.tif")) > 2


def test_czi_scenes_are_assembled_apart():
    def tile(scene, left):
        data = np.full((1, 1, 8, 10, 1), 10 * scene + left % 7, "u2")
        return Object(
            start=(scene, 0, 0, left, 0),
            shape=data.shape,
            compression=0,
            stored_shape=data.shape,
            data_segment=lambda: Object(data=lambda: data),
        )

    facts = '<a><Scaling><Items><Distance Id="X"><Value>2e-7</Value></Distance></Items></Scaling></a>'
    picture = czi.from_library(
        Object(
            axes="SCYX0",
            dtype="u2",
            metadata=lambda: facts,
            filtered_subblock_directory=[tile(0, 0), tile(0, 10), tile(1, 9000)],
        )
    )
    assert [(each.axes, each.pixels.shape) for each in picture.images] == [("YX", (8, 20)), ("YX", (8, 10))]
    assert (picture.pixels[0, [0, 10]].tolist(), picture.spacing) == ([0, 3], {"X": pytest.approx(0.2)})


def test_nd2_positions_become_scenes():
    channels = [
        Object(channel=Object(name=name), volume=Object(axesCalibrated=(True, True, False))) for name in "ab"
    ]
    sizes = {"P": 3, "Z": 4, "C": 2, "Y": 8, "X": 9}
    file = Object(
        sizes=sizes,
        is_rgb=False,
        metadata=Object(channels=channels),
        voxel_size=lambda: (0.1, 0.2, 1),
        asarray=lambda: np.ones([*sizes.values()], "u2"),
    )
    io.write("out.ome.tif", nd2.from_library(file))
    found = [(each.axes, each.spacing, each.channel_names) for each in io.read("out.ome.tif").images]
    assert found == [("ZCYX", {"X": 0.1, "Y": 0.2}, ("a", "b"))] * 3


def test_lif_sweeps_are_wavelengths():
    sizes, places = {"λ": 3, "Z": 4, "Y": 8, "X": 8}, np.arange(8) * -1e-7
    image = Object(
        sizes=sizes,
        coords={"Z": places[:4] * 5, "X": places},
        xml_element=ElementTree.Element("a"),
        asarray=lambda: np.ones([*sizes.values()], "u1"),
    )
    (picture,) = lif.from_library(image)
    assert (picture.axes, picture.spacing) == ("EZYX", pytest.approx({"Z": 0.5, "X": 0.1}))
    io.write("out.ome.tif", picture)
    with tifffile.TiffFile("out.ome.tif") as file:
        assert (file.series[0].axes, file.series[0].shape) == ("EZYX", (3, 4, 8, 8))


def test_a_spectrum_image_has_its_energy_last():
    axes = [{"scale": 2, "units": "nm"}, {"scale": 3, "units": "nm"}, {"scale": 0.5, "units": "eV"}]
    picture = electron.from_library(
        [{"data": np.ones((8, 9, 20)), "axes": axes}, {"data": np.ones(5), "axes": axes[2:]}], "dm"
    )
    assert (picture.axes, picture.spacing) == ("YXE", pytest.approx({"Y": 0.002, "X": 0.003}))
    assert "step of 0.5 eV" in io.write("out.ome.tif", picture)[0]
    assert "1 spectra" in picture.notes[0]


@pytest.mark.parametrize("lazy", [False, True])
def test_xarray(lazy):
    data = NOISY.transpose(2, 0, 1)
    image = xarray.DataArray(
        da.from_array(data) if lazy else data, {"time": range(5)}, ("x", "time", "y"), "cells", {"units": "K"}
    )
    result = autotune.tune(image, "tv")
    for output in (result.image, result.recipe(image)):
        assert (output.chunks is not None) == lazy
        xarray.testing.assert_identical(output, image.copy(data=autotune.denoise(data, "tv", axes="XTY")))


@pytest.mark.parametrize(
    "suffix", ["czi", "nd2", "lif", "dm3", "emd", "dcm", "nii", "mrc", "h5", "heic", "dng"]
)
def test_a_bad_file_gets_one_line_and_a_missing_extra_its_command(suffix, cli, monkeypatch):
    starts = {
        "czi": b"ZISRAWFILE",
        "nd2": b"\xda\xce\xbe\x0a",
        "lif": b"\x70\0\0\0\xff\0\0\0\x2a",
        "dm3": b"\0\0\0\3",
        "dcm": bytes(128) + b"DICM",
        "nii": bytes(344) + b"n+1\0",
        "mrc": bytes(208) + b"MAP ",
        "heic": b"\0\0\0\x18ftypheic",
    }
    Path(f"in.{suffix}").write_bytes(starts.get(suffix, b"\x89HDF") + b"x" * 50)
    status, _, errors = cli("denoise", f"in.{suffix}", "-o", "out.tif")
    assert (status, len(errors.splitlines())) == (1, 1)
    for name in (
        "czifile",
        "nd2",
        "liffile",
        "rsciio.emd",
        "rsciio.digitalmicrograph",
        "pydicom",
        "nibabel",
        "mrcfile",
        "h5py",
        "pillow_heif",
        "rawpy",
    ):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(AutotuneError, match=r'pip install ".\[\w+\]"'):
        io.read(f"in.{suffix}")
