"""Sources of noise, one family to a file. Each `expose(scene, rng)` gives two noisy exposures."""

from autotune.simulation.noise import (
    camera,
    deconvolved,
    faint,
    film,
    grain,
    k_space,
    multiplied_gain,
    photomultiplier,
    raw_mosaic,
    render,
    scintillator,
    sensor,
    speckle,
    thermal,
    tomography,
    white,
)

# With each family's share of the grey images, and of those in colour.
GREY = {
    white: 20,
    grain: 19,
    sensor: 18,
    multiplied_gain: 5,
    photomultiplier: 9,
    speckle: 9,
    tomography: 6,
    faint: 9,
    camera: 10,
    scintillator: 9,
    deconvolved: 3,
    k_space: 3,
    film: 2,
    thermal: 2,
    render: 2,
}
COLOUR = {
    white: 18,
    grain: 14,
    sensor: 7,
    speckle: 2,
    faint: 7,
    camera: 52,
    render: 10,
    raw_mosaic: 10,
    film: 3,
}
