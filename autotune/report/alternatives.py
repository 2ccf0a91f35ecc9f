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
from autotune.recipes.amount import TUNED, stronger
from autotune.recipes.recipe import program_of
from autotune.recipes.transform import Transform
from autotune.tuning.result import Result, fit_of, source_of


def weaker_and_stronger(result: Result) -> list[tuple[str, Transform]]:
    """Return labelled settings from weaker to stronger, or nothing if there is no strength to vary."""
    transform, last = program_of(result.recipe).transforms[0], (result.stages or [result])[-1]
    params = transform.params
    if not takes_user_dtype(transform.denoiser) and not fit_of(result).declined:
        with suppress(AutotuneError):  # it names no strength
            stronger(transform.denoiser, params, 2)
            labels = {0.5: "weaker: amount 0.5", 1.0: "chosen: amount 1", 2.0: "stronger: amount 2"}
            return [
                (label, replace(transform, amount=(each, each), amount_map=None))
                for each, label in labels.items()
            ]
    numeric = [name for name in fit_of(last).ranges if is_number(last.params.get(name))]
    if not numeric or fit_of(last).declined:
        return []
    name = transform.denoiser.strength if transform.denoiser.strength in numeric else numeric[0]
    values, value = fit_of(last).ranges[name], last.params[name]
    if isinstance(values, Choice):
        lower = max((each for each in values.values if is_number(each) and each < value), default=value)
        higher = min((each for each in values.values if is_number(each) and each > value), default=value)
    elif isinstance(values, Float) and values.log:
        lower, higher = value / 2, value * 2
    else:
        step = max(0.25, 1 / max(step_count(values), 1)) if isinstance(values, Int) else 0.25
        lower, higher = (
            value_at(values, min(max(position_of(values, value) + move, 0), 1)) for move in (-step, step)
        )
    key = next(each for each in reversed(params) if each == name or each.endswith(f".{name}"))
    # Nothing says which way a user's parameter strengthens.
    words = (
        ("lower", "chosen", "higher")
        if takes_user_dtype(transform.denoiser)
        else ("weaker", "chosen", "stronger")
    )
    return [
        (f"{word}: {describe({name: each})}", replace(transform, params=params | {key: each}))
        for word, each in zip(words, (lower, value, higher), strict=True)
        if word == "chosen" or each != value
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
    layout, noise = source_of(result).layout, source_of(result).evidence.noise
    if result.channels:
        axis = layout.axes.index("C")
        parts = [
            python_line(part, f"{image}.take({index}, {axis})") for index, part in enumerate(result.channels)
        ]
        return f"np.stack([{', '.join(parts)}], {axis})"
    transform = program_of(result.recipe).transforms[0]
    source = source_of(result)
    if fit_of(result).declined and not transform.steps:
        return f"{image}.copy()"
    spelled = not (
        source.is_reconstruction
        or source.excerpts
        or source.evidence.region
        or source.repeats
        or source.layout.is_complex
        or source.layout.is_signal
    )
    if (
        fit_of(result).declined
        or not spelled
        or isinstance(transform.denoiser, Deconvolution)
        or transform.amount_map is not None
    ):
        return f"result.recipe({image})"
    options: dict[str, Any] = {
        "space": {name: _fixed(_rounded(value)) for name, value in transform.params.items()},
        "objective": "sure",
    }
    if transform.noise.kinds and not transform.steps:  # they were left to the denoiser
        options["prepare"] = False
    options |= {"axes": layout.axes} if layout.axes != "YX" else {}
    options |= (
        {"volume": layout.volume}
        if (layout.volume or layout.stack_axis(source_of(result).given.shape)) and not layout.by_slice
        else {}
    )
    options |= {"preserve": "flux"} if source.output.preserve else {}
    options |= {"nodata": source.output.nodata} if source.output.nodata is not None else {}
    options |= {"dtype": source.output.dtype.name} if source.output.dtype else {}
    options |= {"hot_pixels": "remove"} if source.output.hot_pixels == "remove" else {}
    options |= {"amount": transform.amount} if transform.amount != TUNED else {}
    words = [image, _spelled(transform.denoiser), *(f"{name}={value!r}" for name, value in options.items())]
    if noise is not None:
        words.append("noise=noise_model" if isinstance(noise, NoiseModel) else f"noise={plain(noise)!r}")
    return f"autotune.denoise({', '.join(words)})"


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _fixed(value: Any) -> Any:
    """A list or a pair would be read as a range."""
    return [value] if isinstance(value, list | tuple) and not is_blend(value) else value


def _spelled(denoiser: Denoiser) -> str:
    if isinstance(denoiser, Network):
        record = record_of(denoiser)
        return (
            f"autotune.Network({Path(record['network']).name!r})" if "network" in record else "your_network"
        )
    if isinstance(denoiser, Composite):
        kind = "Blend" if isinstance(denoiser, Blend) else "Chain"
        return f"autotune.{kind}({', '.join(map(_spelled, denoiser.steps.values()))})"
    if isinstance(denoiser, Function) and not isinstance(record_of(denoiser), str):
        return denoiser.name if denoiser.name.isidentifier() else "your_denoiser"
    return repr(denoiser.name)
