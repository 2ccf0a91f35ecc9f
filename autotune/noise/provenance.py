"""The values of `NoiseModel.evidence`. Recipes store these words, so they never change."""

SINGLE_IMAGE = "the picture alone"
SIGNAL = "the signal alone"
STACK = "the stack's own frames"
PHOTON_COUNTS = "the counts of photons"
FLAT_REGION = "a flat region"
SECOND_EXPOSURE = "a second exposure"
OTHER_FRAMES = "other frames"
CALIBRATION = "the camera's calibration"
STATED_SIGMA = "the stated noise"  # a bare number; a model that was made by hand names no evidence
