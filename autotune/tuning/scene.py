"""Our best estimate of the scene, against which other denoisers are tuned."""

from functools import cached_property

import numpy as np

from autotune.assessment.assess import by_stein
from autotune.assessment.assessment import Assessment
from autotune.core.space import Choice
from autotune.core.threads import thread_map
from autotune.core.types import Array
from autotune.denoisers.calls import plan_search
from autotune.denoisers.registry import default_for
from autotune.image.local import local_mean
from autotune.image.reference import usual_peak
from autotune.objectives import probing_of
from autotune.objectives.full_reference import Target
from autotune.objectives.pseudo_reference import PseudoReference
from autotune.objectives.sure import Sure
from autotune.problems.problem import Problem
from autotune.tuning.blending import mixed
from autotune.tuning.evaluator import Candidate, Evaluator

_ERROR_WIDTH = 3.0  # pixels, over which one probe's divergence is averaged
_FINE_SHARE = 0.75  # of the error: the rest is coarser than a window of SSIM


class SceneEstimate:
    """The default denoiser's output on a problem's sample. It is made when it is first needed."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _candidate(self) -> Candidate:
        sample = self.problem.sample
        default = default_for(sample.context.layout)
        sure = Sure(sample, probing_of(default))
        untouched = Candidate({}, sample.image, sure.input_error, sample.variance, 0.0)
        if not sure.input_error:
            return untouched
        evaluator = Evaluator(default, self.problem, sure)
        choices = plan_search(default, {}, sample.context)[0]["blend"]
        assert isinstance(choices, Choice)
        candidates = thread_map(evaluator.candidate, [{"blend": blend} for blend in choices.values])
        blend = mixed(candidates, sample, sure.input_error).candidate
        return min(blend, untouched, key=lambda candidate: candidate.score)

    @property
    def output(self) -> Array:
        """As the steps leave it."""
        return self._candidate.output

    @cached_property
    def final(self) -> Array:
        """In the user's units."""
        return self.problem.sample.restore(self.output)

    @cached_property
    def assessment(self) -> Assessment:
        assert self._candidate.divergence is not None
        return by_stein(self.problem, self.output, self.final, self._candidate.divergence)

    @property
    def error(self) -> float:
        """Its own squared error, in the user's units."""
        return self.assessment.mse[1] if self.assessment.mse else 0.0

    def objective(self, problem: Problem, *, as_risk: bool) -> PseudoReference:
        """`problem` is this estimate's own, or the same without steps."""
        if problem is self.problem:
            return PseudoReference(problem.sample, self.output, self._candidate.score, as_risk=as_risk)
        return PseudoReference(problem.sample, self.final, self.error, as_risk=as_risk)

    def target(self) -> Target:
        source = self.problem.source
        peak = source.output.data_range or (255 if source.given.dtype == np.uint8 else None)
        peak = peak or usual_peak(self.final[self.problem.sample.counted])
        # The error lies where the denoiser let the most noise through (Tweedie's formula).
        assert self._candidate.divergence is not None
        divergence = self._candidate.divergence.mean(-1, keepdims=True)
        passed = np.nan_to_num(local_mean(divergence, _ERROR_WIDTH)).clip(0)
        error = _FINE_SHARE * self.error * passed / (self.problem.sample.mean(passed) or 1)
        return Target(self.final, "the pseudo-reference", peak, source.output_dtype, error)
