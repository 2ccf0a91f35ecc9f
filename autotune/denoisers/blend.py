"""Several denoisers, averaged, as one."""

from collections.abc import Mapping
from typing import Any

from autotune.core.errors import AutotuneError
from autotune.core.space import Ranges, is_number
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context
from autotune.denoisers.calls import record_of, run_frame
from autotune.denoisers.composite import Composite, of_step
from autotune.prepare.guard import around
from autotune.prepare.missing import Missing

WEIGHTS = "weights"


class Blend(Composite):
    """The weighted mean with the least estimated risk, such as `Blend("auto", Network("model.onnx"))`.

    Each member is tuned by itself, and then the weights are found. Parameters are called
    `member.parameter`, and `params["weights"]` has their weights. What these leave of 1 goes to the input.

    Parameters
    ----------
    *denoisers
        Names, functions, adapters or networks.
    """

    def __init__(self, *denoisers: Any) -> None:
        super().__init__(denoisers)
        if self.sharpens:
            raise AutotuneError("risk cannot weigh a step that sharpens: put it after the Blend, in a Chain")
        self.name = f"blend({', '.join(self.steps)})"

    def margin(self, params: Params) -> int | None:
        margins = [step.margin(of_step(params, label)) for label, step in self.steps.items()]
        return None if None in margins else max(margin or 0 for margin in margins)

    @property
    def recipe_record(self) -> Any:
        return {"blend": [record_of(step) for step in self.steps.values()]}

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]:
        of_members = {name: value for name, value in request.items() if name != WEIGHTS}
        space, values = super().plan_search(of_members, context)
        weights = request.get(WEIGHTS, dict.fromkeys(self.steps, 1 / len(self.steps)))
        return space, values | {WEIGHTS: self.checked_weights(weights)}

    def checked_weights(self, weights: Any) -> Params:
        names_members = isinstance(weights, Mapping) and weights.keys() <= self.steps.keys()
        if not (names_members and all(map(is_number, weights.values()))):
            raise AutotuneError(
                f"a blend's weights must be a dict with a number for some of {list(self.steps)}"
            )
        return dict(weights)

    def run_frame(self, frame: Array, context: Context, params: Params) -> Array:
        def mix(image: Array) -> Array:
            output = image.copy()
            for label, weight in params[WEIGHTS].items():
                if weight:
                    denoised = run_frame(self.steps[label], image, context, of_step(params, label))
                    output += weight * (denoised - image)
            return output

        return around([Missing()], frame, mix)
