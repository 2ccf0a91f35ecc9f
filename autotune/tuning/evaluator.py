"""Run a denoiser on what an objective asks for, and give the study its score."""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from autotune.core.types import Array, Params
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import takes_user_dtype
from autotune.denoisers.stopwatch import timed
from autotune.objectives.base import Objective, Run, outputs_for
from autotune.objectives.sharpening import SharpeningTest
from autotune.objectives.sure import Sure
from autotune.problems.problem import Problem
from autotune.search.sketch import sketch
from autotune.search.study import Evaluation

_KEPT_BYTES = 100 * 2**20  # of the best trials' outputs, which then need not be made again


class Candidate(NamedTuple):
    """One setting's work on the sample."""

    params: Params
    output: Array
    score: float
    divergence: Array | None  # where the objective is Stein's estimate
    seconds: float


class Evaluator:
    """`before` runs ahead of the denoiser. `runtime` turns a setting and its time into the time to report."""

    def __init__(
        self,
        denoiser: Denoiser,
        problem: Problem,
        objective: Objective,
        *,
        before: Run = np.asarray,
        runtime: Callable[[Params, float], float] | None = None,
        keeps_all: bool = False,
    ) -> None:
        self.objective = objective
        self.problem = problem
        self.saw_sharpening = False
        self._denoiser = denoiser
        self._before = before
        self._runtime = runtime
        candidate_bytes = 2 * problem.sample.image.nbytes  # an output and its divergence
        self._most_kept = math.inf if keeps_all else max(_KEPT_BYTES // candidate_bytes, 1)
        self._kept: list[Candidate] = []
        self._lock = threading.Lock()
        self._sharpens = None
        if takes_user_dtype(denoiser) and not denoiser.sharpens and objective.is_blind_error:
            self._sharpens = SharpeningTest(problem.sample.filled, problem.sample.counted)

    def __call__(self, params: Params) -> Evaluation:
        candidate = self._made(params)
        if self._runtime:
            candidate = candidate._replace(seconds=self._runtime(params, candidate.seconds))
        self.keep(candidate)
        if self._sharpens and self._sharpens(candidate.output):
            self.saw_sharpening = True
        residual = self.objective.residual(candidate.output)
        if residual is not None:
            residual = sketch(residual)
        metrics = self.problem.metrics(candidate.output)
        return Evaluation(candidate.score, metrics, candidate.seconds, residual)

    def runner(self, params: Params) -> Run:
        return self.problem.runner(self._denoiser, params, self._before)

    def candidate(self, params: Params) -> Candidate:
        """A setting from a stored study, or whose output was not kept, is run again."""
        candidate = next((kept for kept in self._kept if kept.params is params), None)
        if not candidate:
            candidate = self._made(params)
            self.keep(candidate)
        return candidate

    def keep(self, candidate: Candidate) -> None:
        if not math.isfinite(candidate.score):
            return
        with self._lock:
            self._kept = sorted([*self._kept, candidate], key=lambda kept: self.objective.loss(kept.score))
            if len(self._kept) > self._most_kept:
                self._kept.pop()

    def _made(self, params: Params) -> Candidate:
        objective = self.objective
        run = self.runner(params)
        with timed() as stopwatch:
            output = run(self.problem.sample.image)
        outputs = outputs_for(objective, output, run)
        if isinstance(objective, Sure):
            divergence = objective.divergence(outputs)
            risk = objective.risk(output, divergence)
            return Candidate(params, output, risk, divergence, stopwatch.seconds)
        return Candidate(params, output, objective.score(outputs), None, stopwatch.seconds)
