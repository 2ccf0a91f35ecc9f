"""Counts of few photons, whose total a measurement rests on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.numbers import quotient, short
from autotune.core.types import Array
from autotune.image.place import Place
from autotune.prepare.guard import Undo
from autotune.prepare.inspection import Inspection
from autotune.prepare.kind import Kind
from autotune.prepare.step import Constraint


@dataclass(frozen=True)
class Photons(Constraint, Kind):
    """The output is not negative, and has as many photons as the input."""

    name = "photons"
    quantum: float
    mean: float  # photons a pixel

    @classmethod
    def recognise(cls, inspection: Inspection) -> Self | None:
        quantum = inspection.quantum
        return cls(quantum, float(np.nanmean(inspection.pixels)) / quantum) if quantum else None

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        def undo(output: Array) -> Array:
            output, spatial = np.maximum(output, 0), tuple(range(frame.ndim - 1))
            gain = quotient(np.nansum(frame, spatial), np.nansum(output, spatial), at_zero=0)
            return np.asarray(output * gain)

        return frame, undo

    def words(self) -> str:
        return f"few photons, {short(self.mean, 2)} a pixel"
