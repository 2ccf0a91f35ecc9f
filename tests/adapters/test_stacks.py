from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import scenes
import tifffile

import autotune
from autotune import AutotuneError, denoise, estimate_noise, tune
from autotune.io import on_disk
from autotune.recipes import lazy, tiles

SCENE = scenes.camera(48)


def test_a_still_scene_gains_and_a_brief_event_stays_in_its_frame():
    clean = np.stack([SCENE] * 16)
    clean[7, 8:13, 36:41] += 60
    noisy = scenes.white(clean)
    result = tune(noisy, axes="TYX")
    assert "uses the other slices along T" in str(result)
    assert scenes.gain(clean, denoise(noisy, axes="TYX", volume=False), result.image) > 3
    heights = (result.image - SCENE)[:, 8:13, 36:41].mean((1, 2)) / 60
    assert heights[7] > 0.8
    assert np.abs(np.delete(heights, 7)).max() < 0.1
    result.report("report.html")
    assert "Across the stack" in Path("report.html").read_text()
    assert scenes.gain(SCENE, noisy[0], result.recipe(noisy[0])) > 3  # one frame is done by itself


def test_a_moving_object_leaves_no_trail():
    clean = np.stack([SCENE] * 8)
    for time in range(8):
        clean[time, 4:10, 6 * time : 6 * time + 6] -= 80
    output = denoise(scenes.white(clean), axes="TYX")
    behind = [(output - clean)[time, 4:10, 6 * time - 6 : 6 * time].mean() for time in range(1, 8)]
    assert abs(np.mean(behind)) < 0.05 * 80


def test_no_volume_never_mixes_and_unrelated_slices_lose_nothing():
    clean = np.stack([np.rot90(SCENE, turn) for turn in range(4)] + [255 - SCENE])
    noisy = scenes.white(clean)
    apart = tune(noisy, volume=False)
    np.testing.assert_array_equal(apart.image[2], apart.recipe(noisy[2]))
    assert scenes.gain(clean, apart.image, denoise(noisy)) > -0.2


def test_a_cube_is_taken_for_bands():
    clean = SCENE[..., None] * (1 + np.sin(np.arange(12))) + SCENE.T[..., None] * np.linspace(0, 1, 12)
    noisy = scenes.white(clean, 20)
    result = tune(noisy)
    assert "taken for 12 bands" in result.warnings[-1]
    assert scenes.gain(clean, noisy, result.image) > 10


def test_fixed_noise_is_noticed_behind_a_scene_that_moves():
    noise = np.random.default_rng(0).normal(0, 10, (9, 96, 96))
    moving = [scenes.blur(scenes.camera(200), 1.5)[9 * time :, 7 * time :][:96, :96] for time in range(8)]
    model = estimate_noise(moving + noise[1:] + noise[0], axes="TYX")
    assert model.fixed_pattern_share == pytest.approx(0.5, abs=0.08)
    assert "fixed from frame to frame" in str(model)


def test_a_second_frame_settles_what_is_texture():
    from skimage import data

    noisy = scenes.white(np.stack([data.gravel()[:128, :128]] * 4), 3)
    assert estimate_noise(noisy, axes="TYX").sigma == pytest.approx(3, rel=0.05)


def test_spacing_comes_from_the_option_or_the_file(cli):
    noisy = scenes.white(np.stack([SCENE] * 6)).astype("f4")
    result = tune(noisy, "gaussian", volume=True, spacing=(2, 0.5, 0.5), space={"sigma": 1.0})
    np.testing.assert_allclose(result.image, scenes.blur(noisy, (0.25, 1, 1)), rtol=1e-5)
    tifffile.imwrite(
        "in.tif",
        noisy,
        imagej=True,
        resolution=(2, 2),
        metadata={"axes": "ZYX", "spacing": 1.5, "unit": "um"},
    )
    assert "aspect=3" in cli("tune", "in.tif", "--denoiser", "gaussian", "--volume", "--save", "r.json")[1]
    assert autotune.load("r.json").params["aspect"] == 3
    with pytest.raises(AutotuneError, match="spacing must be"):
        tune(noisy, spacing=(1, 0, 1))


@pytest.mark.parametrize("options", [{"imagej": True}, {"compression": "zlib", "photometric": "minisblack"}])
def test_streaming_gives_the_eager_pixels(options, monkeypatch, cli):
    monkeypatch.setattr(tiles, "_STACK_TILE", (4, 48, 48))
    monkeypatch.setattr(lazy, "_WHOLE_FRAME_VALUES", 4000)
    noisy = scenes.white(np.stack([SCENE[:32, :32]] * 18)).astype("f4")
    recipe = tune(noisy).recipe
    recipe.save("r.json")
    eager, blocks = recipe(noisy), recipe(da.from_array(noisy, (1, 32, 32)))
    assert blocks.npartitions > 1
    np.testing.assert_array_equal(blocks, eager)
    tifffile.imwrite("in.tif", noisy, metadata={"axes": "ZYX"}, **options)
    monkeypatch.setattr(on_disk, "IN_MEMORY", 0)
    assert isinstance(autotune.io.read("in.tif").pixels, on_disk.OnDisk)
    for name, read in (("out.tif", tifffile.imread), ("out.npy", np.load)):
        assert cli("apply", "r.json", "in.tif", "-o", name)[0] == 0
        np.testing.assert_array_equal(read(name), eager)
    assert cli("denoise", "in.tif", "-o", "tuned.zarr", "--denoiser", "gaussian")[0] == 0
    assert not list(Path().glob(".autotune*"))


def test_an_event_leaves_no_ghost_in_other_frames():
    clean = np.stack([scenes.blur(SCENE, 3)] * 16)
    for time in range(16):
        clean[time] += scenes.blur(1500.0 * np.outer(np.arange(48) == 24, np.arange(48) == 3 * time + 1), 1.3)
    error = denoise(scenes.white(clean), axes="TYX") - clean
    elsewhere = [
        error[time, 23:26, 3 * at + 1].mean() for time, at in np.ndindex(16, 16) if abs(at - time) > 2
    ]
    assert abs(np.mean(elsewhere)) < 2
    assert np.std(elsewhere) < 5
