"""Drawn scenes, one family to a file. Each `draw(side, rng)` gives a grey square within 0..1."""

from autotune.simulation.scenes import (
    brushed,
    cells,
    fabric,
    filaments,
    gratings,
    halftones,
    lattices,
    leaves,
    mottle,
    particles,
    phantoms,
    print,
    solids,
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
    particles: 3,
    fabric: 1.5,
    brushed: 1.5,
    mottle: 2,
    gratings: 1,
    solids: 3.5,
}
