"""What chains and blends share: several denoisers, whose parameters are called `step.parameter`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from autotune.core.errors import AutotuneError
from autotune.core.space import Range, Ranges
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Denoiser, Parameter, Wrapper
from autotune.denoisers.calls import own_defaults, plan_search, takes_user_dtype
from autotune.denoisers.function import Function
from autotune.denoisers.registry import resolve
from autotune.noise.model import NoiseModel


class Composite(Wrapper):
    def __init__(self, steps: Sequence[Any]) -> None:
        if not steps:
            raise AutotuneError(f"a {type(self).__name__} needs at least one denoiser")
        self.steps: dict[str, Denoiser] = {}
        for step in map(resolve, steps):
            labels = (f"{step.name}{count if count > 1 else ''}" for count in range(1, len(steps) + 1))
            self.steps[next(label for label in labels if label not in self.steps)] = step
        adapters = self.steps.values()
        self.dims = tuple(count for count in (2, 3) if all(count in step.dims for step in adapters))
        self.smooth = all(step.smooth for step in adapters)
        self.sharpens = any(step.sharpens for step in adapters)
        self.thread_safe = all(step.thread_safe for step in adapters)

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {
            f"{label}.{name}": parameter
            for label, step in self.steps.items()
            for name, parameter in step.parameters(sigma).items()
        }

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        return self.run_frame(image, Context.of_frame(image, noise), params)

    @property
    def takes_user_dtype(self) -> bool:
        return any(takes_user_dtype(step) for step in self.steps.values())

    @property
    def own_defaults(self) -> Params:
        return {
            name: value
            for label, step in self.steps.items()
            for name, value in labelled(own_defaults(step), label).items()
        }

    @property
    def members(self) -> list[Denoiser]:
        return list(self.steps.values())

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]:
        for name in request:
            if name.partition(".")[0] not in self.steps:
                raise AutotuneError(f"name a parameter as step.{name}, with a step of {list(self.steps)}")
        space: Ranges = {}
        values: Params = {}
        for label, step in self.steps.items():
            step_space, step_values = plan_search(step, of_step(request, label), context)
            space |= labelled({name: _with_full_names(own, label) for name, own in step_space.items()}, label)
            values |= labelled(step_values, label)
        return space, values


def of_step(params: Mapping[str, Any], label: str) -> Params:
    return {
        name.removeprefix(f"{label}."): value
        for name, value in params.items()
        if name.startswith(f"{label}.")
    }


def labelled(params: Mapping[str, Any], label: str) -> Params:
    return {f"{label}.{name}": value for name, value in params.items()}


def _with_full_names(values: Range, label: str) -> Range:
    """A condition may name a parameter of its own step without the step."""
    if not values.when:
        return values
    when = {name if "." in name else f"{label}.{name}": wanted for name, wanted in values.when.items()}
    return replace(values, when=when)


def functions_in(denoiser: Denoiser) -> list[Function]:
    if isinstance(denoiser, Composite):
        return [function for member in denoiser.members for function in functions_in(member)]
    return [denoiser] if isinstance(denoiser, Function) else []
