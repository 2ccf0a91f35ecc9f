"""Tune a method that reconstructs an image x from a measurement y = A x + noise.

y -> A(method(y)) is a denoiser of the measurement, so Stein's estimate gives its error. That is the predicted
risk (Eldar, 2009; arXiv:0804.3010). It is blind to what A does not measure, so no gain is estimated.
"""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from autotune.assessment.assessment import Assessment
from autotune.core.diagnostics import Diagnostic
from autotune.core.errors import AutotuneError
from autotune.core.space import Ranges, Space
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context
from autotune.denoisers.function import Function
from autotune.image.complex_values import as_parts, axes_of_parts, is_complex
from autotune.image.layout import Layout
from autotune.image.measurement import Measurement, as_function, checked_measurement
from autotune.image.reference import Reference
from autotune.noise.model import NoiseModel
from autotune.noise.samples import quietest_sigma
from autotune.objectives.full_reference import FullReference
from autotune.objectives.measures import takes_two_images
from autotune.prepare.evidence import Evidence, compared_with_seen
from autotune.problems.problem import Problem, make_plain_problem
from autotune.problems.source import Source
from autotune.recipes.program import Program
from autotune.recipes.recipe import Recipe
from autotune.recipes.transform import Transform
from autotune.tuning.fitting import fit_denoiser
from autotune.tuning.request import Options, Request
from autotune.tuning.result import Result
from autotune.tuning.selection import Task
from autotune.tuning.spaces import search_space
from autotune.tuning.studies import image_digest

_SURE_ENOUGH = 0.3  # the uncertainty up to which the estimate from the image is used as it is
_MOSTLY_MEASURED = 0.75  # with more holes, an image's blocks say too little
_KEPT_IMAGES = 8  # a trial's image is needed only until the trial is scored, and few run at once
_RESIDUAL = "the method's residual"

# Refining the sigma by the method's residual.
_REFINEMENTS = 3  # each runs a whole search
_SETTLED = 0.93  # of the sigma: a smaller change is within this estimate's own error
_LEAST_FREEDOM = 0.05  # left to the residual: a method that fits the noise must not make the sigma explode


class _Prediction(Function):
    """The measurement that the method's image predicts, as a denoiser of the measurement's image."""

    def __init__(self, method: Function, forward: Callable[[Array], Array], measured: Array) -> None:
        super().__init__(method.function)
        self.name = method.name
        self.forward = forward
        self.measured = measured
        self._method = method
        self.folding = Measurement(measured.shape, measured.dtype)
        self.images: dict[bytes, Array] = {}  # of the latest trials, by their predictions

    def __getstate__(self) -> Params:
        return vars(self) | {"images": None}

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]:
        return self._method.plan_search(request, replace(context, layout=Layout("YX")))

    def run_frame(self, frame: Array, context: Context, params: Params) -> Array:
        values = self.folding.values(frame)
        given = np.where(np.isfinite(values), values, self.measured)
        unprobed = np.array_equal(given, self.measured, equal_nan=True)
        image = np.array(self.function(given, **params))
        if image.dtype.kind not in "uifc" or not np.isfinite(image).all():
            raise AutotuneError(f"{self.name} must return an array of finite numbers")
        predicted = self.forward(image)
        folded = self.folding.as_image(predicted if is_complex(self.measured) else predicted.real)
        if unprobed:
            latest = list(self.images.items())[1 - _KEPT_IMAGES :]
            self.images = dict(latest) | {_key(folded): image}
        return folded

    def image_of(self, predicted: Array) -> Array:
        return self.images[_key(predicted)]


def _key(folded: Array) -> bytes:
    return hashlib.sha256(folded.tobytes()).digest()


@dataclass(eq=False)
class _Problem(Problem):
    prediction: _Prediction
    clean: Reference | None

    def metrics(self, output: Array) -> dict[str, float]:
        if not self.clean:
            return {}
        error = self.clean.squared_error(_real(self.prediction.image_of(output)))
        return {"mse": error, "psnr": self.clean.psnr(error)}


class Reconstructed(Result):
    """Its source is the reconstruction, since there is no input of that shape to compare with."""

    returned: Array

    @cached_property
    def image(self) -> Any:
        return self.returned

    @cached_property
    def _pixels(self) -> Array:
        return self._source.given


def reconstruct(measured: Any, forward: Any, asked: Request) -> Result:
    (method,) = asked.denoisers
    (request,) = asked.spaces
    assert isinstance(method, Function)
    evidence = asked.evidence
    options = replace(asked.options, may_decline=False)
    wanted = options.objective
    measured = checked_measurement(measured)
    prediction = _Prediction(method, as_function(forward, measured.shape), measured)
    first = _first_run(method, measured, request)
    known = _measured_values(prediction, first)
    clean = None
    if asked.reference is not None:
        dtype = np.result_type(asked.reference, first)
        reference = _real(np.asarray(asked.reference, dtype))
        clean = Reference.check(reference, _real(first.astype(dtype)), asked.output.data_range)
    folded = prediction.folding.as_image(np.where(known, measured, np.nan), np.nan)
    folded[np.isnan(folded).any(-1)] = np.nan

    def problem_with(noise: Any) -> _Problem:
        plain = make_plain_problem(Source(folded, Layout("YXS"), Evidence(noise)), False, options.seed)
        parts = plain.source, plain.sample, None, (), plain.collage
        return _Problem(*parts, prediction=prediction, clean=clean, analysis=plain.analysis)

    notes = []
    is_whole = prediction.folding.is_image and known.mean() > _MOSTLY_MEASURED and not is_complex(measured)
    values = folded[np.isfinite(folded).all(-1)]
    estimated = partial(_estimated, problem_with, values, is_whole, request, options)
    problem = estimated() if evidence.noise is None else problem_with(evidence.noise)
    if evidence.noise is not None:
        notes += _contradiction(problem.analysis.noise, values, estimated)
    elif problem.analysis.noise.evidence == _RESIDUAL:
        words = (
            "The measurement alone does not settle its noise, so that is taken for white and its level "
            "from the method's residual. A known sigma (noise=) is more reliable."
        )
        notes.append(Diagnostic(words, "uncertain-noise"))
    digest = image_digest(problem.source, False, wanted) if options.storage else ""
    options = replace(options, image_digest=digest, **_scoring(wanted, prediction, clean))
    fit = fit_denoiser(prediction, request, Task.of(problem, options)).fit
    name = "predicted risk" if options.objective == "sure" else fit.objective
    transform = Transform(method, fit.params, problem.sample.context.noise)
    fit = replace(
        fit,
        program=Program((transform,), Layout("YX"), reconstructs=True),
        objective=name,
        against="the reference" if wanted == "mse" or isinstance(wanted, FullReference) else None,
        diagnostics=(*notes, *fit.diagnostics),
    )
    image = Recipe(fit.program)(measured)
    result = Reconstructed(fit, Assessment(), replace(_as_source(image, clean), evidence=evidence))
    result.returned = image
    return result


def _estimated(
    problem_with: Callable[[Any], _Problem], values: Array, is_whole: bool, request: Space, options: Options
) -> _Problem:
    """Make the problem with the noise that the measurement shows."""
    blind = problem_with(None) if is_whole else None
    if blind and blind.analysis.noise.uncertainty <= _SURE_ENOUGH:
        return blind
    sigma = quietest_sigma(values)
    if blind:
        sigma = min(sigma, blind.analysis.noise.sigma)
    return _refined(problem_with, sigma, request, options)


def _contradiction(stated: NoiseModel, values: Array, estimated: Callable[[], _Problem]) -> list[str]:
    """A full estimate runs the method many times, so it is made only if a quick one disagrees."""
    if not stated.sigma:
        return []
    _, warnings = compared_with_seen(stated, NoiseModel.white(quietest_sigma(values)), values)
    if warnings:
        _, warnings = compared_with_seen(stated, estimated().analysis.noise, values)
    return warnings


def _refined(
    problem_with: Callable[[Any], _Problem], sigma: float, request: Space, options: Options
) -> _Problem:
    """Lower an inflated sigma: sigma ** 2 = residual / (1 - degrees of freedom) (Wahba, 1983).

    That holds at the best parameters, which depend on sigma in turn, so the two are found together.
    """
    quiet = replace(options, objective="sure", search="auto", callback=None, storage=None, sampler=None)
    for _ in range(_REFINEMENTS):
        problem = problem_with(replace(NoiseModel.white(sigma), evidence=_RESIDUAL))
        best = fit_denoiser(problem.prediction, request, Task.of(problem, quiet)).best
        assert best and best.divergence is not None
        sample = problem.sample
        freedom = sample.mean(best.divergence) / (sample.mean(sample.variance) or 1)
        residual = sample.mean((best.output - sample.filled) ** 2)
        implied = math.sqrt(residual / max(1 - freedom, _LEAST_FREEDOM))
        if not 0 < implied < _SETTLED * sigma:
            return problem
        sigma = max(implied, sigma / 2)
    return problem_with(replace(NoiseModel.white(sigma), evidence=_RESIDUAL))


def _scoring(wanted: Any, prediction: _Prediction, clean: Reference | None) -> Params:
    """Objectives other than risk look at the image, not at what it predicts."""
    if wanted in ("auto", "sure"):
        return {"objective": "sure"}
    if wanted == "mse" and clean:
        scoring = _on_image("mse", lambda image: clean.squared_error(_real(image)), prediction)
        return scoring | {"maximize": False}
    if isinstance(wanted, FullReference) and clean:
        name = getattr(wanted.metric, "__name__", "custom")
        scoring = _on_image(name, lambda image: wanted.metric(clean.pixels, _real(image)), prediction)
        return scoring | {"maximize": wanted.direction == "maximize"}
    if callable(wanted) and not takes_two_images(wanted):
        return _on_image(getattr(wanted, "__name__", "custom"), wanted, prediction)
    raise AutotuneError(
        "with forward=, the objective must be 'auto', 'sure' or a function of the image, or with reference= "
        "'mse' or a FullReference"
    )


def _on_image(name: str, measure: Callable[[Array], float], prediction: _Prediction) -> Params:
    def objective(output: Array) -> float:
        return measure(prediction.image_of(output))

    objective.__name__ = name
    return {"objective": objective}


def _first_run(method: Function, measured: Array, request: Space) -> Array:
    """One run finds a wrong shape or a failure before the search starts."""
    space = search_space(method, request, Context(NoiseModel.white(1), Layout("YX"), measured.dtype))
    params = space.completed({})
    if not space.allows(params):
        params = space.allowed_settings(1)[0]
    try:
        image = method.function(measured.copy(), **params)
    except Exception as error:  # the method is anyone's code
        raise AutotuneError(f"{method.name} failed on the measurement, with {params}: {error}") from error
    return np.array(image)


def _measured_values(prediction: _Prediction, like: Array) -> Array:
    """Where an operator with a mask measures nothing, it predicts 0 for any image, and there is no noise."""
    measured = prediction.measured
    any_image = np.random.default_rng(0).uniform(1, 2, like.shape).astype(np.result_type(like, np.float32))
    known = np.isfinite(measured) & ((prediction.forward(any_image) != 0) | (measured != 0))
    if not known.any():
        raise AutotuneError("the measurement is all zeros, and so is all that forward= predicts")
    return np.asarray(known)


def _real(image: Array) -> Array:
    return as_parts(image) if is_complex(image) else image


def _as_source(image: Array, clean: Reference | None) -> Source:
    """Lay the image out for the report. Where its shape does not say how, it is shown as a stack."""
    shown = np.atleast_2d(image)
    colour = shown.ndim == 3 and shown.shape[-1] == 3
    axes = "YXS" if colour else "I" * (shown.ndim - 2) + "YX"
    pixels = _real(shown.astype(complex) if clean and clean.pixels.size > shown.size else shown)
    layout = Layout(axes_of_parts(shown.shape, None, axes) if pixels.ndim > shown.ndim else axes)
    return Source(
        pixels,
        layout,
        reference=clean and replace(clean, pixels=clean.pixels.reshape(pixels.shape)),
        is_reconstruction=True,
    )
