"""What rounding and clipping to the output's type does to a result."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from autotune.core.diagnostics import Diagnostic
from autotune.core.numbers import short
from autotune.core.types import Array
from autotune.image.pixels import cast

_SUM_CHANGE = 0.02  # beyond the counting error of a few thousand photons
_ENOUGH = 500_000  # values
_UNDONE = 0.25  # of the change that the denoiser made, in power


@dataclass
class Rounding:
    """Sums over the valid pixels, which tiles add to."""

    exact: float = 0.0
    stored: float = 0.0
    change: float = 0.0
    error: float = 0.0
    count: int = 0
    signed: bool = False

    @classmethod
    def of(cls, noisy: Array, exact: Array, dtype: np.dtype[Any]) -> "Rounding":
        if dtype.kind == "f" and dtype.itemsize > 2:
            return cls()
        step = noisy.size // _ENOUGH + 1  # a sample of the rows says as much
        noisy = noisy[::step]
        exact = exact[::step]
        valid = np.isfinite(noisy) & np.isfinite(exact)
        if not valid.all():
            noisy = noisy[valid]
            exact = exact[valid]
        stored = cast(exact, dtype).astype(float)
        change = float(np.square(exact - noisy).sum())
        error = float(np.square(stored - exact).sum())
        return cls(
            step * float(exact.sum()),
            step * float(stored.sum()),
            step * change,
            step * error,
            step * exact.size,
            noisy.min(initial=0) < 0,
        )

    def __add__(self, other: "Rounding") -> "Rounding":
        return Rounding(
            self.exact + other.exact,
            self.stored + other.stored,
            self.change + other.change,
            self.error + other.error,
            self.count + other.count,
            self.signed or other.signed,
        )

    def warning(self, dtype: np.dtype[Any], risk: float = math.inf) -> str | None:
        """`risk` is the error that is left before rounding, if it is known."""
        advice = 'Pass dtype="float32" to keep the result whole.'
        if not self.error:
            return None
        if not self.signed and abs(self.stored - self.exact) > _SUM_CHANGE * self.exact > 0:
            share = self.stored / self.exact - 1
            return Diagnostic(
                f"Rounding to {dtype.name} changes the sum of the pixels by {share:+.0%}, "
                f"from {short(self.exact)} to {short(self.stored)}. {advice}",
                "rounding",
                sum_change=share,
            )
        if self.error > min(_UNDONE * self.change, risk * self.count):
            error = short(math.sqrt(self.error / self.count), 2)
            change = short(math.sqrt(self.change / self.count), 2)
            return Diagnostic(
                f"Rounding or clipping to {dtype.name} loses much of the gain: it adds an error of {error}, "
                f"where denoising removed {change}. {advice}",
                "rounding",
            )
        return None
