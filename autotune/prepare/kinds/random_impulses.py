"""Impulses of any value, as from errors in transmission."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from autotune.core.types import Array
from autotune.image.local import PLANE, local_mean, neighbours
from autotune.image.pixels import fill
from autotune.image.place import Place
from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

_JUMP = 0.12  # of the range: smaller outliers are counted as the scene's own
# The share of the pixels, and how many must be seen in each direction.
_RAREST = 0.003
_FEWEST = 8
_KOLMOGOROV = 1.4  # the test's critical value at 5%
_NOT_UNIFORM = 0.1  # allowed on top of that, since the room for an impulse is only estimated
_OWN_WEIGHT = 0.07  # of a pixel in a Gaussian blur of 1.5 pixels
_BALANCED = 2.5  # stars and hot pixels are only bright, and dust only dark, but impulses go both ways alike


@dataclass(frozen=True)
class RandomImpulses(Separation, Kind):
    """Each pixel is predicted from its neighbours, and moved there by the probability that it is an impulse.

    That is Bayes's rule between a Laplace error of the prediction, and a value uniform over the range.
    """

    name = "random impulses"
    share: float
    span: float

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        pixels = image.pixels[:2, :256, :256]
        if image.photon_gain or image.has("impulses"):
            return None
        if min(pixels.shape[1:3]) < 32 or not np.isfinite(pixels).any():
            return None
        pixels = fill(pixels, np.isnan(pixels))
        low = pixels.min()
        high = pixels.max()
        around = np.sort(np.array(neighbours(pixels), np.float32), axis=0)
        jump = _JUMP * (high - low)
        shares = []
        reached = []
        for sign, nearest, limit in ((1, around[-2], high), (-1, around[1], low)):
            # `room` is the range of values at which an impulse could be told from the neighbours.
            margin = np.maximum(jump, 1.5 * (around[-2] - around[1]))
            room = np.maximum(sign * (limit - nearest) - margin, 0)
            excess = sign * (pixels - nearest) - margin
            if np.count_nonzero(excess > 0) < _FEWEST:
                return None
            shares.append(np.count_nonzero(excess > 0) / room.sum() * (high - low))
            reached += (excess[excess > 0] / room[excess > 0]).tolist()
        if min(shares) < max(_RAREST, max(shares) / _BALANCED) or max(shares) > 0.3:
            return None
        # Kolmogorov's test. The tails of noise reach only a little way, and dots of ink all the way.
        from_uniform = np.abs(np.sort(reached) - np.linspace(0, 1, len(reached))).max()
        if from_uniform > _NOT_UNIFORM + _KOLMOGOROV / len(reached) ** 0.5:
            return None
        return cls(float(np.mean(shares)), float(high - low))

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        return self._cleaned(frame)[0], unchanged

    def _cleaned(self, frame: Array) -> tuple[Array, float]:
        """Return the frame, and the posterior variance that is left."""
        if min(frame.shape[-3:-1]) < 16:
            return frame, 0.0
        image = fill(frame, np.isnan(frame))
        predicted = ndimage.median_filter(image, 3, axes=PLANE)
        error = np.abs(image - predicted)
        sound = 1.0 * (error <= 3 * local_mean(error, 2))
        for _ in range(4):
            predicted = _predicted(predicted + sound * (image - predicted))
            error = np.abs(image - predicted)
            # The Laplace scale is the mean error of the sound neighbours, without the pixel's own.
            total = local_mean(sound * error, 1.5) - _OWN_WEIGHT * sound * error
            weight = local_mean(sound, 1.5) - _OWN_WEIGHT * sound + 1e-3
            scale = total / weight
            scale = np.maximum(scale, np.median(error) + 1e-4 * self.span)
            sound = 1 / (1 + self.share / self.span * 2 * scale * np.exp(np.minimum(error / scale, 50)))
        left = np.mean((1 - sound) * (sound * error**2 + scale**2))
        return frame - (1 - sound) * (image - predicted), float(left)

    def description(self) -> str:
        return f"impulses of any value in {self.share:.1%} of the pixels, which are removed"

    def error_left(self, frame: Array, noise: NoiseModel) -> float:
        return self._cleaned(frame)[1]


def _predicted(image: Array) -> Array:
    """The least-squares prediction of each pixel from the 24 around it, which follows lattices and grain."""
    windows = sliding_window_view(image - image.mean(), (5, 5), PLANE)
    step = int((image.size / 20_000) ** 0.5) + 1
    rows = windows[..., ::step, ::step, :, :, :].reshape(-1, 25)
    middle = 12
    around = np.delete(rows, middle, axis=1)
    others = around - around.mean(1, keepdims=True)
    wanted = rows[:, middle] - around.mean(1)
    weights = np.linalg.lstsq(others.T @ others, others.T @ wanted, 1e-8)[0] + 1 / 24
    kernel = np.insert(weights, middle, 0).reshape(5, 5)
    return np.asarray(ndimage.correlate(image, kernel, mode="mirror", axes=PLANE))
