"""A scene without noise, and two exposures of it."""

from dataclasses import dataclass, replace

import numpy as np

from autotune.core.types import Array


@dataclass(frozen=True)
class Exposures:
    """The difference of the two exposures holds the noise alone, whatever has processed them."""

    pixels: Array  # (3, Y, X, channel), near 0..1: the clean image, then the exposures
    speckled: bool = False  # the noise is in proportion to the brightness
    level_map: Array | None = None  # (Y, X): what multiplies the noise at each place

    @classmethod
    def of(cls, clean: Array, noisy: Array) -> "Exposures":
        return cls(np.concatenate([clean[None], noisy], dtype=np.float32))

    @property
    def clean(self) -> Array:
        return np.asarray(self.pixels[0])

    @property
    def noisy(self) -> Array:
        return self.pixels[1:]

    def with_pixels(self, pixels: Array) -> "Exposures":
        return replace(self, pixels=pixels.astype(np.float32, copy=False))

    def with_noisy(self, noisy: Array) -> "Exposures":
        return self.with_pixels(np.concatenate([self.pixels[:1], noisy]))

    def clipped(self, bottom: float | None, top: float | None) -> "Exposures":
        return self.with_pixels(np.clip(self.pixels, bottom, top))


def twice(scene: Array) -> Array:
    return np.broadcast_to(scene, (2, *scene.shape))
