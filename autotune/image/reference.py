"""Full-reference measures. They are reported, and never reach a blind objective."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.image.layout import as_image

_OTHER_SCALE = 20  # a ratio of brightness that mixed units give, such as 0..1 and 0..255
_USUAL_PEAKS = (1, 255, 1023, 4095, 16383, 65535)


@dataclass(frozen=True, eq=False)
class Reference:
    """A clean image, and the peak value for PSNR and SSIM."""

    pixels: Array
    peak: float

    @classmethod
    def check(cls, reference: Any, image: Array, data_range: float | None) -> "Reference":
        pixels = np.array(as_image(reference, "the reference"))
        if pixels.shape != image.shape:
            raise AutotuneError(f"the reference has shape {pixels.shape}, but the image has {image.shape}")
        both = np.isfinite(pixels) & np.isfinite(image)
        if not both.any():
            raise AutotuneError("the reference and the image have no finite pixel in common")
        clean = pixels[both]
        noisy = image[both]
        small, large = sorted(float(np.abs(values, dtype=float).mean()) for values in (clean, noisy))
        # The means must differ too, since noise around zero is large beside a faint scene.
        offset = abs(clean.mean(dtype=float) - noisy.mean(dtype=float))
        if 0 < _OTHER_SCALE * small < large and offset > large / 2:
            raise AutotuneError(
                f"the reference is on another scale than the image: their means are "
                f"{short(clean.mean(dtype=float), 3)} and {short(noisy.mean(dtype=float), 3)}"
            )
        if data_range is not None and not data_range > 0:
            raise AutotuneError(f"data_range must be positive, not {data_range}")
        return cls(pixels, data_range or usual_peak(clean))

    def squared_error(self, image: Array) -> float:
        both = np.isfinite(self.pixels) & np.isfinite(image)
        return float(np.mean(np.subtract(self.pixels[both], image[both], dtype=float) ** 2))

    def psnr(self, mse: float) -> float:
        return 10 * math.log10(self.peak**2 / mse) if mse else math.inf

    def ssim(self, clean_frames: list[Array], frames: list[Array]) -> float:
        """Return the mean SSIM over planes and channels, without the missing pixels.

        SSIM is that of Wang et al. (2004), doi:10.1109/TIP.2003.819861.
        """
        from skimage.metrics import structural_similarity

        values = []
        for clean, frame in zip(clean_frames, frames, strict=True):
            for *plane, channel in np.ndindex(*frame.shape[:-3], frame.shape[-1]):
                pair = np.array([image[tuple(plane)][..., channel] for image in (clean, frame)], float)
                if pair.shape[1] == 1:  # a signal: its windows are 7 long
                    pair = pair.repeat(7, axis=1)
                known = np.isfinite(pair).all(0)
                _, local = structural_similarity(*np.where(known, pair, 0), data_range=self.peak, full=True)
                values.append(local[3:-3, 3:-3][known[3:-3, 3:-3]].astype(np.float32))
        return float(np.concatenate(values).mean(dtype=float))


def usual_peak(values: Array) -> float:
    highest = float(values.max())
    usual = next((peak for peak in _USUAL_PEAKS if peak / 16 < highest <= 1.05 * peak), None)
    return float(usual or highest - float(values.min()) or 1.0)
