"""A result in a few lines of words, and as plain data."""

from collections.abc import Iterator

from autotune.core.numbers import short
from autotune.denoisers.calls import uses_stack
from autotune.denoisers.description import describe
from autotune.denoisers.ensemble import Ensemble
from autotune.image.layout import Layout
from autotune.recipes.amount import TUNED
from autotune.recipes.recipe import program_of
from autotune.report.landscape import Landscape
from autotune.tuning.result import (
    Result,
    denoised_channels,
    evidence_of,
    fit_of,
    intensity_of,
    labelled_channels,
    source_of,
)

Lines = Iterator[tuple[str, str]]  # labels and their texts

_OBJECTIVES = {
    "sure": "the estimated error (sure)",
    "pseudo-reference": "the distance to our best estimate (pseudo-reference)",
    "repeat": "the error against the second exposure",
}


def facts(result: Result) -> list[tuple[str, str]]:
    """Return labelled lines, without the ranking and the warnings."""
    return [
        *_setting(result),
        ("evidence", evidence_of(result)),
        *_application(result),
        *(line for stage in result.stages or [result] for line in _search(stage, result)),
        *_effect(result),
        *_against_reference(result),
    ]


def _setting(result: Result) -> Lines:
    if result.channels:
        for label, channel in labelled_channels(result).items():
            if fit_of(channel).transform.is_copy:
                yield label, "copied unchanged"
            else:
                yield label, f"{channel.denoiser}: {describe(channel.params)}"
                yield "  noise", str(channel.noise)
    elif schedule := fit_of(result).program.schedule:
        yield "denoiser", result.denoiser
        for value, level in zip(schedule.levels, result.levels, strict=True):
            yield f"{schedule.by} {short(value)}", describe(level.params)
    else:
        yield "noise", str(result.noise)
        yield "denoiser", result.denoiser
        if fit_of(result).declined:
            yield "parameters", "none" if result.noise.kinds else "none: the image is unchanged"
        else:
            yield "parameters", describe(result.params)


def _application(result: Result) -> Lines:
    transform = program_of(result.recipe).transforms[0]
    shares = transform.amount_map
    if shares is not None:
        yield "amount", f"from {shares.min():g} to {shares.max():g} across the image"
    luminance, colour = transform.amount
    if luminance != colour:
        yield "amount", f"{luminance:g} for luminance and {colour:g} for colour"
    elif transform.amount != TUNED:
        yield "amount", f"{luminance:g}"
    layout = source_of(result).layout
    if layout.volume:
        yield "stack", "; ".join(dict.fromkeys(_across(part, layout) for part in _parts(result).values()))


def _search(stage: Result, whole: Result) -> Lines:
    if stage.trials:
        step = f"{stage.denoiser}: " if whole.stages else ""
        count = "1 trial" if len(stage.trials) == 1 else f"{len(stage.trials)} trials"
        measure = _OBJECTIVES.get(stage.objective, stage.objective)
        if stage.against:
            measure += f" against {stage.against}"
        yield "chosen by", f"{step}{measure}, in {count}"
    if whole.levels:
        return
    landscape = Landscape.of(stage)
    if landscape and (gain := landscape.gain_in_words()):
        yield "tuning", gain
    low, high = stage.good_range or (0, 0)
    if low < high:
        yield "about as good", f"{next(iter(fit_of(stage).ranges))} from {short(low, 3)} to {short(high, 3)}"


def _effect(result: Result) -> Lines:
    before = result.estimated_input_mse
    if before and result.estimated_gain:
        low, high = result.estimated_gain
        label = "measured gain" if result.objective == "repeat" else "estimated gain"
        yield label, f"{low:+.1f} to {high:+.1f} dB"
        most = short(before / 10 ** (low / 10), 2)
        least = short(before / 10 ** (high / 10), 2)
        after = most if most == least else f"{least} to {most}"
        yield "estimated MSE", f"about {short(before, 2)} before and {after} after"
    for prefix, part in _parts(result, ": ").items():
        if intensity := intensity_of(part):
            yield "intensities", f"{prefix}{intensity}"


def _against_reference(result: Result) -> Lines:
    source = source_of(result)
    if not source.reference:
        return
    measured = f"MSE {short(result.mse or 0)}"
    if not source.is_reconstruction and not result.levels:
        measured += f" (input {short(source.reference.squared_error(source.image))})"
    yield "reference", f"{measured}, PSNR {result.psnr:.2f} dB, SSIM {result.ssim:.4f}"
    best = result.best_mse_trial
    chosen = result.best_trial
    if not (best and chosen):
        return
    tuned = {name: value for name, value in best.params.items() if name in fit_of(result).ranges}
    lead = best.metrics["psnr"] - chosen.metrics["psnr"]
    yield "best by MSE", "the same trial" if best is chosen else f"{describe(tuned)}, {lead:.2f} dB better"


def _parts(result: Result, separator: str = "") -> dict[str, Result]:
    """The denoised channels by the prefix of their lines, or else the result without one."""
    return {label + separator: part for label, part in denoised_channels(result).items()} or {"": result}


def _across(result: Result, layout: Layout) -> str:
    axis = layout.depth
    transform = program_of(result.recipe).transforms[0]
    if not uses_stack(transform.denoiser, layout):
        return "slice by slice" if layout.by_slice else f"denoised together along {axis}"
    if not isinstance(transform.denoiser, Ensemble):
        return f"auto may use the other slices along {axis}"
    across = {candidate["method"] for candidate in transform.denoiser.stack_candidates(transform.noise, 1.0)}
    if used := [part["method"] for part in transform.params["blend"] if part["method"] in across]:
        return f"uses the other slices along {axis}, by {' and '.join(used)}"
    return f"slice by slice, as mixing along {axis} gains nothing"


def _ranks(result: Result) -> list[tuple[str, str]]:
    lines = []
    for channel, part in _parts(result, ", ").items():
        for place, entry in enumerate(part.ranking, 1):
            score = "" if entry.score is None else f"{entry.objective} {short(entry.score)}, "
            lines.append((f"rank {place}", f"{channel}{entry.denoiser}: {score}{describe(entry.params)}"))
    return lines


def summary(result: Result) -> str:
    lines = [*facts(result), *_ranks(result), *(("warning", message) for message in result.warnings)]
    return "\n".join(f"{label + ' ':<15}{text}" for label, text in lines)
