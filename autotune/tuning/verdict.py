"""Say what the best setting gains over the input, and whether to use it at all."""

import math

import numpy as np

from autotune import objectives
from autotune.core.types import Array
from autotune.denoisers.base import Denoiser
from autotune.image.pixels import cast
from autotune.objectives import sample as sampling
from autotune.objectives.base import Objective
from autotune.objectives.repeat import measured_gain, noise_of_repeat
from autotune.objectives.sample import Sample
from autotune.recipes.rounding import Rounding
from autotune.recipes.transform import Transform
from autotune.tuning.intensity import IntensityChange
from autotune.tuning.outcome import Outcome
from autotune.tuning.problem import Problem
from autotune.tuning.risk import RiskTerms

_UNSETTLED = 0.6  # doubt beyond this, or 2 dB either way, is worth telling
_EMPTY = 0.1  # of the variance that was removed: an output that varies less shows no scene to judge by
_FAINT = 0.01  # of the picture's usual range


def transform_of(denoiser: Denoiser, outcome: Outcome, problem: Problem) -> Transform:
    """The one way from an outcome to what its recipe stores."""
    transform = problem.transform(denoiser, outcome.params)
    return transform.without_denoiser() if outcome.unchanged else transform


def judge(
    outcome: Outcome,
    output: Array,
    divergence: Array | None,
    objective: Objective,
    problem: Problem,
    *,
    guarded: bool,
) -> None:
    """`output` is the sample at the best setting. With `guarded`, a setting that gains nothing is dropped."""
    sample, dtype = problem.sample, problem.source.output_dtype
    final = sample.restore(output)
    rounding, risk = Rounding.of(sample.original, final, dtype), math.inf
    if isinstance(objective, objectives.Sure) and divergence is not None:
        stored = rounding.error / max(rounding.count, 1)
        stored = stored if sample.context.noise.quantum else min(stored, 1 / 12)
        terms = RiskTerms.of(problem, output, final, objective.variance, divergence, stored)
        outcome.warnings += _on_the_noise(sample, output, terms)
        if not terms.lowers_risk and guarded:
            return decline(outcome, objective, problem, "No setting is estimated to improve on the input")
        if not terms.lowers_risk:
            outcome.warnings.append("The best setting found is estimated to be no better than the input.")
        risk = _state(outcome, terms) - stored
        outcome.warnings += _harmed_images(sample, output, divergence)
    elif isinstance(objective, objectives.Repeat):
        if guarded and objective.score(output, np.asarray) >= objective.input_error:
            return decline(outcome, objective, problem, "No setting is measured to improve on the input")
        outcome.errors, outcome.gain = against_repeat(problem, final)
        risk = outcome.errors[1]
    outcome.intensity = _intensity(problem, final)
    lost_flux = None if problem.source.output.preserve else outcome.intensity.warning()
    # Where there is next to no noise, little is gained in any type, and rounding is not to blame.
    outcome.warnings += filter(
        None, (lost_flux, None if _is_faint(sample) else rounding.warning(dtype, risk))
    )


def against_repeat(problem: Problem, final: Array) -> tuple[tuple[float, float], tuple[float, float]]:
    """Measure the errors and the gain. What steps remove may be in both exposures, so it goes from both."""
    alone = problem.without_denoiser()
    sample, source = alone.sample, problem.source
    second = sampling.cut(
        source.repeats, source.places, problem.collage, alone.steps, sample.context, sample.seed
    )
    repeat = second.restore(second.image)
    noise = noise_of_repeat(sample.restore(sample.image), repeat)
    with np.errstate(invalid="ignore"):  # infinite pixels are not counted
        before, after = ((each - repeat) ** 2 - noise for each in (sample.original, _stored(problem, final)))
    return measured_gain(before, after, sample.counted)


def _stored(problem: Problem, final: Array) -> Array:
    return np.where(np.isfinite(final), cast(final, problem.source.output_dtype), np.nan)


def _intensity(problem: Problem, final: Array) -> IntensityChange:
    cells = problem.collage.split
    return IntensityChange.of(
        cells(problem.sample.original), cells(_stored(problem, final)), problem.found.described
    )


def _harmed_images(sample: Sample, output: Array, divergence: Array) -> list[str]:
    excess = (output - sample.filled) ** 2 + 2 * divergence - 2 * sample.variance
    names = [part.name for part in sample.parts if excess[part.pixels & sample.counted].sum() > 0]
    return [
        f"The common setting is too strong for {', '.join(names)}, which it is estimated to make worse."
    ] * bool(names)


def decline(outcome: Outcome, objective: Objective, problem: Problem, reason: str) -> None:
    """Use no denoiser. Steps that work without one stay, and are judged alone."""
    outcome.unchanged = True
    alone = problem.without_denoiser()
    outcome.warnings.append(
        f"{reason}, so {'no denoiser is run' if alone.steps else 'the image is unchanged'}."
    )
    outcome.intensity = _intensity(problem, alone.sample.restore(alone.sample.image))
    if isinstance(objective, objectives.Repeat):
        outcome.errors, outcome.gain = against_repeat(problem, alone.sample.restore(alone.sample.image))
    if not isinstance(objective, objectives.Sure):
        return
    image, variance = alone.sample.image, alone.sample.variance
    terms = RiskTerms.of(alone, image, alone.sample.restore(image), variance, variance, 0)
    if terms.whole_residual > 1e-12 * terms.variance:
        _state(outcome, terms)
    else:
        outcome.errors, outcome.gain = (terms.variance, terms.variance), (0.0, 0.0)


def _state(outcome: Outcome, terms: RiskTerms) -> float:
    errors = terms.errors()
    outcome.terms, outcome.errors, outcome.gain = terms, errors.likeliest(), errors.gain(terms.left)
    return outcome.errors[1]


def _is_faint(sample: Sample) -> bool:
    noise, (low, high) = sample.context.noise, np.quantile(sample.image[sample.counted], [0.05, 0.95])
    return bool(noise.sigma * math.sqrt(1 + noise.doubt) < _FAINT * (high - low))


def _is_grain_alone(sample: Sample, output: Array) -> bool:
    """However sure the estimate is, a texture that fills the frame looks the same as grain on nothing."""
    noise = sample.context.noise
    if noise.evidence != "the picture alone" or not noise.correlation_length:
        return False
    return bool(output[sample.counted].var(0).mean() < _EMPTY * sample.mean((output - sample.filled) ** 2))


def _on_the_noise(sample: Sample, output: Array, terms: RiskTerms) -> list[str]:
    noise = sample.context.noise
    if _is_faint(sample) and terms.residual < 0.8 * terms.variance:
        return [
            "The image has little or no noise (under 1% of its range), so it changes little. If you "
            "see noise, name a flat area (noise_region=)."
        ]
    doubtful = noise.doubt > _UNSETTLED and noise.evidence in ("the picture alone", "the stack's own frames")
    if doubtful or _is_grain_alone(sample, output):
        return [
            "This picture alone cannot settle how much of its grain is noise and how much is texture, so "
            "the gain is uncertain. A second exposure (repeat=), a flat area (noise_region=) or a known "
            "sigma (noise=) would settle it."
        ]
    return []
