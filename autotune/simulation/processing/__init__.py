"""What befalls an image after its exposure, one family to a file. Each has `process(exposures, rng)`."""

from autotune.simulation.processing import (
    codecs,
    digitising,
    fixed_patterns,
    gaps,
    noise_reduction,
    overexposure,
    resampling,
    sharpening,
    tone_curves,
    varying_level,
    video_codecs,
)

# In their order, with the probability of each.
PROCESSING = {
    varying_level: 0.1,
    fixed_patterns: 0.07,
    tone_curves: 0.09,
    noise_reduction: 0.03,
    resampling: 0.12,
    sharpening: 0.07,
    overexposure: 0.05,
    digitising: 0.5,
    codecs: 0.13,
    video_codecs: 0.05,
    gaps: 0.05,
}
