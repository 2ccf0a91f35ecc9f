"""Recipes as JSON. docs/recipes.md describes the format. Loading never imports what a file names."""

import json
import math
from dataclasses import asdict, fields, replace
from importlib.metadata import version
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.files import PathLike, write_text
from autotune.core.stored import stored_name_of
from autotune.core.types import Array
from autotune.denoisers.base import Context
from autotune.denoisers.calls import record_of
from autotune.denoisers.composite import functions_in
from autotune.denoisers.description import is_blend
from autotune.image import maps
from autotune.image.gaps import checked_nodata
from autotune.image.layout import Layout
from autotune.image.pixels import checked_dtype
from autotune.noise.model import NoiseModel
from autotune.prepare.flux import Flux
from autotune.prepare.kinds import KINDS
from autotune.prepare.kinds.fixed_pattern import FixedPattern
from autotune.prepare.kinds.gamma_noise import GammaNoise
from autotune.prepare.step import Step
from autotune.recipes.amount import TUNED, amount_map_of, checked_amount
from autotune.recipes.code import Code
from autotune.recipes.program import Program
from autotune.recipes.schedule import Schedule
from autotune.recipes.transform import Transform
from autotune.recipes.validation import check_params, int_if_whole
from autotune.recipes.version_2 import Speckle

_FORMAT = "autotune-recipe"
_VERSION = 4
_HASTE_OF_VERSION_3 = 3
# The migration from earlier versions: what their lack of each key meant.
_SINCE_VERSION_1: dict[str, Any] = {
    "shape": [],
    "by_slice": None,
    "unit_range": None,
    "complex": None,
    "signal": None,
    "schedule": None,
    "reconstructs": None,
    "amount_map": None,
    "limits": None,
    "depth": None,
    "nodata": None,
    "dtype": None,
    "steps": [],
    "share": None,
    "amount": None,
}
_STEPS: dict[str, type[Step]] = {kind.name: kind for kind in KINDS} | {
    "speckle": Speckle,
    "gamma noise": GammaNoise,
    "flux": Flux,
}
_KIND_NAMES = {kind: name for name, kind in _STEPS.items()}
_KINDS = {str: "text", Real: "a number", int: "true or false", list: "a list", dict: "an object"}
_LARGEST = 50_000_000  # bytes


def _version_needed(program: Program) -> int:
    """Only what version 3 cannot hold is marked as newer, so that earlier releases read all else."""
    if program.layout.is_signal or program.schedule:
        return _VERSION
    for transform in program.transforms:
        members = [member for value in transform.params.values() if is_blend(value) for member in value]
        if any(member.get("haste", 0) > _HASTE_OF_VERSION_3 for member in members):
            return _VERSION
        if any(isinstance(step, FixedPattern) for step in transform.steps):
            return _VERSION
    return 3


def _transform_as_data(transform: Transform) -> dict[str, Any]:
    functions = [function for function in functions_in(transform.denoiser) if function.unit_range is not None]
    return {
        "denoiser": record_of(transform.denoiser),
        "params": _encode(transform.params),
        "noise": transform.noise.to_dict(),
        "steps": list(map(_step_as_data, transform.steps)),
        "unit_range": {function.name: function.unit_range for function in functions} or None,
        "share": None if transform.share == 1 else transform.share,
        "amount": None if transform.amount == TUNED else list(transform.amount),
        "amount_map": None if transform.amount_map is None else maps.encoded(transform.amount_map),
        "limits": transform.limits and [None if math.isinf(end) else end for end in transform.limits],
    }


def to_dict(program: Program) -> dict[str, Any]:
    transforms = list(map(_transform_as_data, program.transforms))
    layout = program.layout
    head = {
        "format": _FORMAT,
        "version": _version_needed(program),
        "library_version": version("denoise-autotune"),
    }
    options = {
        "axes": layout.axes,
        "shape": list(program.shape),
        "volume": layout.volume,
        "by_slice": layout.by_slice or None,
        "complex": layout.is_complex or None,
        "signal": layout.is_signal or None,
        "reconstructs": program.reconstructs or None,
        "depth": None if layout.depth == "Z" else layout.depth,
        "nodata": program.nodata if program.nodata is not None and math.isfinite(program.nodata) else None,
        "dtype": program.dtype and program.dtype.name,
    }
    if program.schedule:
        table = asdict(program.schedule) | {"rows": [_encode(row) for row in program.schedule.rows]}
        return head | options | {"schedule": table, "levels": transforms}
    return head | options | ({"channels": transforms} if "C" in layout.axes else transforms[0])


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
    stored_version = _entry(data, "version", Real)
    if stored_version > _VERSION:
        raise AutotuneError(f"the recipe has format version {stored_version!r}, which needs a newer autotune")
    data = _SINCE_VERSION_1 | data
    axes = _entry(data, "axes", str)
    layout = Layout(
        axes=Layout.resolve((8,) * len(axes), None, axes).axes,
        volume=bool(_entry(data, "volume", int)),
        depth=_entry(data, "depth", str) if data["depth"] else "Z",
        by_slice=bool(data["by_slice"]),
        is_complex=bool(data["complex"]),
        is_signal=bool(data["signal"]),
    )
    entries = _entry(data, "channels", list) if "C" in layout.axes else [data]
    schedule = _schedule(_entry(data, "schedule", dict)) if data["schedule"] else None
    if schedule:
        entries = _entry(data, "levels", list)
        if len(entries) != len(schedule.levels):
            raise AutotuneError("'levels' must have an entry for each of the schedule's levels")
    if not entries or not all(isinstance(entry, dict) for entry in entries):
        raise AutotuneError("'channels' must list a denoiser, params and noise for each channel")
    code = Code(given, [entry["denoiser"] for entry in entries])
    transforms = tuple(_transform(entry, layout, code) for entry in entries)
    shape = tuple(map(int_if_whole, _numbers("shape", _entry(data, "shape", list))))
    return Program(
        transforms,
        layout,
        nodata=checked_nodata(data["nodata"]),
        dtype=checked_dtype(data["dtype"]),
        shape=shape,
        reconstructs=bool(data["reconstructs"]),
        schedule=schedule,
    )


def _schedule(table: dict[str, Any]) -> Schedule:
    values, levels, sigmas = (
        _numbers(key, _entry(table, key, list)) for key in ("values", "levels", "sigmas")
    )
    rows = tuple(dict(_decode(row)) for row in _entry(table, "rows", list))
    are_rising = all(len(set(run)) > 1 and sorted(run) == list(run) for run in (values, levels))
    if len(rows) != len(values) or len(sigmas) != len(levels) or not are_rising:
        raise AutotuneError(
            "'schedule' needs rising 'values' with a row for each, and rising 'levels' with a sigma for each"
        )
    return Schedule(
        _entry(table, "by", str), values, rows, tuple(_entry(table, "continuous", list)), levels, sigmas
    )


def _transform(entry: dict[str, Any], layout: Layout, code: Code) -> Transform:
    denoiser = code.denoiser(_entry(entry, "denoiser", str, list, dict))
    params = _decode(_entry(entry, "params", dict))
    try:
        noise = NoiseModel.from_dict(_entry(entry, "noise", dict))
    except TypeError as error:
        raise AutotuneError(f"'noise' holds a value of the wrong type ({error})") from error
    try:
        check_params(denoiser, params, Context(noise, replace(layout, by_slice=False), np.dtype(float)))
    except TypeError as error:
        raise AutotuneError(f"'params' holds a value of the wrong type ({error})") from error
    entry = _SINCE_VERSION_1 | entry
    for function in functions_in(denoiser):
        function.unit_range = (entry["unit_range"] or {}).get(function.name)
    share = 1.0 if entry["share"] is None else float(_entry(entry, "share", Real))
    amount = TUNED if entry["amount"] is None else checked_amount(entry["amount"])
    shares = entry["amount_map"] and amount_map_of(maps.decoded(entry["amount_map"], "'amount_map'"))
    limits = None
    if entry["limits"]:
        low, high = entry["limits"]
        limits = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    steps = tuple(map(_step, _entry(entry, "steps", list)))
    return Transform(denoiser, params, noise, steps, share, amount, shares, limits)


def _step_as_data(step: Step) -> dict[str, Any]:
    data: dict[str, Any] = {"kind": _KIND_NAMES[type(step)]}
    for attribute in fields(step):
        value = getattr(step, attribute.name)
        data[stored_name_of(attribute)] = maps.encoded(value) if isinstance(value, np.ndarray) else value
    return data


def _step(step: Any) -> Step:
    if not isinstance(step, dict) or step.get("kind") not in _STEPS:
        raise AutotuneError(f"'steps' must each name a 'kind' among {', '.join(_STEPS)}")
    kind = _STEPS[step["kind"]]
    values = {}
    for attribute in fields(kind):
        key = stored_name_of(attribute)
        if key not in step and attribute.metadata.get("added"):
            continue
        value = maps.decoded(step[key], key) if attribute.type == Array else _numbers(key, step[key])
        values[attribute.name] = int_if_whole(value) if attribute.type is int else value
    return kind(**values)


def _numbers(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_numbers(key, item) for item in value)
    if not isinstance(value, Real) or not math.isfinite(value):
        raise AutotuneError(f"{key!r} must hold numbers, not {json.dumps(value)}")
    return value


def _entry(data: dict[str, Any], key: str, *kinds: type) -> Any:
    value = data[key]
    if not isinstance(value, kinds):
        raise AutotuneError(
            f"{key!r} must be {' or '.join(_KINDS[kind] for kind in kinds)}, not {json.dumps(value)}"
        )
    return value


def _encode(value: Any) -> Any:
    """JSON has no tuples or arrays, and some functions insist on them."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "buif":
        return {"$array": value.tolist(), "dtype": value.dtype.name}
    if isinstance(value, tuple):
        return {"$tuple": [_encode(item) for item in value]}
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, dict) and all(isinstance(name, str) for name in value):
        return {name: _encode(item) for name, item in value.items()}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise AutotuneError(f"a recipe file cannot hold the parameter value {value!r}")


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        return np.array(value["$array"], value["dtype"])
    if "$tuple" in value:
        return tuple(_decode(value["$tuple"]))
    return {name: _decode(item) for name, item in value.items()}
