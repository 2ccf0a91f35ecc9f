"""Check a recipe's parameters as it is loaded, so that a slip in an edited file does not stop a batch."""

import math
import sys
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import Choice, Float, Int, is_number
from autotune.core.types import Params
from autotune.denoisers.base import Context, Denoiser, Parameter
from autotune.denoisers.blend import WEIGHTS, Blend
from autotune.denoisers.calls import run_frame
from autotune.denoisers.chain import Chain
from autotune.denoisers.command import Command
from autotune.denoisers.composite import Composite, labelled, of_step
from autotune.denoisers.ensemble import Ensemble
from autotune.denoisers.function import Function
from autotune.denoisers.network.adapter import Network
from autotune.noise.model import NoiseModel


def check_params(denoiser: Denoiser, params: Params, context: Context) -> None:
    """Raise if the parameters do not suit the denoiser. Defaults and whole numbers are put in place."""
    if isinstance(denoiser, Command):
        denoiser.check_takes(params)
    if isinstance(denoiser, Blend):
        denoiser.checked_weights(params[WEIGHTS])
    if isinstance(denoiser, Composite):
        _check_members(denoiser, params, context)
    elif isinstance(denoiser, Ensemble):
        _check_ensemble(denoiser, params, context)
    elif not isinstance(denoiser, Function):
        _check_adapter(denoiser, params, context)


def int_if_whole(value: Any) -> Any:
    """Editors and other JSON libraries write 60 as 60.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _check_members(composite: Composite, params: Params, context: Context) -> None:
    for label, step in composite.steps.items():
        own = of_step(params, label)
        if isinstance(composite, Chain) and step.strength and step.strength not in own:
            raise AutotuneError(f"'params' lacks '{label}.{step.strength}', the strength of that step")
        try:
            check_params(step, own, context)
        except KeyError as error:
            raise KeyError(f"{label}.{error.args[0]}") from error
        params |= labelled(own, label)


def _check_ensemble(ensemble: Ensemble, params: Params, context: Context) -> None:
    """An ensemble declares no parameters, so its own candidates show which are whole numbers."""
    white = NoiseModel.white(1)
    candidates = [*ensemble.candidates(white), *ensemble.stack_candidates(white, 1.0)]
    candidates = [ensemble.hastened(candidate, sys.maxsize) for candidate in candidates]
    whole = {name for candidate in candidates for name, value in candidate.items() if type(value) is int}
    for member in params["blend"]:
        member |= {name: int_if_whole(member[name]) for name in whole & member.keys()}
    _try_on_small_frame(ensemble, params, context)


def _check_adapter(adapter: Denoiser, params: Params, context: Context) -> None:
    parameters = adapter.parameters(context.noise.sigma or 1.0)
    if isinstance(adapter, Network):
        parameters |= {name: Parameter(Float(-1, 1), params[name]) for name in ("black", "white")}
    unknown = params.keys() - parameters.keys()
    if adapter.takes_aspect:
        unknown.discard("aspect")
    if unknown:
        raise AutotuneError(f"{adapter.name} has no parameter {min(unknown)!r}")
    for name, parameter in parameters.items():
        value = params.get(name, parameter.default)  # a later release may add parameters
        params[name] = _checked_value(name, value, parameter)
    integers = [name for name, parameter in parameters.items() if isinstance(parameter.range, Int)]
    if fractions := [name for name in integers if isinstance(params[name], float)]:
        try:
            _try_on_small_frame(adapter, params, context)  # some adapters take them
        except TypeError:
            name = fractions[0]
            raise AutotuneError(f"{name} must be a whole number, not {params[name]}") from None


def _checked_value(name: str, value: Any, parameter: Parameter) -> Any:
    values = parameter.range
    if isinstance(values, Choice):
        return int_if_whole(value) if all(type(choice) is int for choice in values.values) else value
    if not (is_number(value) and math.isfinite(value)):
        raise AutotuneError(f"{name} must be a number, not {value!r}")
    if isinstance(values, Int):
        return int_if_whole(value)
    if value < 0 <= values.low:
        raise AutotuneError(f"{name} must not be negative")
    return value


def _try_on_small_frame(denoiser: Denoiser, params: Params, context: Context) -> None:
    frame = np.arange(64.0).reshape(8, 8, 1).repeat(len(context.noise.components), -1)
    run_frame(denoiser, frame, context, params)
