"""A camera's calibration: variance = gain (x - offset) + read_noise².

The model with one value for each pixel is that of Huang et al. (2013), doi:10.1038/nmeth.2488.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image import maps
from autotune.image.local import local_mean
from autotune.noise.component import NoiseComponent

_NAMES = {"gain": "the gain", "offset": "the offset", "read_noise": "the read noise"}


@dataclass(frozen=True, eq=False)
class Calibration:
    """Each is a number or a (Y, X) map, in the image's units."""

    gain: Array
    offset: Array
    read_noise: Array
    # Of the offset's pattern, that is kept from the denoiser. Only recipes of version 3 have more than 0.
    pattern_share: float = 0.0

    @classmethod
    def checked(cls, gain: Any, offset: Any, read_noise: Any) -> "Calibration":
        gain, offset, read_noise = map(maps.checked_map, (gain, offset, read_noise), _NAMES.values())
        is_negative = gain.min() < 0 or read_noise.min() < 0
        if is_negative or not (gain.any() or read_noise.any()):
            raise AutotuneError("the gain and the read noise must not be negative, and one must be above 0")
        if len({gain.shape, offset.shape, read_noise.shape} - {()}) > 1:
            raise AutotuneError("the maps of the gain, the offset and the read noise must all have one size")
        return cls(gain, offset, read_noise)

    def to_dict(self) -> dict[str, Any]:
        encoded = {name: maps.encoded(np.asarray(getattr(self, name))) for name in _NAMES}
        return encoded | {"pattern_share": float(self.pattern_share)}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Calibration":
        decoded = {name: maps.decoded(data[name], words) for name, words in _NAMES.items()}
        return replace(cls.checked(**decoded), pattern_share=float(data["pattern_share"]))

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.gain.shape, self.offset.shape, self.read_noise.shape)

    def cut(self, window: Callable[[Array, str], Array]) -> "Calibration":
        """`window` takes a map and its name."""
        pieces: dict[str, Any] = {}
        for name, words in _NAMES.items():
            values = getattr(self, name)
            if values.ndim:
                pieces[name] = window(values, f"the map of {words}")
        return replace(self, **pieces)

    @cached_property
    def pattern(self) -> Array:
        """(Y, X, 1): the offset's departure from its neighbours."""
        offset = np.broadcast_to(self.offset, self.shape)[..., None]
        return np.asarray(offset - local_mean(offset, 3))

    def variance(self, brightness: Array) -> Array:
        """For a smoothed (..., Y, X) brightness. Even black may have had a fraction of an electron."""
        signal = np.maximum(brightness - self.offset + self.pattern[..., 0], self.gain / 20)
        return np.asarray(self.gain * signal + self.read_noise**2)

    def component(self, brightness: float, skewed: bool) -> NoiseComponent:
        """The mean over the frame, with sigma stated at this brightness."""
        gain = float(self.gain.mean())
        offset = float(self.offset.mean())
        read = float(np.mean(self.read_noise**2))
        if not gain:
            return NoiseComponent.white(read**0.5)
        signals = gain * np.array([0.05, 1e12])  # the ends of the line, in electrons
        shot = gain * max(brightness - offset, signals[0])
        return NoiseComponent(
            sigma=(shot + read) ** 0.5,
            brightness=tuple((offset + signals).tolist()),
            variance=tuple((gain * signals + read).tolist()),
            kind="shot",
            skew=gain / 2 * shot / (shot + read) if skewed else 0.0,
        )
