"""Several steps, run one after the other, as one denoiser."""

from collections.abc import Mapping
from typing import Any

from autotune.core.errors import AutotuneError
from autotune.core.space import Space
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Denoiser, Parameter, Wrapper
from autotune.denoisers.calls import plan_search, record_of, run_frame, takes_user_dtype
from autotune.denoisers.registry import resolve
from autotune.noise.model import NoiseModel


class Chain(Wrapper):
    """A restoration pipeline, such as `Chain("auto", "richardson-lucy")`.

    Parameters are called `step.parameter`, as in "nlm.h". A step that occurs again is "nlm2".

    Parameters
    ----------
    *steps
        Names, functions or adapters.
    joint : bool
        Search all parameters at once under one objective. By default each step is tuned in turn, on
        the output of those before it: a denoiser by risk, a sharpening step by Qpro.
    """

    def __init__(self, *steps: Any, joint: bool = False) -> None:
        if not steps:
            raise AutotuneError("a Chain needs at least one step")
        self.steps: dict[str, Denoiser] = {}
        for step in map(resolve, steps):
            labels = (f"{step.name}{count if count > 1 else ''}" for count in range(1, len(steps) + 1))
            self.steps[next(label for label in labels if label not in self.steps)] = step
        self.joint = joint
        adapters = self.steps.values()
        self.name = "+".join(step.name for step in adapters)
        self.dims = tuple(count for count in (2, 3) if all(count in step.dims for step in adapters))
        self.smooth = all(step.smooth for step in adapters)
        self.sharpens = any(step.sharpens for step in adapters)
        self.thread_safe = all(step.thread_safe for step in adapters)

    def __setstate__(self, state: dict[str, Any]) -> None:
        renamed = {"_steps": "steps", "_joint": "joint"}  # in version 1 pickles
        vars(self).update({renamed.get(name, name): value for name, value in state.items()})

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {
            f"{label}.{name}": knob
            for label, step in self.steps.items()
            for name, knob in step.parameters(sigma).items()
        }

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        return self.run_frame(image, Context.of_frame(image, noise), params)

    def margin(self, params: Params) -> int | None:
        margins = [step.margin(of_step(params, label)) for label, step in self.steps.items()]
        return None if None in margins else sum(margin or 0 for margin in margins)

    @property
    def takes_user_dtype(self) -> bool:
        return any(takes_user_dtype(step) for step in self.steps.values())

    @property
    def recipe_record(self) -> Any:
        return [record_of(step) for step in self.steps.values()]

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Space, Params]:
        for name in request:
            if name.partition(".")[0] not in self.steps:
                raise AutotuneError(
                    f"name a chain's parameter as step.{name}, with a step of {list(self.steps)}"
                )
        space: Space = {}
        values: Params = {}
        for label, step in self.steps.items():
            step_space, step_values = plan_search(step, of_step(request, label), context)
            space |= {f"{label}.{name}": value for name, value in step_space.items()}
            values |= {f"{label}.{name}": value for name, value in step_values.items()}
        return space, values

    def run_frame(self, frame: Array, context: Context, params: Params) -> Array:
        for label, step in self.steps.items():
            frame = run_frame(step, frame, context, of_step(params, label))
        return frame


def of_step(params: Mapping[str, Any], label: str) -> Params:
    return {
        name.removeprefix(f"{label}."): value
        for name, value in params.items()
        if name.startswith(f"{label}.")
    }
