"""Say what a transform gains over the input."""

import math
from dataclasses import replace

import numpy as np

from autotune.assessment.assessment import Assessment
from autotune.assessment.intensity import IntensityChange
from autotune.assessment.risk import COVERAGE, Errors, RiskTerms
from autotune.core.diagnostics import Diagnostic
from autotune.core.types import Array
from autotune.denoisers.base import Unchanged
from autotune.image.pixels import cast
from autotune.noise import provenance
from autotune.objectives import probing_of
from autotune.objectives import sample as sampling
from autotune.objectives.base import outputs_for
from autotune.objectives.repeat import Repeat, measured_gain, noise_of_repeat
from autotune.objectives.sample import Sample
from autotune.objectives.sure import ASSESSMENT, Sure
from autotune.problems.problem import Problem
from autotune.recipes.rounding import Rounding
from autotune.recipes.transform import Transform

_UNSETTLED = 0.6  # an uncertainty beyond this, or 2 dB either way, is worth telling
_EMPTY = 0.1  # of the variance that was removed: an output that varies less shows no scene to judge by
_FAINT = 0.01  # of the image's usual range


def assess(problem: Problem, transform: Transform, output: Array | None, evidence: str | None) -> Assessment:
    """`output` is what the transform's denoiser makes of the sample, if that is at hand.

    `evidence` is "sure" or "repeat", or None for a transform that is not meant to come nearer to the scene as
    it was recorded. Stein's estimate uses probes that no search has seen, so the luck of a choice is not
    counted as its gain.
    """
    if isinstance(transform.denoiser, Unchanged):
        problem = problem.without_denoiser()
    if output is None:
        output = problem.runner(transform.denoiser, transform.params)(problem.sample.image)
    final = problem.sample.restore(output)
    assessment = Assessment()
    if evidence == "repeat":
        assert problem.sample.prepared_repeat is not None
        repeat = Repeat(problem.sample, problem.sample.prepared_repeat)
        mse, gain = against_repeat(problem, final)
        assessment = Assessment(
            mse, gain, is_measured=True, helps=repeat.score([output]) < repeat.input_error
        )
    elif evidence == "sure" and isinstance(transform.denoiser, Unchanged):
        assessment = _assess_steps(problem, final)
    elif evidence == "sure":
        sure = Sure(problem.sample, probing_of(transform.denoiser), ASSESSMENT)
        run = problem.runner(transform.denoiser, transform.params)
        assessment = by_stein(problem, output, final, sure.divergence(outputs_for(sure, output, run)))
    if isinstance(transform.denoiser, Unchanged):
        return replace(assessment, intensity=_intensity(problem, final))
    return _with_side_effects(assessment, problem, final)


def assess_beside(problem: Problem, output: Array, estimate: Array, known: Assessment) -> Assessment:
    """Assess an output by its distance from an `estimate` of the scene whose own assessment is `known`.

    This serves where the denoiser meets noise that Stein's estimate does not hold for.
    """
    sample = problem.sample
    stored = _stored(problem, output)
    with np.errstate(invalid="ignore"):  # infinite pixels are not counted
        distance = sample.mean((stored - estimate) ** 2)
        change = sample.mean((stored - sample.original) ** 2)
        helps = distance < sample.mean((sample.original - estimate) ** 2)
    if known.errors is None:  # the estimate is the input itself
        return _with_side_effects(Assessment((0.0, distance), helps=helps), problem, output)
    errors = known.errors._replace(after=known.errors.after + distance)
    assessment = replace(
        _stated(errors, change, known.left_by_steps), helps=helps, diagnostics=known.diagnostics
    )
    return _with_side_effects(assessment, problem, output)


def by_stein(problem: Problem, output: Array, final: Array, divergence: Array) -> Assessment:
    sample = problem.sample
    # Stein's estimate holds up to here. What flux and the output's type do after that adds its square.
    tuned = problem.without_flux()
    denoised = final if tuned is problem else tuned.sample.restore(output)
    with np.errstate(invalid="ignore"):  # infinite pixels are not counted
        added = sample.mean((final - denoised) ** 2) + _rounding_error(problem, final)
    terms = RiskTerms.of(tuned, output, denoised, sample.variance, divergence, added)
    errors = terms.errors()
    return replace(
        _stated(errors, terms.whole_residual, terms.left),
        helps=terms.lowers_risk and not (_may_be_texture(terms) and errors.expected_gain < 0),
        terms=terms,
        diagnostics=(*_noise_warnings(sample, output, terms), *_harmed_images(sample, output, divergence)),
    )


def _assess_steps(problem: Problem, final: Array) -> Assessment:
    sample = problem.sample
    rounding = _rounding_error(problem, final)
    terms = RiskTerms.of(problem, sample.image, final, sample.variance, sample.variance, rounding)
    # Steps that only rearrange the image give it back to within the rounding of floats.
    if terms.whole_residual + rounding > 1e-12 * terms.variance + 1e-24 * sample.mean(sample.filled**2):
        return _stated(terms.errors(), terms.whole_residual, terms.left)
    return Assessment((terms.variance, terms.variance), (0.0, 0.0))


def _stated(errors: Errors, change: float, left: float) -> Assessment:
    if not errors.before.all():  # there is no error, so there is no gain
        return Assessment((0.0, 0.0), (0.0, 0.0))
    return Assessment(errors.likeliest(), errors.gain(left), errors=errors, change=change, left_by_steps=left)


def _rounding_error(problem: Problem, final: Array) -> float:
    """The scene lies within the input's range, so clipping an overshoot beyond that adds no error."""
    sample = problem.sample
    given = sample.original[sample.counted]
    within = np.clip(final[sample.counted], given.min(), given.max())
    rounding = Rounding.of(given, within, problem.source.output_dtype)
    return rounding.error / max(rounding.count, 1)


def _with_side_effects(assessment: Assessment, problem: Problem, final: Array) -> Assessment:
    """Add what the transform does to intensities, and what the output's type does to the result."""
    sample = problem.sample
    dtype = problem.source.output_dtype
    intensity = _intensity(problem, final)
    warnings: list[str | None] = [None if problem.source.output.preserve else intensity.warning()]
    # Where there is next to no noise, little is gained in any type, and rounding is not to blame.
    if not _is_faint(sample):
        rounding = Rounding.of(sample.original, final, dtype)
        risk = assessment.mse[1] if assessment.mse else math.inf
        if assessment.errors:
            risk -= _rounding_error(problem, final)
        warnings.append(rounding.warning(dtype, risk))
    return replace(
        assessment, intensity=intensity, diagnostics=(*assessment.diagnostics, *filter(None, warnings))
    )


def against_repeat(problem: Problem, final: Array) -> tuple[tuple[float, float], tuple[float, float]]:
    """Measure the errors and the gain. What steps remove may be in both exposures, so it goes from both."""
    alone = (problem.prepared or problem).without_denoiser()
    sample = alone.sample
    source = problem.source
    second = sampling.cut(
        source.repeats, source.places, problem.collage, alone.steps, sample.context, sample.seed
    )
    repeat = second.restore(second.image)
    noise = noise_of_repeat(sample.restore(sample.image), repeat)
    with np.errstate(invalid="ignore"):  # infinite pixels are not counted
        before = (sample.original - repeat) ** 2 - noise
        after = (_stored(problem, final) - repeat) ** 2 - noise
    return measured_gain(before, after, sample.counted)


def _stored(problem: Problem, final: Array) -> Array:
    return np.where(np.isfinite(final), cast(final, problem.source.output_dtype), np.nan)


def _intensity(problem: Problem, final: Array) -> IntensityChange:
    cells = problem.collage.split
    return IntensityChange.of(
        cells(problem.sample.original), cells(_stored(problem, final)), problem.analysis.described
    )


def _harmed_images(sample: Sample, output: Array, divergence: Array) -> list[str]:
    excess = (output - sample.filled) ** 2 + 2 * divergence - 2 * sample.variance
    names = [part.name for part in sample.parts if excess[part.pixels & sample.counted].sum() > 0]
    if not names:
        return []
    words = f"The common setting is too strong for {', '.join(names)}, which it is estimated to make worse."
    return [Diagnostic(words, "harms-some", images=names)]


def _is_faint(sample: Sample) -> bool:
    noise = sample.context.noise
    low, high = np.quantile(sample.image[sample.counted], [0.05, 0.95])
    return bool(noise.sigma * math.sqrt(1 + noise.uncertainty) < _FAINT * (high - low))


def _may_be_texture(terms: RiskTerms) -> bool:
    """Whether that is likely enough for the stated interval to include it."""
    return terms.texture_risk > (1 - COVERAGE) / 2


def _is_grain_alone(sample: Sample, output: Array) -> bool:
    """However sure the estimate is, a texture that fills the frame looks the same as grain on nothing."""
    noise = sample.context.noise
    if noise.evidence != provenance.SINGLE_IMAGE or not noise.correlation_length:
        return False
    return bool(output[sample.counted].var(0).mean() < _EMPTY * sample.mean((output - sample.filled) ** 2))


def _noise_warnings(sample: Sample, output: Array, terms: RiskTerms) -> list[str]:
    noise = sample.context.noise
    if not noise.sigma:
        return []
    if _is_faint(sample) and terms.residual < 0.8 * terms.variance:
        return [
            Diagnostic(
                "The image has little or no noise (under 1% of its range), so it changes little. If you "
                "see noise, name a flat area (noise_region=).",
                "little-noise",
                sigma=noise.sigma,
            )
        ]
    is_estimated = noise.evidence in (provenance.SINGLE_IMAGE, provenance.STACK)
    is_unsettled = is_estimated and noise.uncertainty > _UNSETTLED
    if is_unsettled or _may_be_texture(terms) or _is_grain_alone(sample, output):
        return [
            Diagnostic(
                "This image alone cannot settle how much of its grain is noise and how much is texture, so "
                "the gain is uncertain. A second exposure (repeat=), a flat area (noise_region=) or a known "
                "sigma (noise=) would settle it.",
                "uncertain-noise",
                uncertainty=noise.uncertainty,
            )
        ]
    return []
