"""Axes, signs, links and compression in the files of microscopes and beamlines."""

import gzip
import struct
from pathlib import Path
from types import SimpleNamespace as Object
from xml.etree import ElementTree

import h5py
import imagecodecs
import mrcfile
import nibabel
import numpy as np
import pytest
import scenes
import tifffile

from autotune import io
from autotune.io.formats import czi, lif

CLEAN = scenes.camera(32)
NOISY = scenes.white(CLEAN).astype("f4")


@pytest.mark.parametrize("signed", [0, 1])
def test_imod_bytes_are_unsigned_unless_flagged(signed):
    ramp = np.arange(95, 159, dtype="u1").reshape(8, 8)
    mrcfile.write("in.mrc", ramp.view("i1"))
    with open("in.mrc", "r+b") as file:
        file.seek(152)
        file.write(struct.pack("<ii", 1146047817, signed))
    picture, wanted = io.read("in.mrc"), ramp.view("i1") if signed else ramp
    np.testing.assert_array_equal(picture.pixels, wanted)
    io.write("out.mrc", picture)
    with mrcfile.open("out.mrc") as file:
        assert (file.data.tobytes(), file.header.dmin, file.header.dmax) == (
            ramp.tobytes(),
            wanted.min(),
            wanted.max(),
        )


def test_a_gzipped_map(run):
    mrcfile.write("in.map", NOISY, voxel_size=2)
    Path("in.map.gz").write_bytes(gzip.compress(Path("in.map").read_bytes()))
    run("in.map.gz", "out.map.gz")
    with mrcfile.open("out.map.gz") as file:
        assert (file.voxel_size.x, scenes.gain(CLEAN, NOISY, file.data) > 3) == (2, True)


def test_particles_are_not_a_volume():
    io.write("out.mrcs", io.Picture(np.stack([NOISY] * 5), "ZYX", spacing={"X": 1e-4, "Y": 1e-4}))
    with mrcfile.open("out.mrcs") as file:
        assert file.is_image_stack()
    io.write("out.ome.tif", io.read("out.mrcs"))
    with tifffile.TiffFile("out.ome.tif") as file:
        assert (file.series[0].axes, "PhysicalSizeZ" in file.ome_metadata) == ("QYX", False)


def test_emd_axes_keep_their_meaning():
    values = np.arange(5 * 16 * 24, dtype="f4").reshape(5, 16, 24)
    with h5py.File("in.emd", "w") as file:
        file.attrs.update(version_major=0, version_minor=2)
        group = file.create_group("signals/movie")
        group.attrs["emd_group_type"], group["data"] = 1, values
        for number, (name, unit, step) in enumerate(
            (("time", "[s]", 2), ("y", "[n_m]", 0.5), ("x", "[n_m]", 0.25)), 1
        ):
            group[f"dim{number}"] = np.arange(values.shape[number - 1]) * step
            group[f"dim{number}"].attrs.update(name=name, units=unit)
    picture = io.read("in.emd")
    io.write("out.ome.tif", picture)
    with tifffile.TiffFile("out.ome.tif") as file:
        assert (file.series[0].axes, 'TimeIncrement="2.0"' in file.ome_metadata) == ("TYX", True)
        np.testing.assert_array_equal(file.asarray(), values)
    io.write("out.nii", picture)
    image = nibabel.load("out.nii")
    assert (image.shape, image.header.get_zooms()[3], image.header["sform_code"]) == ((24, 16, 1, 5), 2, 0)


def test_an_axis_that_must_become_z_is_named():
    assert "T axis as Z" in io.write("out.zarr", io.Picture(np.ones((2, 3, 8, 8)), "QTYX"))[-1].replace(
        "Q axis", "T axis"
    )


def test_a_nifti_pair(cli):
    Path("in").mkdir()
    nibabel.save(nibabel.Nifti1Pair(NOISY.T, np.diag([2, 2, 2, 1])), "in/a.img")
    assert cli("denoise", "in", "-o", "out", "--denoiser", "tv")[1] == "1 written to out, 0 failed\n"
    image = nibabel.load("out/a.hdr.nii")
    assert (image.affine[0, 0], scenes.gain(CLEAN, NOISY, image.get_fdata().T) > 3) == (2, True)
    np.testing.assert_array_equal(io.read("in/a.img").pixels, NOISY)


@pytest.mark.parametrize("header", [None, b"\1", b"\3\1\1"])
def test_czi_in_zstandard(header):
    values = np.arange(0, 64000, 800, dtype="<u2").reshape(8, 10, 1)
    plain = values.view("u1").reshape(-1, 2).T.tobytes() if header == b"\3\1\1" else values.tobytes()
    content = (header or b"") + imagecodecs.zstd_encode(plain)
    entry = Object(start=(0, 0, 0), shape=values.shape, stored_shape=values.shape, dtype="<u2")
    entry.compression, entry.data_segment = 6 if header else 5, lambda: Object(data=lambda raw: content)
    file = Object(axes="YX0", dtype="u2", metadata=lambda: "", filtered_subblock_directory=[entry])
    np.testing.assert_array_equal(czi.from_library(file).pixels, values[..., 0])


def test_lif_channels_are_named_by_dye_and_not_by_colour():
    def names(inside):
        channels = f'<ChannelDescription LUTName="Green">{inside}</ChannelDescription>' * 2
        described = f"<ImageDescription><Channels>{channels}</Channels></ImageDescription>"
        facts = f"<a><Data><Image>{described}</Image></Data></a>"
        image = Object(sizes={"C": 2, "Y": 8, "X": 8}, coords={}, asarray=lambda: np.ones((2, 8, 8)))
        image.xml_element = ElementTree.fromstring(facts)
        return lif.from_library(image)[0].channel_names

    assert names("") == ()
    assert names("<ChannelProperty><Key>DyeName</Key><Value>DAPI</Value></ChannelProperty>") == (
        "DAPI",
        "DAPI",
    )


@pytest.mark.parametrize("options", [(), ("--dtype", "float64")])
@pytest.mark.parametrize("name", ["entry/data/hard", "entry/data/soft", "entry/detector/data"])
def test_every_name_of_a_dataset_leads_to_the_result(run, name, options):
    with h5py.File("in.nxs", "w") as file:
        file["entry/detector/data"], file["y"] = NOISY, np.arange(32.0)
        file["entry/data/hard"], file["entry/data/soft"] = (
            file["entry/detector/data"],
            h5py.SoftLink("/entry/detector/data"),
        )
        file["y"].make_scale()
        file["entry/detector/data"].dims[0].attach_scale(file["y"])
    run("in.nxs", "out.nxs", "--dataset", name, *options)
    with h5py.File("out.nxs") as file:
        assert file["entry/data/hard"] == file["entry/data/soft"] == file["entry/detector/data"]
        assert h5py.h5ds.is_attached(file[name].id, file["y"].id, 0)
        assert scenes.gain(CLEAN, NOISY, file[name][...]) > 3


@pytest.mark.parametrize(("link", "target"), [("entry/data", "/raw/data"), ("entry", "/raw")])
def test_an_external_link_is_read_and_never_written_through(run, link, target):
    with h5py.File("frames.h5", "w") as file, h5py.File("master.h5", "w") as master:
        file["raw/data"] = NOISY
        master[link] = h5py.ExternalLink("frames.h5", target)
    before = Path("frames.h5").read_bytes()
    run("master.h5", "out.h5", "--dataset", "entry/data")
    assert Path("frames.h5").read_bytes() == before
    with h5py.File("out.h5") as file:
        assert scenes.gain(CLEAN, NOISY, file["entry/data"][...]) > 3


def test_datasets_deep_in_a_file_are_named_when_lost():
    with h5py.File("in.nxs", "w") as file:
        file["entry/data"], file["entry/sample/temperature"] = NOISY, 293.0
    assert "other datasets" in io.write("out.tif", io.read("in.nxs"))[0]
