"""Several stages, run one after the other, as one denoiser."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Denoiser
from autotune.denoisers.calls import record_of, run_frame
from autotune.denoisers.composite import Composite, labelled, of_step


class Chain(Composite):
    """A restoration pipeline, such as `Chain("auto", "richardson-lucy")`.

    Parameters are called `stage.parameter`, as in "nlm.h". A stage that occurs again is "nlm2".

    Parameters
    ----------
    *steps
        Names, functions or adapters.
    joint : bool
        Search all parameters at once under one objective. By default each stage is tuned in turn, on
        the output of those before it: a denoiser by risk, a sharpening stage by Qpro.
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


@dataclass(frozen=True)
class Stages:
    """The first steps of a chain, with their parameters settled."""

    steps: tuple[Denoiser, ...] = ()
    settings: tuple[Params, ...] = ()
    in_chain: bool = False  # a denoiser that follows no step is a chain too

    def then(self, step: Denoiser, params: Params) -> "Stages":
        return Stages((*self.steps, step), (*self.settings, params), in_chain=True)

    def joined(self) -> tuple[Chain, Params]:
        chain = Chain(*self.steps)
        params: Params = {}
        for label, setting in zip(chain.steps, self.settings, strict=True):
            params |= labelled(setting, label)
        return chain, params

    def followed_by(self, step: Denoiser) -> tuple[Denoiser, Callable[[Params], Params]]:
        """Return the whole pipeline, and the way from the last step's parameters to the pipeline's."""
        if not self.in_chain:
            return step, dict
        return Chain(*self.steps, step), lambda params: self.then(step, params).joined()[1]

    def runner(self, context: Context) -> Callable[[Array], Array]:
        """Return a function that runs the steps once for each distinct input, not once for each trial."""
        if not self.steps:
            return np.asarray
        chain, params = self.joined()
        outputs: dict[bytes, Array] = {}

        def run(frame: Array) -> Array:
            key = hashlib.sha256(frame.tobytes()).digest()
            if key not in outputs:
                outputs[key] = run_frame(chain, frame, context, params)
            return outputs[key]

        return run
