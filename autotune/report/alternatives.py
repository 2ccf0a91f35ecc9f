"""The chosen setting made weaker and stronger, and written as Python."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.plain import plain
from autotune.core.space import Choice, Float, Int, is_number, position_of, step_count, value_at
from autotune.denoisers.base import Denoiser
from autotune.denoisers.blend import Blend
from autotune.denoisers.calls import record_of, takes_user_dtype
from autotune.denoisers.composite import Composite
from autotune.denoisers.deconvolution import Deconvolution
from autotune.denoisers.description import describe, is_blend
from autotune.denoisers.function import Function
from autotune.denoisers.network.adapter import Network
from autotune.noise.model import NoiseModel
from autotune.problems.source import Source
from autotune.recipes.amount import TUNED, stronger
from autotune.recipes.recipe import program_of
from autotune.recipes.transform import Transform
from autotune.tuning.result import Result, fit_of, source_of


def weaker_and_stronger(result: Result) -> list[tuple[str, Transform]]:
    """Return labelled settings from weaker to stronger, or nothing if there is no strength to vary."""
    transform = program_of(result.recipe).transforms[0]
    last = (result.stages or [result])[-1]
    params = transform.params
    if not takes_user_dtype(transform.denoiser) and not fit_of(result).declined:
        with suppress(AutotuneError):  # it names no strength
            stronger(transform.denoiser, params, 2)
            labels = {0.5: "weaker: amount 0.5", 1.0: "chosen: amount 1", 2.0: "stronger: amount 2"}
            return [
                (label, replace(transform, amount=(amount, amount), amount_map=None))
                for amount, label in labels.items()
            ]
    numeric = [name for name in fit_of(last).ranges if is_number(last.params.get(name))]
    if not numeric or fit_of(last).declined:
        return []
    name = transform.denoiser.strength if transform.denoiser.strength in numeric else numeric[0]
    values = fit_of(last).ranges[name]
    value = last.params[name]
    if isinstance(values, Choice):
        numbers = [choice for choice in values.values if is_number(choice)]
        lower = max((number for number in numbers if number < value), default=value)
        higher = min((number for number in numbers if number > value), default=value)
    elif isinstance(values, Float) and values.log:
        lower = value / 2
        higher = value * 2
    else:
        step = max(0.25, 1 / max(step_count(values), 1)) if isinstance(values, Int) else 0.25
        position = position_of(values, value)
        lower = value_at(values, min(max(position - step, 0), 1))
        higher = value_at(values, min(max(position + step, 0), 1))
    key = next(
        full_name for full_name in reversed(params) if full_name == name or full_name.endswith(f".{name}")
    )
    words = "weaker", "chosen", "stronger"
    if takes_user_dtype(transform.denoiser):  # nothing says which way a user's parameter strengthens
        words = "lower", "chosen", "higher"
    return [
        (f"{word}: {describe({name: shown})}", replace(transform, params=params | {key: shown}))
        for word, shown in zip(words, (lower, value, higher), strict=True)
        if word == "chosen" or shown != value
    ]


def own_call(result: Result) -> str | None:
    """Return the user's own program or function with the chosen values, if that is all there is to run."""
    fit = fit_of(result)
    transform = fit.transform
    if fit.declined or not transform.is_plain_function:
        return None
    if result.command or not isinstance(transform.denoiser, Function):
        return result.command
    name = transform.denoiser.name if transform.denoiser.name.isidentifier() else "your_denoiser"
    arguments = [
        f"{key}={key if isinstance(value, np.ndarray) else repr(_rounded(value))}"
        for key, value in transform.params.items()
    ]
    return f"{name}({', '.join(['noisy', *arguments])})"


def python_line(result: Result, image: str = "noisy") -> str:
    """Return an expression that gives `result.image` from the array `noisy`, to the digits that it shows."""
    source = source_of(result)
    if result.channels:
        axis = source.layout.axes.index("C")
        parts = [
            python_line(part, f"{image}.take({index}, {axis})") for index, part in enumerate(result.channels)
        ]
        return f"np.stack([{', '.join(parts)}], {axis})"
    transform = program_of(result.recipe).transforms[0]
    declined = fit_of(result).declined
    if declined and not transform.steps:
        return f"{image}.copy()"
    if declined or not _can_be_spelled(source, transform):
        return f"result.recipe({image})"
    options = _options(source, transform)
    noise = source.evidence.noise
    words = [image, _spelled(transform.denoiser), *(f"{name}={value!r}" for name, value in options.items())]
    if noise is not None:
        words.append("noise=noise_model" if isinstance(noise, NoiseModel) else f"noise={plain(noise)!r}")
    return f"autotune.denoise({', '.join(words)})"


def _can_be_spelled(source: Source, transform: Transform) -> bool:
    """Whether one call of `denoise` on the whole array, with short arguments, gives the same image."""
    is_plain_array = not (source.is_reconstruction or source.excerpts)
    is_real_image = not (source.layout.is_complex or source.layout.is_signal)
    has_evidence = source.evidence.region or source.repeats
    holds_arrays = isinstance(transform.denoiser, Deconvolution) or transform.amount_map is not None
    return is_plain_array and is_real_image and not has_evidence and not holds_arrays


def _options(source: Source, transform: Transform) -> dict[str, Any]:
    layout = source.layout
    output = source.output
    options: dict[str, Any] = {
        "space": {name: _fixed(_rounded(value)) for name, value in transform.params.items()},
        "objective": "sure",
    }
    if transform.noise.kinds and not transform.steps:  # they were left to the denoiser
        options["prepare"] = False
    if layout.axes != "YX":
        options["axes"] = layout.axes
    is_stack = layout.volume or layout.stack_axis(source.given.shape)
    if is_stack and not layout.by_slice:
        options["volume"] = layout.volume
    if output.preserve:
        options["preserve"] = "flux"
    if output.nodata is not None:
        options["nodata"] = output.nodata
    if output.dtype:
        options["dtype"] = output.dtype.name
    if output.hot_pixels == "remove":
        options["hot_pixels"] = "remove"
    if transform.amount != TUNED:
        options["amount"] = transform.amount
    return options


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _fixed(value: Any) -> Any:
    """A list or a pair would be read as a range."""
    return [value] if isinstance(value, list | tuple) and not is_blend(value) else value


def _spelled(denoiser: Denoiser) -> str:
    if isinstance(denoiser, Network):
        record = record_of(denoiser)
        if "network" not in record:
            return "your_network"
        return f"autotune.Network({Path(record['network']).name!r})"
    if isinstance(denoiser, Composite):
        kind = "Blend" if isinstance(denoiser, Blend) else "Chain"
        return f"autotune.{kind}({', '.join(map(_spelled, denoiser.steps.values()))})"
    if isinstance(denoiser, Function) and not isinstance(record_of(denoiser), str):
        return denoiser.name if denoiser.name.isidentifier() else "your_denoiser"
    return repr(denoiser.name)
