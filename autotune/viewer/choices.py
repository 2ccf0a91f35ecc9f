"""From what the form holds to the arguments of `tune`."""

from contextlib import suppress
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Params
from autotune.noise.model import NoiseModel
from autotune.prepare.evidence import NAMED
from autotune.viewer.form import AS_INPUT, ESTIMATE, Form
from autotune.viewer.geometry import levels_of, under_shape

_MOST_FRAMES = 9  # of the layer under Other frames: more would only slow the measurement down


def options_of(form: Form, layers: Any, source: Any, axes: str) -> Params:
    """Maps and PSFs are named from `layers`. Without a `source`, the options are for a folder."""
    psf = form.psf.text().strip()
    if psf in layers:
        psf = _pixels(layers[psf])
    elif not psf:
        psf = None
    options: Params = {
        "denoiser": form.denoiser.currentText(),
        "objective": form.objective.currentText(),
        "noise": _noise(form, layers, axes),
        "hot_pixels": form.hot_pixels.currentText(),
        "dtype": None if form.dtype.currentText() == AS_INPUT else form.dtype.currentText(),
        "preserve": "flux" if form.preserve.isChecked() else None,
        "volume": None if form.mix.isChecked() else False,
        "nodata": _number(form.nodata.text(), "the no-data value"),
        "psf": psf,
    }
    if source is not None:
        for name, box in (("crop", form.region), ("noise_region", form.flat_region)):
            shapes = box.currentData()
            if shapes is not None:
                options[name] = under_shape(shapes, source, axes)
        repeat = form.repeat.currentData()
        if repeat is not None:
            options["repeat"] = _pixels(repeat)
    return options


def _pixels(layer: Any) -> Any:
    pixels = np.asarray(levels_of(layer)[0])
    return pixels[..., :3] if getattr(layer, "rgb", False) else pixels


def _map_or_number(text: str, layers: Any) -> Any:
    if text in layers:
        return _pixels(layers[text])
    return _number(text, "a calibration that names no layer") or 0


def _number(text: str, what: str) -> float | None:
    try:
        return float(text) if text.strip() else None
    except ValueError:
        raise AutotuneError(f"{what} must be a number such as 12.5, not {text!r}") from None


def _noise(form: Form, layers: Any, axes: str) -> Any:
    text = form.noise.currentText().strip().lower()
    frames = form.frames.currentData()
    camera = [box.text().strip() for box in (form.gain, form.offset, form.read_noise)]
    is_given = [text not in (ESTIMATE, ""), frames is not None, any(camera)]
    if is_given.count(True) > 1:
        raise AutotuneError("Noise, Other frames and the camera's calibration each give the noise: use one")
    if frames is not None:
        stack = _pixels(frames)
        return NoiseModel.from_frames(stack[:_MOST_FRAMES], axes=axes[-(stack.ndim - 1) :])
    if any(camera):
        return NoiseModel.camera(*(_map_or_number(text, layers) for text in camera))
    if text in (ESTIMATE, ""):
        return None
    if text in NAMED:
        return text
    with suppress(ValueError):
        return float(text)
    raise AutotuneError(
        f"noise must be a sigma such as 12.5, or one of {', '.join((ESTIMATE, *NAMED))}; not {text!r}"
    )
