"""The plugin, in a real window."""

import os
import re
import sys
import time
from pathlib import Path

import dask.array as da
import h5py
import numpy as np
import pytest
import scenes
import tifffile

import autotune

if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    pytest.skip("the napari plugin needs a display: run the tests under xvfb-run", allow_module_level=True)
napari = pytest.importorskip("napari")


@pytest.fixture(scope="module")
def window():
    from napari.utils.triangulation_backend import TriangulationBackend, set_backend

    viewer = napari.Viewer()
    # napari would take half a minute to compile its code for shapes.
    set_backend(TriangulationBackend.pure_python)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("napari.layers.shapes.shapes.warmup_numba_cache", lambda: None, raising=False)
        yield viewer
    viewer.close()


@pytest.fixture
def panel(window, monkeypatch):
    empty(window)
    dock, panel = window.window.add_plugin_dock_widget("denoise-autotune", "Denoise")
    dialog = "qtpy.QtWidgets.QFileDialog."
    monkeypatch.setattr(dialog + "getSaveFileName", lambda parent, title, name, kinds: (name, ""))
    monkeypatch.setattr(dialog + "getOpenFileName", lambda *_: ("recipe.json", ""))
    yield panel
    panel.cancel.click()
    window.window.remove_dock_widget(dock)


@pytest.fixture
def quick(panel):
    panel.denoiser.setCurrentText("gaussian")
    return panel


@pytest.fixture
def everything_is_large(monkeypatch):
    for module in ("viewer.job", "tuning.inputs"):
        monkeypatch.setattr(f"autotune.{module}.IN_MEMORY", 0)


def empty(window):
    window.layers.clear()
    window.screenshot(flash=False)  # with Mesa, napari crashes if it has not drawn since the last layer went


def wait(until):
    from qtpy.QtWidgets import QApplication

    deadline = time.monotonic() + 120
    while not until():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.01)


def press(panel, button):
    button.click()
    wait(lambda: not panel.busy)


def slide(window, panel, amount):
    """Return the preview's pixels, and leave the whole layer to follow."""
    panel.amount.setValue(round(100 * amount))
    wait(lambda: names(window, "(preview)") or not panel.busy)
    assert panel.busy, panel.status.text()
    return window.layers[names(window, "(preview)")[0]].data


def names(window, ending=""):
    return [layer.name for layer in window.layers if layer.name.endswith(ending)]


def test_one_button_then_amount_and_files(window, panel, clean, noisy):
    source = window.add_image(
        noisy, name="cells", scale=(0.5, 0.5), translate=(7, 9), contrast_limits=(10, 200)
    )
    press(panel, panel.run)
    result = window.layers["cells denoised"]
    tuned, findings, curve = result.data, panel.findings.text(), panel.curve.pixmap().toImage()
    assert scenes.gain(clean, noisy, tuned) > 5
    for name in ("scale", "translate", "contrast_limits"):
        np.testing.assert_array_equal(getattr(result, name), getattr(source, name))
    assert re.search("uniform noise.*Parameters: .*bm3d.*Estimated gain", findings, re.DOTALL)
    assert not panel.curve.pixmap().isNull()
    panel.removed.click()
    sigma = autotune.estimate_noise(noisy).sigma
    np.testing.assert_allclose(window.layers["cells removed"].data, (noisy - tuned) / sigma, atol=1e-4)

    window.camera.center, window.camera.zoom = source.data_to_world((100, 30)), 30
    window.screenshot(flash=False)  # draws, which is when napari finds what is in view
    preview, in_view = np.asarray(slide(window, panel, 0.5)), np.s_[98:103, 28:33]
    assert scenes.mse(preview[in_view], (noisy + tuned)[in_view] / 2) < 1
    np.testing.assert_array_equal(preview[:20], tuned[:20])
    wait(lambda: not panel.busy)
    np.testing.assert_allclose(result.data, (noisy + tuned) / 2)
    np.testing.assert_allclose(window.layers["cells removed"].data, (noisy - tuned) / sigma / 2, atol=1e-4)
    assert result.name == "cells denoised"
    assert panel.findings.text() != findings
    assert panel.curve.pixmap().toImage() != curve  # the ring follows the slider

    for button in (panel.save, panel.report, panel.load):
        press(panel, button)
    assert "Before and after" in Path("report.html").read_text()
    assert window.layers[-1] is not result
    np.testing.assert_array_equal(window.layers[-1].data, result.data)


@pytest.mark.parametrize("kind", ["rgba", "channels", "dask", "hdf5", "pyramid"])
def test_kinds_of_layer(window, quick, kind):
    clean = (
        np.dstack([scenes.astronaut(48), np.full((48, 48), 200)])
        if kind == "rgba"
        else np.stack([scenes.camera(48)] * (2 if kind == "channels" else 5))
    )
    data = noisy = scenes.as_bytes(scenes.white(clean, 30))
    if kind == "hdf5":
        data = h5py.File("in.h5", "w").create_dataset("in", data=noisy)
    window.add_image(
        {"dask": da.from_array(noisy), "pyramid": [noisy, noisy[:, ::2, ::2]]}.get(kind, data), name="in"
    )
    assert quick.axes.text() == {"rgba": "YXS", "channels": "CYX"}.get(kind, "ZYX")
    press(quick, quick.run)
    output = window.layers["in denoised"].data
    assert scenes.gain(clean, noisy, output) > 1
    quick.removed.click()
    weaker = np.asarray(slide(window, quick, 0.5))
    wait(lambda: not quick.busy)
    shown = weaker != output
    np.testing.assert_allclose(weaker[shown], window.layers["in denoised"].data[shown], atol=1)
    assert 0 < scenes.mse(weaker, noisy) < scenes.mse(output, noisy)
    output = window.layers["in denoised"].data
    assert scenes.mse(slide(window, quick, 1.5), noisy) > scenes.mse(output, noisy)
    wait(lambda: not quick.busy)
    assert scenes.mse(window.layers["in denoised"].data, noisy) > scenes.mse(output, noisy)
    assert quick.colour.isHidden() == (kind != "rgba")


@pytest.mark.parametrize("pyramid", [False, True])
def test_a_large_layer_stays_lazy_and_is_not_denoised_by_the_interface(
    window, quick, everything_is_large, monkeypatch, pyramid
):
    from autotune.viewer import tiles

    calls, apply = [], tiles.apply
    monkeypatch.setattr(tiles, "apply", lambda *given: calls.append(given[3][0].start) or apply(*given))
    noisy = scenes.white(np.stack([scenes.camera(48)] * 7))
    levels = [da.from_array(noisy), da.from_array(noisy[:, ::2, ::2])]
    window.add_image(levels if pyramid else levels[0], name="in")
    window.dims.set_current_step(0, 4)
    press(quick, quick.run)
    quick.removed.click()
    assert calls == [4]
    quick.save.click()
    output = window.layers["in denoised"].data
    np.testing.assert_array_equal(output[0] if pyramid else output, autotune.load("recipe.json")(noisy))
    assert ("Zoom in" in quick.findings.text()) == pyramid
    slide(window, quick, 0)
    wait(lambda: not quick.busy)
    output = window.layers["in denoised"].data
    np.testing.assert_array_equal(output[0] if pyramid else output, noisy)


def test_a_channel_takes_its_inputs_place_in_a_composite(window, quick, noisy):
    first, second = window.add_image(np.stack([noisy, noisy.T]), channel_axis=0, name=["a", "b"])
    for layer in (first, second):
        window.layers.selection.active = layer
        press(quick, quick.run)
    assert names(window) == ["a", "a denoised", "b", "b denoised"]
    assert [layer.visible for layer in window.layers] == [True, True, False, True]


def test_cancelling_an_amount_puts_everything_back(window, quick, noisy):
    window.add_image(noisy, name="in")
    press(quick, quick.run)
    tuned, findings = window.layers["in denoised"].data, quick.findings.text()
    slide(window, quick, 0.3)
    quick.cancel.click()
    assert (quick.amounts, quick.findings.text(), quick.busy) == ((1, 1), findings, False)
    assert window.layers["in denoised"].data is tuned
    quick.save.click()
    np.testing.assert_array_equal(autotune.load("recipe.json")(noisy), tuned)
    quick.run.click()
    assert not quick.amount.isEnabled()


def test_layers_may_be_renamed_and_deleted(window, quick, noisy):
    window.add_image(noisy).name = "in"
    assert quick.layer.currentText() == "in"
    press(quick, quick.run)
    quick.removed.click()
    window.layers["in removed"].visible = False
    assert quick.removed.text().startswith("Show")
    slide(window, quick, 0)
    window.layers.remove("in denoised (preview)")
    assert (quick.busy, quick.amount.isEnabled(), quick.findings.text()) == (False, False, "")


def test_the_options_that_warnings_name(window, quick, clean, noisy):
    noisy = np.rint(noisy).astype(np.int16)
    noisy[40, 40] = 5000
    window.add_image(noisy, name="in")
    quick.noise.setCurrentText("loud")
    press(quick, quick.run)
    assert quick.status.text().startswith("Error: Noise must be a sigma")
    assert "color" in quick.status.styleSheet()
    quick.noise.setCurrentText("14")
    quick.hot_pixels.setCurrentText("remove")
    quick.dtype.setCurrentText("float32")
    press(quick, quick.run)
    expected = autotune.denoise(noisy, "gaussian", noise=14, hot_pixels="remove", dtype="float32")
    np.testing.assert_array_equal(window.layers["in denoised"].data, expected, strict=True)


@pytest.mark.parametrize("large", [False, True])
def test_a_loaded_recipe_keeps_its_amount_and_is_checked(window, panel, clean, noisy, large, request):
    autotune.tune(noisy, "gaussian", amount=2.345).recipe.save("recipe.json")
    saved = Path("recipe.json").read_text()
    if large:
        request.getfixturevalue("everything_is_large")
    window.add_image(da.from_array(scenes.white(clean, 60)))
    press(panel, panel.load)
    assert "differs from the recipe's" in panel.findings.text()
    assert panel.amounts[0] == pytest.approx(2.345, abs=0.01)
    panel.save.click()
    assert Path("recipe.json").read_text() == saved


def test_region_bad_input_and_cancel(window, panel, noisy):
    press(panel, panel.run)
    assert panel.status.text() == "Error: Open an image first"
    window.add_image(noisy, scale=(2, 2))
    window.add_shapes([[[20, 20], [26, 26]]], shape_type="rectangle")
    panel.region.setCurrentIndex(1)
    press(panel, panel.run)
    assert "solid 8 x 8" in panel.status.text()
    panel.region.setCurrentIndex(0)
    panel.run.click()
    press(panel, panel.cancel)
    assert (panel.status.text(), len(window.layers), panel.run.isHidden()) == ("Cancelled.", 2, False)


def test_a_shape_is_found_in_any_order_of_axes(window):
    from autotune.viewer.geometry import under_shape

    empty(window)
    layer = window.add_image(np.zeros((40, 50, 6)), scale=(2, 1, 1), translate=(10, 0, 0))
    corners = [[20, 7, 3], [20, 30, 3], [50, 30, 3], [50, 7, 3]]
    shapes = window.add_shapes([corners], shape_type="polygon")
    assert under_shape(shapes, layer, "YXC") == (slice(5, 21), slice(7, 31))


def test_from_a_file_to_a_saved_image_a_recipe_and_a_folder(window, quick, monkeypatch):
    clean = np.stack([scenes.camera(48)] * 5)
    noisy = scenes.white(clean).astype("f4")
    Path("in").mkdir()
    facts = {"axes": "TYX", "unit": "um", "finterval": 2.0}
    for name in "ab":
        tifffile.imwrite(f"in/{name}.tif", noisy, imagej=True, resolution=(4, 4), metadata=facts)
    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getOpenFileName", lambda *_: ("in/a.tif", ""))
    folders = iter(["in", "out", "in", "same"])
    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getExistingDirectory", lambda *_: next(folders))
    press(quick, quick.open)
    assert (quick.axes.text(), tuple(window.layers["a"].scale)) == ("TYX", (1, 0.25, 0.25))
    for button in (quick.run, quick.save_image, quick.save, quick.apply_folder, quick.tune_folder):
        press(quick, button)
        assert not quick.status.text().startswith("Error"), quick.status.text()
    result = window.layers["a denoised"].data
    for name in ("a denoised.tif", "out/b.tif"):
        with tifffile.TiffFile(name) as file:
            assert (file.series[0].axes, file.pages.first.resolution, file.imagej_metadata["finterval"]) == (
                "TYX",
                (4, 4),
                2,
            )
            np.testing.assert_array_equal(file.asarray(), result)
    np.testing.assert_array_equal(autotune.load("recipe.json")(noisy), result)
    assert scenes.gain(clean, noisy, tifffile.imread("same/b.tif")) > 1
    window.open("in/b.tif")  # by napari's own reader, which drops the axes
    assert quick.axes.text() == "TYX"


def test_sample_data_is_saved_with_its_pixel_size_and_shot_noise_shows_no_shapes(window, panel):
    window.open_sample("denoise-autotune", "noisy-cell")
    for button in (panel.run, panel.removed, panel.save_image):
        press(panel, button)
    removed, bright = (
        window.layers["noisy cell removed"].data,
        window.layers["noisy cell denoised"].data > 180,
    )
    assert removed[bright].std() == pytest.approx(removed[~bright].std(), rel=0.2)
    assert autotune.io.read("noisy cell denoised.tif").spacing == pytest.approx({"X": 0.107, "Y": 0.107})


def test_the_controls_act_on_the_chosen_layer(window, quick, clean):
    for name, sigma in (("a", 5), ("b", 30)):
        window.add_image(scenes.white(clean, sigma), name=name)
        press(quick, quick.run)
    other = window.layers["b denoised"].data
    window.layers.selection.active = window.layers["a denoised"]
    slide(window, quick, 0.5)
    wait(lambda: not quick.busy)
    quick.save.click()
    np.testing.assert_array_equal(
        autotune.load("recipe.json")(window.layers["a"].data), window.layers["a denoised"].data
    )
    quick.layer.setCurrentText("b")
    assert (quick.amounts[0], window.layers["b denoised"].data is other) == (1, True)


def test_evidence_and_deconvolution(window, quick, clean, noisy):
    window.add_image(scenes.white(clean, seed=1), name="again")
    window.add_image(np.stack([scenes.white(clean, seed=seed) for seed in (2, 3)]), name="frames")
    window.add_shapes([[[0, 100], [24, 127]]], shape_type="rectangle", name="sky")
    window.add_image(noisy, name="in")
    for box, name, words in (
        (quick.repeat, "again", "Measured gain"),
        (quick.frames, "frames", "other frames"),
        (quick.flat_region, "sky", "a flat region"),
    ):
        box.setCurrentText(name)
        press(quick, quick.run)
        assert words in quick.findings.text(), quick.status.text()
        box.setCurrentIndex(0)
    quick.gain.setText("0")
    quick.read_noise.setText("15")
    quick.psf.setText("gaussian:1")
    quick.denoiser.setCurrentText("wiener")
    press(quick, quick.run)
    assert re.search("wiener.*calibration", quick.findings.text(), re.DOTALL), quick.status.text()


def test_every_control_has_a_tooltip(panel):
    from qtpy import QtWidgets as widgets

    kinds = widgets.QAbstractButton, widgets.QComboBox, widgets.QLineEdit, widgets.QSlider
    assert [
        name for name, each in vars(panel).items() if isinstance(each, kinds) and not each.toolTip()
    ] == []
