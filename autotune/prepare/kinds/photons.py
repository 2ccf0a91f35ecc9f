"""Counts of few photons. Their noise is known exactly, and its risk has an identity of its own."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.noise.component import NoiseComponent
from autotune.noise.model import NoiseModel
from autotune.prepare.local import local_mean
from autotune.prepare.remedy import Evidence, Place, Remedy
from autotune.prepare.step import Undo

_ZEROS = 0.03  # fewer mean over 3.5 photons a pixel, where the Gaussian model serves
_DIM = 4  # photons; in brighter parts the scene's own detail would count as noise
_DISPERSION = (0.85, 1.2)  # variance over mean, which is 1 for counts
_FEWEST = 100  # photons, for that ratio to mean anything
_REPEATS = (
    0.5  # pairs within a pixel are as common as pairs across neighbours, but a two-tone picture has none
)


@dataclass(frozen=True)
class Photons(Remedy):
    name = "photons"
    changes_level = keeps_pixels = True
    quantum: float
    mean: float  # photons a pixel

    @classmethod
    def recognise(cls, evidence: Evidence) -> Self | None:
        pixels = evidence.pixels
        if np.nanmin(pixels) != 0 or np.mean(pixels == 0) < _ZEROS or not (pixels > 0).any():
            return None
        quantum = float(pixels[pixels > 0].min())
        counts = pixels / quantum
        if np.nanmax(np.abs(counts - np.rint(counts))) > 1e-3:
            return None
        dim = np.where(local_mean(counts, 2) < _DIM, counts, np.nan)
        for a, b in ((dim[:, 1:], dim[:, :-1]), (dim[:, :, 1:], dim[:, :, :-1])):
            total = np.nansum(a + b)
            if total < 2 * _FEWEST or not _DISPERSION[0] < np.nansum((a - b) ** 2) / total < _DISPERSION[1]:
                return None
            if np.nansum(a * (a - 1)) < _REPEATS * np.nansum(a * b) or np.nanmax(dim) < 1.5:
                return None
        return cls(quantum, float(np.nanmean(counts)))

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        def undo(output: Array) -> Array:
            output, spatial = np.maximum(output, 0), tuple(range(frame.ndim - 1))
            return np.asarray(
                output * np.nansum(frame, spatial) / np.maximum(np.nansum(output, spatial), 1e-300)
            )

        return frame, undo

    def words(self) -> str:
        return f"few photons, {short(self.mean, 2)} a pixel, whose total is kept"

    def model(self, evidence: Evidence) -> NoiseModel:
        counts = np.array([0, 0.1 * self.mean, 1e9])  # a dark patch may have had no photon by chance
        variance = np.maximum(counts, counts[1]) * self.quantum**2
        sigma = self.quantum * math.sqrt(self.mean)
        part = NoiseComponent(
            sigma, tuple((counts * self.quantum).tolist()), tuple(variance.tolist()), kind="shot"
        )
        return NoiseModel((part,), doubt=0.01, quantum=self.quantum)
