"""Say what the best setting gains over the input, and whether to use it at all."""

import math

from autotune.image.pixels import has_impulses
from autotune.objectives.sample import Sample
from autotune.tuning.outcome import Outcome


def weigh_against_input(outcome: Outcome, risk: float, noise: float, sample: Sample, guarded: bool) -> None:
    rounding = 0.0 if sample.context.dtype.kind == "f" else 1 / 12
    # The estimate has an error of its own, and can fall below zero when the gain is large.
    outcome.errors = noise, max(risk, 1e-3 * noise) + rounding
    if has_impulses(sample.filled, sample.context.noise.sigma):
        outcome.warnings.append(
            "The image has salt-and-pepper noise, which risk cannot judge: "
            "use the denoiser 'median' with the objective 'j-invariant'."
        )
    elif math.sqrt(noise) < 0.01 * sample.contrast:
        outcome.warnings.append(
            "The image has little or no noise (under 1% of its range), so it changes little."
        )
    elif rounding > max(risk, 0):
        outcome.warnings.append(
            "Rounding to whole numbers loses much of the gain: convert the image to floats."
        )
    if outcome.errors[1] < noise:
        return
    if guarded:
        outcome.warnings.append("No setting is estimated to improve on the input, so the image is unchanged.")
        outcome.errors, outcome.unchanged = (noise, noise), True
    else:
        outcome.warnings.append("The best setting found is estimated to be no better than the input.")
