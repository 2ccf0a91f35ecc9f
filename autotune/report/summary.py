"""A result in a few lines of words, and as plain data."""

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

_OBJECTIVES = {
    "sure": "the estimated error (sure)",
    "pseudo-reference": "the distance to our best estimate (pseudo-reference)",
    "repeat": "the error against the second exposure",
}


def facts(result: Result) -> list[tuple[str, str]]:
    """Return labelled lines, without the ranking and the warnings."""
    lines = []
    if result.channels:
        for label, channel in labelled_channels(result).items():
            if fit_of(channel).transform.is_copy:
                lines.append((label, "copied unchanged"))
            else:
                lines.append((label, f"{channel.denoiser}: {describe(channel.params)}"))
                lines.append(("  noise", str(channel.noise)))
    elif schedule := fit_of(result).program.schedule:
        lines.append(("denoiser", result.denoiser))
        for value, level in zip(schedule.levels, result.levels, strict=True):
            lines.append((f"{schedule.by} {short(value)}", describe(level.params)))
    else:
        chosen = describe(result.params)
        if fit_of(result).declined:
            chosen = "none" + ": the image is unchanged" * (not result.noise.kinds)
        lines += [("noise", str(result.noise)), ("denoiser", result.denoiser), ("parameters", chosen)]
    lines.append(("evidence", evidence_of(result)))
    if (shares := program_of(result.recipe).transforms[0].amount_map) is not None:
        lines.append(("amount", f"from {shares.min():g} to {shares.max():g} across the picture"))
    if (amount := program_of(result.recipe).transforms[0].amount) != TUNED:
        lines.append(
            (
                "amount",
                f"{amount[0]:g}" + f" for luminance and {amount[1]:g} for colour" * (amount[0] != amount[1]),
            )
        )
    if (layout := source_of(result).layout).volume:
        lines.append(
            (
                "stack",
                "; ".join(dict.fromkeys(_across(part, layout) for part in _parts(result).values())),
            )
        )
    for stage in result.stages or [result]:
        if stage.trials:
            step = f"{stage.denoiser}: " if result.stages else ""
            count = f"{len(stage.trials)} trial{'s' * (len(stage.trials) > 1)}"
            measure = _OBJECTIVES.get(stage.objective, stage.objective)
            if stage.against:
                measure += f" against {stage.against}"
            lines.append(("chosen by", f"{step}{measure}, in {count}"))
        if (landscape := None if result.levels else Landscape.of(stage)) and (
            gain := landscape.gain_in_words()
        ):
            lines.append(("tuning", gain))
        if stage.good_range and not result.levels and stage.good_range[0] < stage.good_range[1]:
            low, high = stage.good_range
            lines.append(
                (
                    "about as good",
                    f"{next(iter(fit_of(stage).ranges))} from {short(low, 3)} to {short(high, 3)}",
                )
            )
    if (before := result.estimated_input_mse) and result.estimated_gain:
        lines.append(
            (
                "measured gain" if result.objective == "repeat" else "estimated gain",
                "{:+.1f} to {:+.1f} dB".format(*result.estimated_gain),
            )
        )
        most, least = (short(before / 10 ** (gain / 10), 2) for gain in result.estimated_gain)
        after = most if most == least else f"{least} to {most}"
        lines.append(("estimated MSE", f"about {short(before, 2)} before and {after} after"))
    for prefix, part in _parts(result, ": ").items():
        if intensity := intensity_of(part):
            lines.append(("intensities", f"{prefix}{intensity}"))
    if clean := source_of(result).reference:
        measured = f"MSE {short(result.mse or 0)}"
        if not source_of(result).is_reconstruction and not result.levels:
            measured += f" (input {short(clean.squared_error(source_of(result).image))})"
        lines.append(("reference", f"{measured}, PSNR {result.psnr:.2f} dB, SSIM {result.ssim:.4f}"))
        if (best := result.best_mse_trial) and (chosen_trial := result.best_trial):
            tuned = {name: value for name, value in best.params.items() if name in fit_of(result).ranges}
            lead = best.metrics["psnr"] - chosen_trial.metrics["psnr"]
            lines.append(
                (
                    "best by MSE",
                    "the same trial" if best is chosen_trial else f"{describe(tuned)}, {lead:.2f} dB better",
                )
            )
    return lines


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
    across = {each["method"] for each in transform.denoiser.stack_candidates(transform.noise, 1.0)}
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
