"""What recipes of format version 2 name and today's package does not."""

from dataclasses import dataclass

import numpy as np

from autotune.core.types import Array
from autotune.image.local import neighbours
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo
from autotune.prepare.kinds.gamma_noise import proportional
from autotune.prepare.kinds.slice_variance import SliceVariance as UnevenSlices
from autotune.prepare.kinds.spatial_variance import SpatialVariance as Uneven
from autotune.prepare.step import VarianceStabiliser
from autotune.recipes.transform import Transform as Setting

__all__ = ["Setting", "Speckle", "Uneven", "UnevenSlices"]


@dataclass(frozen=True)
class Speckle(VarianceStabiliser):
    """The logarithm, with the floor and the bias of the image that it was tuned on."""

    name = "speckle"
    darkest: float  # this value becomes 0
    scale: float
    spread: float  # of the logarithm
    lift: float  # the logarithm of the mean, less the mean of the logarithm
    contrast: float  # the noise over the brightness
    typical: float  # the root-mean-square brightness

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        logs = np.log(np.maximum(frame, self.darkest) / self.darkest)
        around = sum(neighbours(np.nan_to_num(logs))) / 8
        raised = np.fmax(logs, np.where(np.isnan(logs), np.nan, around - 2.2 * self.spread))
        targets = logs > np.max(neighbours(logs), axis=0) + 2.0 * self.spread
        raised = np.where(targets, around, raised)
        lift = self.lift - float(np.nanmean(np.where(targets, 0, raised - logs)))
        kept = targets | (frame <= 0) & (around <= 0)

        def undo(output: Array) -> Array:
            return np.where(kept, frame, self.darkest * np.exp(output / self.scale + lift))

        return raised * self.scale, undo

    def description(self) -> str:
        return f"multiplicative speckle, {self.contrast:.0%} of the brightness"

    def in_image_units(self, noise: NoiseModel) -> NoiseModel:
        return proportional(noise, self.contrast, self.typical)
