"""Drawn scenes, one family to a file. Each `draw(side, chance)` gives a grey square within 0..1."""

from autotune.simulation.scenes import (
    cells,
    filaments,
    halftones,
    lattices,
    leaves,
    phantoms,
    print,
    stars,
    texture,
)

# With each family's share of the drawn scenes.
DRAWN = {
    cells: 5,
    filaments: 3,
    halftones: 1.5,
    lattices: 3,
    leaves: 3,
    phantoms: 2.5,
    print: 4,
    stars: 2.5,
    texture: 5,
}
