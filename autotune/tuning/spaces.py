"""From the user's `space=` to what one search explores."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from autotune.core.errors import AutotuneError
from autotune.core.space import Choice, Constraint, Float, Int, Space
from autotune.core.types import Params
from autotune.denoisers.base import Context, Denoiser
from autotune.denoisers.calls import own_defaults, plan_search
from autotune.denoisers.composite import Composite, labelled, of_step
from autotune.denoisers.function import Function
from autotune.search.space import SearchSpace, matches

_COMPLETIONS = 24  # settings of the later stages, of which one must be allowed with an earlier stage's


def shared_out(denoisers: list[Denoiser], space: Mapping[str, Any]) -> list[Space]:
    """Give each denoiser the dict under its name, and the other parameters that it has."""
    if not isinstance(space, Mapping):
        raise AutotuneError("space must be a dict from parameter names to ranges or values")
    whole = space if isinstance(space, Space) else Space(space)
    names = {denoiser.name for denoiser in denoisers}
    nested = {name: own for name, own in whole.items() if name in names and isinstance(own, Mapping)}
    shared = {name: values for name, values in whole.items() if name not in nested}
    requests = []
    for denoiser in denoisers:
        takes_all = len(denoisers) == 1 or isinstance(denoiser, Function | Composite)
        taken = {
            name: values for name, values in shared.items() if takes_all or name in denoiser.parameters(1.0)
        }
        # The constraint is written in terms of the shared parameters, so it needs them all.
        outer = Space(taken, whole.constraint, whole.start) if taken.keys() == shared.keys() else Space(taken)
        requests.append(_merged(outer, nested.get(denoiser.name, {})))
        if isinstance(denoiser, Function) and not requests[-1] and len(denoisers) == 1:
            raise AutotuneError(
                f"say what to tune in {denoiser.name}, as in space={{'weight': autotune.Float(0.01, 1)}}"
            )
    if unused := [name for name in shared if not any(name in request for request in requests)]:
        raise AutotuneError(f"none of the denoisers has a parameter {unused[0]!r}")
    if (whole.constraint or whole.start) and not any(shared.keys() <= request.keys() for request in requests):
        raise AutotuneError(
            "no denoiser has all the parameters of this Space: put one under each denoiser's name"
        )
    return requests


def _merged(outer: Space, own: Mapping[str, Any]) -> Space:
    inner = own if isinstance(own, Space) else Space(own)
    constraint = _both(outer.constraint, inner.constraint)
    return Space({**outer, **inner}, constraint, outer.start + inner.start)


def _both(first: Constraint | None, second: Constraint | None) -> Constraint | None:
    if first and second:
        return lambda params: first(params) and second(params)
    return first or second


def search_space(
    denoiser: Denoiser, request: Space, context: Context, *, from_defaults: bool = False
) -> SearchSpace:
    """A function's own defaults are always tried first, and with `from_defaults` so are an adapter's."""
    ranges, values = plan_search(denoiser, request, context)
    defaults = own_defaults(denoiser) | (values if from_defaults else {})
    return SearchSpace(ranges, values, request.constraint, request.start, defaults)


def of_part(request: Space, whole: SearchSpace, label: str, settled: Params) -> Space:
    """Return the request for one part of a chain or blend. `settled` are the earlier parts' parameters."""
    ranges = {}
    for name, values in of_step(request, label).items():
        if isinstance(values, Float | Int | Choice) and values.when:
            values = _own_conditions(values, whole, label, settled)
            if values is None:
                continue
        ranges[name] = values
    start = [
        {name: value for name, value in of_step(setting, label).items() if name in ranges}
        for setting in request.start
    ]
    if not request.constraint:
        return Space(ranges, None, start)
    known_names = {*settled, *labelled(ranges, label)}
    settings = [*whole.start, *whole.allowed_settings(_COMPLETIONS)]
    later = [
        {name: value for name, value in (whole.middle | setting).items() if name not in known_names}
        for setting in settings
    ]
    completions = list({repr(rest): rest for rest in later}.values())

    def can_be_completed(params: Params) -> bool:
        known = whole.middle | settled | labelled(params, label)
        return any(whole.allows(whole.setting(known | rest)) for rest in completions)

    return Space(ranges, can_be_completed, start)


def _own_conditions(
    values: Float | Int | Choice, whole: SearchSpace, label: str, settled: Params
) -> Float | Int | Choice | None:
    """Keep the conditions on the part's own parameters. Return None if one on an earlier part is not met."""
    own = {}
    for parent, wanted in (values.when or {}).items():
        step, _, name = parent.rpartition(".")
        if step in ("", label):
            own[name] = wanted
        elif parent in whole.ranges and not any(known.startswith(f"{step}.") for known in settled):
            raise AutotuneError(
                f"{label} has a condition on {parent}, which is tuned after it: pass joint=True"
            )
        elif not matches((whole.fixed | settled).get(parent), wanted):
            return None
    return replace(values, when=own or None)
