"""What befalls a picture after its exposure, one family to a file. Each has `process(exposures, chance)`."""

from autotune.simulation.processing import (
    codecs,
    digitising,
    fixed_patterns,
    gaps,
    resampling,
    sharpening,
    tone_curves,
    varying_level,
)

# In their order, with the probability of each.
PROCESSING = {
    varying_level: 0.1,
    fixed_patterns: 0.07,
    tone_curves: 0.09,
    resampling: 0.13,
    sharpening: 0.07,
    digitising: 0.5,
    codecs: 0.13,
    gaps: 0.05,
}
