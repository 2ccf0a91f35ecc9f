"""The plugin, in a real window."""

import os
import re
import sys
import time
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import scenes

if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    pytest.skip("the napari plugin needs a display: run the tests under xvfb-run", allow_module_level=True)
napari = pytest.importorskip("napari")


@pytest.fixture(scope="module")
def window():
    viewer = napari.Viewer()
    yield viewer
    viewer.close()


@pytest.fixture
def panel(window):
    window.layers.clear()
    dock, panel = window.window.add_plugin_dock_widget("denoise-autotune", "Denoise")
    yield panel
    panel.background.cancel()
    window.window.remove_dock_widget(dock)


def wait(until):
    from qtpy.QtWidgets import QApplication

    deadline = time.monotonic() + 120
    while not until():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.01)


def press(panel, button):
    button.click()
    wait(lambda: not panel.background.busy)


def test_one_button_then_amount_and_files(window, panel, clean, noisy, monkeypatch):
    source = window.add_image(
        noisy, name="cells", scale=(0.5, 0.5), translate=(7, 9), contrast_limits=(10, 200)
    )
    press(panel, panel.run)
    result = window.layers["cells denoised"]
    tuned = result.data
    assert scenes.gain(clean, noisy, tuned) > 5
    for name in ("scale", "translate", "contrast_limits"):
        np.testing.assert_array_equal(getattr(result, name), getattr(source, name))
    assert re.search("uniform noise.*Estimated gain", panel.message.text(), re.DOTALL)
    assert not panel.curve.pixmap().isNull()
    panel.removed.click()
    np.testing.assert_allclose(window.layers["cells removed"].data, noisy - tuned, atol=1e-4)

    panel.amount.setValue(10)
    wait(lambda: "cells preview" in window.layers)
    preview = window.layers["cells preview"]
    top, left = np.rint(source.world_to_data(preview.translate)).astype(int)
    shown = np.s_[top : top + preview.data.shape[0], left : left + preview.data.shape[1]]
    assert scenes.mse(preview.data, ((noisy + tuned) / 2)[shown]) < 0.1
    wait(lambda: "cells preview" not in window.layers)
    np.testing.assert_allclose(result.data, (noisy + tuned) / 2)

    dialog = "qtpy.QtWidgets.QFileDialog."
    monkeypatch.setattr(dialog + "getSaveFileName", lambda parent, title, name, kinds: (name, ""))
    monkeypatch.setattr(dialog + "getOpenFileName", lambda *_: ("recipe.json", ""))
    for button in (panel.save, panel.report, panel.load):
        press(panel, button)
    assert "Before and after" in Path("report.html").read_text()
    assert window.layers[-1] is not result
    np.testing.assert_array_equal(window.layers[-1].data, result.data)


@pytest.mark.parametrize("kind", ["rgba", "channels", "lazy"])
def test_kinds_of_layer(window, panel, kind):
    clean = (
        np.dstack([scenes.astronaut(48), np.full((48, 48), 200)])
        if kind == "rgba"
        else np.stack([scenes.camera(48)] * (2 if kind == "channels" else 5))
    )
    noisy = scenes.as_bytes(scenes.white(clean))
    window.add_image(da.from_array(noisy) if kind == "lazy" else noisy, name="in")
    assert panel.axes.text() == {"rgba": "YXS", "channels": "CYX", "lazy": "ZYX"}[kind]
    panel.denoiser.setCurrentText("tv")
    press(panel, panel.run)
    output = window.layers["in denoised"].data
    assert isinstance(output, da.Array) == (kind == "lazy")
    assert scenes.gain(clean, noisy, output) > 2
    panel.removed.click()
    panel.amount.setValue(30)
    wait(lambda: "in preview" in window.layers)
    wait(lambda: "in preview" not in window.layers)
    assert scenes.mse(window.layers["in denoised"].data, noisy) > scenes.mse(output, noisy)


def test_region_bad_input_and_cancel(window, panel, noisy):
    press(panel, panel.run)
    assert panel.message.text() == "Open an image first"
    window.add_image(noisy, scale=(2, 2))
    window.add_shapes([[[20, 20], [26, 26]]], shape_type="rectangle")
    panel.region.setCurrentIndex(1)
    press(panel, panel.run)
    assert "solid 8 x 8" in panel.message.text()
    panel.region.setCurrentIndex(0)
    panel.run.click()
    press(panel, panel.cancel)
    assert (panel.message.text(), len(window.layers), panel.run.isEnabled()) == ("Cancelled.", 2, True)
