"""Multiplicative speckle, as in radar, ultrasound and laser images. Its logarithm is plain noise."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from autotune.core.types import Array
from autotune.noise.model import NoiseModel
from autotune.prepare.local import neighbours
from autotune.prepare.remedy import Evidence, Place, Remedy
from autotune.prepare.step import Undo

_BLOCK = 8
_LEAST = 0.12  # noise over brightness, or 70 looks: under this the level map serves as well
_RANGE = 2  # the brighter blocks over the darker, to tell proportional noise from shot noise
_EXPONENT = (0.8, 1.25)  # of the level against brightness: 1 for speckle, 0.5 for shot noise
_EVEN = 1.5  # speckle's strength is the same in most blocks, to this factor; texture's is not
_SAME_SIZE = 0.5  # speckle is as fine in bright blocks as in dark ones; beads on a dark ground are wider
_MOSTLY_FOUND = 0.6  # of the spread in flat blocks; raising the dark tail leaves about 0.9
_DEEPEST = 2.2  # sigmas: the logarithm has a long dark tail, which would survive as black specks
_TARGET = 3.5  # sigmas above its surroundings in the logarithm, where speckle's short bright tail has ended


@dataclass(frozen=True)
class Speckle(Remedy):
    name = "speckle"
    changes_level = stretches = True
    darkest: float  # this value becomes 0
    scale: float  # so that the brightest keeps its value
    spread: float  # of the logarithm
    lift: float  # the logarithm of the mean, less the mean of the logarithm
    contrast: float  # the noise over the brightness
    typical: float  # the root-mean-square brightness

    @classmethod
    def recognise(cls, evidence: Evidence) -> Self | None:
        pixels = evidence.pixels
        if np.nanmin(pixels) < 0 or evidence.has("photons") or min(pixels.shape[1:3]) < 4 * _BLOCK:
            return None
        rows, columns = (length // _BLOCK for length in pixels.shape[1:3])
        blocks = pixels[:, : rows * _BLOCK, : columns * _BLOCK].reshape(
            len(pixels), rows, _BLOCK, columns, _BLOCK, -1
        )
        blocks = blocks.transpose(0, 1, 3, 5, 2, 4).reshape(-1, _BLOCK, _BLOCK)
        blocks = blocks[np.mean(blocks > 0, axis=(1, 2)) > 0.9]
        blocks = blocks[np.isfinite(blocks).all((1, 2)) & (np.ptp(blocks, axis=(1, 2)) > 0)]
        if len(blocks) < 16:
            return None
        means = blocks.mean((1, 2))
        grain = np.abs(np.diff(np.diff(blocks, axis=1), axis=2)).mean((1, 2)) / means * math.sqrt(math.pi / 8)
        named, (dark, bright) = cls.name in evidence.named, np.quantile(means, [0.15, 0.85])
        low, high = np.quantile(grain, [0.1, 0.5])
        if not named:
            if np.median(blocks.std((1, 2)) / means) < _LEAST or bright < _RANGE * dark or high > _EVEN * low:
                return None
            ratio = np.median(grain[means >= bright]) / np.median(grain[means <= dark])
            if not _EXPONENT[0] < 1 + math.log(ratio) / math.log(bright / dark) < _EXPONENT[1]:
                return None
            fine = grain * means / blocks.std((1, 2))
            if np.median(fine[means >= bright]) < _SAME_SIZE * np.median(fine[means <= dark]):
                return None
        darkest = float(np.quantile(pixels[pixels > 0], 0.0005))
        logs = np.log(np.maximum(blocks, darkest))
        # Blocks without a slope or an edge hold speckle alone.
        quarters = logs.reshape(-1, 2, _BLOCK // 2, 2, _BLOCK // 2).mean((2, 4)).std((1, 2))
        flat = quarters <= np.quantile(quarters, 0.4)
        spread, lift = (
            float(np.median(each[flat])) for each in (logs.std((1, 2)), np.log(means) - logs.mean((1, 2)))
        )
        contrast, top = float(np.median((blocks.std((1, 2)) / means)[flat])), float(np.nanmax(pixels))
        if contrast < _LEAST and not named:
            return None
        return cls(
            darkest, top / math.log(top / darkest), spread, lift, contrast, float(np.sqrt(np.mean(means**2)))
        )

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        logs = np.log(np.maximum(frame, self.darkest) / self.darkest)
        around = sum(neighbours(np.nan_to_num(logs))) / 8
        raised = np.fmax(logs, np.where(np.isnan(logs), np.nan, around - _DEEPEST * self.spread))
        targets = logs > np.max(neighbours(logs), axis=0) + (_TARGET - 1.5) * self.spread
        raised = np.where(targets, around, raised)
        lift = self.lift - float(np.nanmean(np.where(targets, 0, raised - logs)))

        def undo(output: Array) -> Array:
            return np.where(
                targets | (frame <= 0) & (around <= 0),
                frame,
                self.darkest * np.exp(output / self.scale + lift),
            )

        return raised * self.scale, undo

    def model(self, evidence: Evidence) -> NoiseModel | None:
        """Coarse speckle fails the tests against texture. Left in, it would be brightened by the way back."""
        found = evidence.fitted.sigma > _MOSTLY_FOUND * self.spread * self.scale
        return None if found else evidence.fit(textured=False)

    def words(self) -> str:
        return f"multiplicative speckle, {self.contrast:.0%} of the brightness"

    def in_image_units(self, noise: NoiseModel) -> NoiseModel:
        knots = np.geomspace(self.darkest, self.darkest * math.exp(20), 81)
        curve = {
            "brightness": tuple(knots.tolist()),
            "variance": tuple(((self.contrast * knots) ** 2).tolist()),
        }
        part = replace(
            noise.components[0], sigma=self.contrast * self.typical, kind="brightness-dependent", skew=0.0
        )
        return replace(
            noise, components=(replace(part, brightness=curve["brightness"], variance=curve["variance"]),)
        )
