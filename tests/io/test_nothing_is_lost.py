"""An output never takes with it what autotune did not write."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import scenes
import tifffile
import zarr
from astropy.io import fits

from autotune import io

NOISY = scenes.white(scenes.camera(32)).astype("f4")


@pytest.fixture(autouse=True)
def image():
    tifffile.imwrite("in.tif", NOISY)


def contents(name):
    paths = [Path(name), *Path(name).rglob("*")]
    return {path: path.read_bytes() for path in paths if path.is_file()}


@pytest.fixture
def refused(cli):
    def check(target, source="in.tif"):
        before = contents(target)
        status, _, errors = cli("denoise", source, "-o", target, "--denoiser", "gaussian", "--force")
        assert (status, errors.count("\n")) == (1, 1)
        assert contents(target) == before
        return errors

    return check


@pytest.mark.parametrize("version", [2, 3])
def test_a_store_with_other_arrays_is_kept_and_the_advice_works(refused, run, version):
    plate = zarr.open_group("plate.zarr", zarr_format=version)
    plate.create_array("A/1/0", data=NOISY)
    assert "plate.zarr/denoised.zarr" in refused("plate.zarr")
    run("in.tif", "plate.zarr/denoised.zarr")
    np.testing.assert_array_equal(zarr.open("plate.zarr/A/1/0")[...], NOISY)
    assert io.read("plate.zarr/denoised.zarr").pixels.shape == NOISY.shape


def test_someone_elses_single_array_is_kept(refused):
    zarr.create_array("theirs.zarr", data=NOISY)
    assert "did not write" in refused("theirs.zarr")


@pytest.mark.parametrize("added", ["labels", "attribute", "file"])
def test_our_own_store_is_replaced_until_something_is_added_to_it(refused, run, added):
    run("in.tif", "out.zarr")
    run("in.tif", "out.zarr")
    if added == "labels":
        zarr.open_group("out.zarr").create_array("labels/nuclei/0", data=np.ones((4, 4), "u1"))
    elif added == "attribute":
        zarr.open_group("out.zarr").attrs["stain"] = "DAPI"
    else:
        Path("out.zarr/0/notes.txt").write_text("day 3")
    assert {"labels": "labels", "attribute": "stain", "file": "0"}[added] in refused("out.zarr")


def test_labels_that_came_from_the_input_may_go_unless_they_were_edited(refused, run):
    run("in.tif", "source.zarr")
    zarr.open_group("source.zarr").create_array("labels/nuclei/0", data=np.ones((4, 4), "u1"))
    run("source.zarr", "out.zarr")
    run("source.zarr", "out.zarr")
    zarr.open("out.zarr/labels/nuclei/0")[0, 0] = 7
    assert "labels" in refused("out.zarr", "source.zarr")


def test_hdf5_keeps_other_datasets(refused, run):
    with h5py.File("data.h5", "w") as file:
        file["raw"] = NOISY
        file["times"] = np.arange(3)
    assert "raw, times" in refused("data.h5")
    for _ in range(2):
        run("data.h5", "copy.h5")
        run("in.tif", "out.h5")
    with h5py.File("copy.h5", "r+") as file:
        file["times"][0] = 9
    assert "times" in refused("copy.h5", "data.h5")
    with h5py.File("out.h5", "r+") as file:
        file["areas"] = [1.5]
    assert "areas" in refused("out.h5")


def test_fits_tables_and_tiff_collections_are_kept(refused, run):
    table = fits.BinTableHDU(np.zeros(3, [("flux", "f4")]), name="CATALOGUE")
    fits.HDUList([fits.PrimaryHDU(NOISY), table]).writeto("night.fits")
    assert "CATALOGUE" in refused("night.fits")
    with tifffile.TiffWriter("wells.tif") as writer:
        writer.write(NOISY)
        writer.write(NOISY[:16])
    assert "2 images" in refused("wells.tif")
    for _ in range(2):
        run("night.fits", "out.fits")
        run("wells.tif", "out.tif")


@pytest.mark.parametrize(
    "options",
    [
        ("--storage", "k.db", "--save", "k.db"),
        ("--storage", "sqlite:///k.db", "--report", "./k.db"),
        ("--storage", "in.tif"),
        ("--save", "K.json", "--summary", "k.json"),
        ("--save", "out.zarr/recipe.json"),
    ],
)
def test_outputs_with_one_name_are_refused_before_any_work(cli, options):
    status, _, errors = cli("denoise", "in.tif", "-o", "out.zarr", "--denoiser", "gaussian", *options)
    assert status == 1
    assert "output" in errors
    assert [path.name for path in Path().iterdir()] == ["in.tif"]


@pytest.mark.parametrize("folder", [".", "..", "./"])
def test_the_current_folder_is_an_input(cli, monkeypatch, tmp_path, folder):
    Path("images/inner").mkdir(parents=True)
    shutil.copy("in.tif", "images")
    monkeypatch.chdir("images/inner" if folder == ".." else "images")
    assert cli("denoise", folder, "-o", tmp_path / "out", "--denoiser", "gaussian")[0] == 0
    assert (tmp_path / "out/in.tif").exists()


def test_wildcards_are_expanded_where_the_shell_does_not(cli, monkeypatch):
    from autotune import cli as command

    shutil.copy("in.tif", "in2.tif")
    monkeypatch.setattr(command, "_SHELL_EXPANDS", False)
    assert cli("noise", "in*.tif")[1].count("sigma") == 2
