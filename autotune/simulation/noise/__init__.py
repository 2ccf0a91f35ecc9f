"""Sources of noise, one family to a file. Each `expose(scene, chance)` gives two noisy exposures."""

from autotune.simulation.noise import (
    camera,
    faint,
    grain,
    multiplied_gain,
    photomultiplier,
    sensor,
    speckle,
    tomography,
    white,
)

# With each family's share of the grey pictures, and of those in colour.
GREY = {
    white: 20,
    grain: 22,
    sensor: 19,
    multiplied_gain: 5,
    photomultiplier: 10,
    speckle: 9,
    tomography: 6,
    faint: 7,
    camera: 11,
}
COLOUR = {white: 20, grain: 17, sensor: 7, speckle: 2, faint: 5, camera: 49}
