"""Several steps, run one after the other, as one denoiser."""

from typing import Any

from autotune.core.types import Array, Params
from autotune.denoisers.base import Context
from autotune.denoisers.calls import record_of, run_frame
from autotune.denoisers.composite import Composite, of_step


class Chain(Composite):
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
        super().__init__(steps)
        self.joint = joint
        self.name = "+".join(step.name for step in self.steps.values())

    def __setstate__(self, state: dict[str, Any]) -> None:
        renamed = {"_steps": "steps", "_joint": "joint"}  # in version 1 pickles
        vars(self).update({renamed.get(name, name): value for name, value in state.items()})

    def margin(self, params: Params) -> int | None:
        margins = [step.margin(of_step(params, label)) for label, step in self.steps.items()]
        return None if None in margins else sum(margin or 0 for margin in margins)

    @property
    def recipe_record(self) -> Any:
        return [record_of(step) for step in self.steps.values()]

    def run_frame(self, frame: Array, context: Context, params: Params) -> Array:
        for label, step in self.steps.items():
            frame = run_frame(step, frame, context, of_step(params, label))
        return frame
