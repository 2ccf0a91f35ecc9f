"""Recipes as JSON. docs/files.md describes the format. Loading never imports what a file names."""

import json
import math
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.files import PathLike, write_text
from autotune.core.space import Choice, Float, is_number
from autotune.core.types import Params
from autotune.denoisers.base import Context, Denoiser
from autotune.denoisers.calls import record_of, run_frame
from autotune.denoisers.chain import Chain, of_step
from autotune.denoisers.ensemble import Ensemble
from autotune.denoisers.function import Function
from autotune.denoisers.registry import resolve
from autotune.image.layout import Layout
from autotune.noise.model import NoiseModel
from autotune.recipes.program import Program, Setting

_FORMAT, _VERSION = "autotune-recipe", 1
_LARGEST = 50_000_000  # bytes


def to_dict(program: Program) -> dict[str, Any]:
    settings = [
        {"denoiser": record_of(each.denoiser), "params": _encode(each.params), "noise": each.noise.to_dict()}
        for each in program.settings
    ]
    layout = program.layout
    head = {"format": _FORMAT, "version": _VERSION, "library_version": version("denoise-autotune")}
    return (
        head
        | {"axes": layout.axes, "volume": layout.volume}
        | ({"channels": settings} if "C" in layout.axes else settings[0])
    )


def save(program: Program, path: PathLike) -> None:
    write_text(path, json.dumps(to_dict(program), indent=2, ensure_ascii=False) + "\n")


def read(path: PathLike, denoiser: Any) -> Program:
    try:
        with Path(path).open("rb") as file:
            content = file.read(_LARGEST)
    except OSError as error:
        raise AutotuneError(f"{path}: {error.strerror}") from error
    try:
        # Given bytes, json reads UTF-8, -16 and -32, with or without a byte-order mark.
        return _from_dict(json.loads(content), denoiser)
    except AutotuneError as error:
        raise AutotuneError(f"{path}: {error}") from error
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise AutotuneError(f"{path}: not a recipe, as it is not valid JSON ({error})") from error
    except KeyError as error:
        raise AutotuneError(f"{path}: the recipe lacks {error}") from error
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise AutotuneError(f"{path}: the recipe is damaged ({error})") from error


def _from_dict(data: Any, given: Any) -> Program:
    if not isinstance(data, dict) or data.get("format") != _FORMAT:
        raise AutotuneError("not an autotune recipe")
    if not is_number(data["version"]):
        raise AutotuneError(f"version must be a number, not {data['version']!r}")
    if data["version"] != _VERSION:
        raise AutotuneError(
            f"the recipe has format version {data['version']!r}, which needs a newer autotune"
        )
    layout = Layout(Layout.resolve((8,) * len(data["axes"]), None, data["axes"]).axes, bool(data["volume"]))
    settings = []
    for entry in data["channels"] if "C" in layout.axes else [data]:
        denoiser, params = _denoiser(entry["denoiser"], given), _decode(entry["params"])
        noise = NoiseModel.from_dict(entry["noise"])
        _check_params(denoiser, params, Context(noise, layout, np.dtype(float)))
        settings.append(Setting(denoiser, params, noise))
    return Program(tuple(settings), layout)


def _denoiser(record: Any, given: Any) -> Denoiser:
    if isinstance(record, list):
        own = list(given.steps.values()) if isinstance(given, Chain) else None
        return Chain(
            *(
                _denoiser(step, own[at] if own else given if isinstance(step, dict) else None)
                for at, step in enumerate(record)
            )
        )
    if given is not None and record != "none":
        denoiser = resolve(given)
        if isinstance(record, dict) and isinstance(denoiser, Function):
            denoiser.name = str(record["external"])  # a chain's parameters are filed under it
        return denoiser
    if isinstance(record, str):
        return resolve(record)
    raise AutotuneError(
        f"the recipe was tuned with your own denoiser {record['external']!r}, and files hold no code: "
        "pass it again, as in autotune.load(path, denoiser=my_function)"
    )


def _check_params(denoiser: Denoiser, params: Params, context: Context) -> None:
    """Catch a slip in an edited file now, not in the middle of a batch."""
    if isinstance(denoiser, Chain):
        for label, step in denoiser.steps.items():
            _check_params(step, of_step(params, label), context)
    elif isinstance(denoiser, Ensemble):
        run_frame(
            denoiser,
            np.arange(64.0).reshape(8, 8, 1).repeat(len(context.noise.components), -1),
            context,
            params,
        )
    elif not isinstance(denoiser, Function):
        knobs = denoiser.parameters(context.noise.sigma or 1.0)
        if odd := sorted(params.keys() - knobs.keys()):
            raise AutotuneError(f"{denoiser.name} has no parameter {odd[0]!r}")
        for name, knob in knobs.items():
            value: Any = params.setdefault(name, knob.default)  # a later release may add parameters
            if not isinstance(knob.range, Choice) and not (is_number(value) and math.isfinite(value)):
                raise AutotuneError(f"{name} must be a number, not {value!r}")
            if isinstance(knob.range, Float) and knob.range.low >= 0 > value:
                raise AutotuneError(f"{name} must not be negative")


def _encode(value: Any) -> Any:
    """JSON has no tuples or arrays, and some functions insist on them."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "buif":
        return {"$array": value.tolist(), "dtype": value.dtype.name}
    if isinstance(value, tuple):
        return {"$tuple": [_encode(each) for each in value]}
    if isinstance(value, list):
        return [_encode(each) for each in value]
    if isinstance(value, dict) and all(isinstance(name, str) for name in value):
        return {name: _encode(each) for name, each in value.items()}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise AutotuneError(f"a recipe file cannot hold the parameter value {value!r}")


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(each) for each in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        return np.array(value["$array"], value["dtype"])
    return (
        tuple(_decode(value["$tuple"]))
        if "$tuple" in value
        else {name: _decode(each) for name, each in value.items()}
    )
