"""How the library plans, runs and names any denoiser.

These are functions, not methods, so that they can never clash with the members of someone's adapter.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import Choice, Float, Ranges, as_range
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Denoiser, Parameter, Wrapper
from autotune.denoisers.ensemble import Ensemble
from autotune.denoisers.stopwatch import timed
from autotune.image.layout import Layout
from autotune.image.pixels import is_constant
from autotune.prepare import guards
from autotune.prepare.guard import around


def plan_search(denoiser: Denoiser, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]:
    """Turn the user's `space` into the ranges to search and every parameter's starting value."""
    context = _own_context(denoiser, context)
    if isinstance(denoiser, Wrapper):
        return denoiser.plan_search(request, context)
    if isinstance(denoiser, Ensemble):
        return _plan_ensemble(denoiser, request, context)
    parameters = denoiser.parameters(context.noise.sigma or 1.0)
    if denoiser.takes_aspect and context.layout.volume and context.aspect:
        parameters = parameters | {"aspect": Parameter(Choice([context.aspect]), context.aspect)}
    return plan_parameters(denoiser, parameters, request)


def plan_parameters(
    denoiser: Denoiser, parameters: Mapping[str, Parameter], request: Mapping[str, Any]
) -> tuple[Ranges, Params]:
    if unknown := [name for name in request if name not in parameters]:
        raise AutotuneError(
            f"{denoiser.name} has no parameter {unknown[0]!r}; it has {', '.join(parameters)}"
        )
    space: Ranges = {}
    values = {name: parameter.default for name, parameter in parameters.items()}
    if denoiser.strength:
        request = {denoiser.strength: ..., **request}
    for name, value in request.items():
        usual = parameters[name].range
        searched = usual if value is ... else as_range(value, fractional=isinstance(usual, Float))
        if searched:
            space[name] = searched
        else:
            values[name] = value
    return space, values


def _plan_ensemble(ensemble: Ensemble, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]:
    if set(request) - {"blend"}:
        raise AutotuneError(
            f"{ensemble.name} has no parameters to set: name a denoiser, such as bm3d-fast or nlm"
        )
    if request:
        return {}, dict(request)
    candidates = ensemble.candidates_for_size(context.noise, context.pixels)
    if context.layout.volume:
        across = ensemble.stack_candidates(context.noise, context.aspect or 1.0)
        candidates = [*candidates, *(ensemble.hastened(candidate, context.pixels) for candidate in across)]
    singles = [[{**candidate, "weight": 1.0}] for candidate in candidates]
    return {"blend": Choice(singles)}, {}


def run_frame(denoiser: Denoiser, frame: Array, context: Context, params: Params) -> Array:
    """Denoise a float frame, with the guards around it."""
    own = _own_context(denoiser, context)
    if own is not context:
        return np.stack([run_frame(denoiser, plane, own, params) for plane in frame])
    if isinstance(denoiser, Wrapper):
        return denoiser.run_frame(frame, context, params)
    return run_guarded(denoiser, frame, context, params)


def run_guarded(denoiser: Denoiser, frame: Array, context: Context, params: Params) -> Array:
    def call(image: Array) -> Array:
        if all(map(is_constant, np.moveaxis(image, -1, 0))):
            return image.copy()
        given = image.copy()
        with timed():
            output = denoiser.denoise(given, context.noise, dict(params))
        return checked(denoiser.name, output, image.shape)

    return around(guards(context.noise, removes_impulses=denoiser.removes_impulses), frame, call)


def own_defaults(denoiser: Denoiser) -> Params:
    """Return the values that someone's function uses when it is not tuned."""
    return denoiser.own_defaults if isinstance(denoiser, Wrapper) else {}


def record_of(denoiser: Denoiser) -> Any:
    """Return what names a denoiser in a recipe."""
    return denoiser.recipe_record if isinstance(denoiser, Wrapper) else denoiser.name


def takes_user_dtype(denoiser: Denoiser) -> bool:
    return isinstance(denoiser, Wrapper) and denoiser.takes_user_dtype


def checked(name: str, output: Any, shape: tuple[int, ...]) -> Array:
    if not isinstance(output, np.ndarray) and not hasattr(output, "__array__"):
        raise AutotuneError(f"{name} returned {type(output).__name__}, not an image")
    result = np.array(output, float)
    if result.shape != shape:
        raise AutotuneError(f"{name} returned shape {result.shape} for an image of shape {shape}")
    if not np.isfinite(result).all():
        raise AutotuneError(f"{name} returned NaN or infinite pixels")
    return result


def weighs_slices(denoiser: Denoiser) -> bool:
    """Whether it decides for itself how far to use a stack's other slices, and so can take any stack."""
    return isinstance(denoiser, Ensemble) and {2, 3} <= set(denoiser.dims)


def wants_stack(denoiser: Denoiser) -> bool:
    """Whether it, or any of its members, weighs slices."""
    return weighs_slices(denoiser) or (
        isinstance(denoiser, Wrapper) and any(map(wants_stack, denoiser.members))
    )


def uses_stack(denoiser: Denoiser, layout: Layout) -> bool:
    return layout.volume and (wants_stack(denoiser) if layout.by_slice else weighs_slices(denoiser))


def _own_context(denoiser: Denoiser, context: Context) -> Context:
    """A denoiser that would run slice by slice alone also does so beside one that uses the stack."""
    if context.layout.volume and context.layout.by_slice and not wants_stack(denoiser):
        return replace(context, layout=replace(context.layout, volume=False))
    return context
