"""The chosen setting made weaker and stronger, and written as Python."""

from typing import TYPE_CHECKING, Any

from autotune._chain import Chain
from autotune._denoiser import Blend, Denoiser
from autotune._function import Function
from autotune._space import Choice, Float, Int, is_number
from autotune._summary import describe
from autotune._types import Params
from autotune.noise.model import NoiseModel

if TYPE_CHECKING:
    from autotune._result import Result


def neighbours(result: "Result") -> list[tuple[str, Params]]:
    """Return labelled settings from weaker to stronger, or nothing if there is no strength to vary."""
    setting, last = result.recipe._settings[0], (result.stages or [result])[-1]
    params = setting.params
    if isinstance(setting.denoiser, Blend):
        return [
            (label, {"blend": [_scaled(part, factor) for part in params["blend"]]})
            for label, factor in (
                ("weaker: half the strength", 0.5),
                ("chosen", 1),
                ("stronger: twice the strength", 2),
            )
        ]
    numeric = [name for name in last._outcome.space if is_number(last.params[name])]
    if not numeric or last._outcome.unchanged:
        return []
    name = setting.denoiser.strength if setting.denoiser.strength in numeric else numeric[0]
    values, value = last._outcome.space[name], last.params[name]
    if isinstance(values, Choice):
        lower = max((each for each in values.values if is_number(each) and each < value), default=value)
        higher = min((each for each in values.values if is_number(each) and each > value), default=value)
    elif isinstance(values, Float) and values.log:
        lower, higher = value / 2, value * 2
    else:
        step = max(0.25, 1 / max(values._steps, 1)) if isinstance(values, Int) else 0.25
        lower, higher = (values._at(min(max(values._position(value) + move, 0), 1)) for move in (-step, step))
    key = next(each for each in reversed(params) if each == name or each.endswith(f".{name}"))
    # Nothing says which way a user's parameter strengthens.
    words = (
        ("lower", "chosen", "higher")
        if setting.denoiser._takes_user_dtype
        else ("weaker", "chosen", "stronger")
    )
    return [
        (f"{word}: {describe({name: each})}", params | {key: each})
        for word, each in zip(words, (lower, value, higher), strict=True)
        if word == "chosen" or each != value
    ]


def _scaled(part: Params, factor: float) -> Params:
    return {name: value * factor if name in ("sigma", "strength") else value for name, value in part.items()}


def python_line(result: "Result", image: str = "noisy") -> str:
    """Return an expression that gives `result.image` from the array `noisy`."""
    layout, noise = result._source.layout, result._source.given_noise
    if result.channels:
        axis = layout.axes.index("C")
        parts = [
            python_line(part, f"{image}.take({index}, {axis})") for index, part in enumerate(result.channels)
        ]
        return f"np.stack([{', '.join(parts)}], {axis})"
    setting = result.recipe._settings[0]
    if result._outcome.unchanged:
        return f"{image}.copy()"
    options: dict[str, Any] = {
        "space": {name: _fixed(name, value) for name, value in setting.params.items()},
        "objective": "sure",
    }
    options |= {"axes": layout.axes} if layout.axes != "YX" else {}
    options |= {"volume": True} if layout.volume else {}
    words = [image, _spelled(setting.denoiser), *(f"{name}={value!r}" for name, value in options.items())]
    if noise is not None:
        words.append("noise=noise_model" if isinstance(noise, NoiseModel) else f"noise={float(noise)!r}")
    return f"autotune.denoise({', '.join(words)})"


def _fixed(name: str, value: Any) -> Any:
    """A list or a pair would be read as a range."""
    return [value] if isinstance(value, list | tuple) and not name.endswith("blend") else value


def _spelled(denoiser: Denoiser) -> str:
    if isinstance(denoiser, Chain):
        return f"autotune.Chain({', '.join(map(_spelled, denoiser._steps.values()))})"
    if isinstance(denoiser, Function) and not isinstance(denoiser._record, str):
        return denoiser.name if denoiser.name.isidentifier() else "your_denoiser"
    return repr(denoiser.name)
