"""Parameters that vary with one number, such as the ISO or the noise's level."""

import math
from dataclasses import dataclass

import numpy as np

from autotune.core.diagnostics import Diagnostic
from autotune.core.errors import AutotuneError
from autotune.core.numbers import short
from autotune.core.space import is_number
from autotune.core.types import Array, Params

_SLACK = 0.05  # of the tuned range: an estimate of the noise strays this far beyond it by chance


@dataclass(frozen=True, eq=False)
class Schedule:
    """A table with close rows. Between them the `continuous` parameters are interpolated."""

    by: str  # "iso", "noise", or "value" for the user's own numbers
    values: tuple[float, ...]  # of the rows, rising
    rows: tuple[Params, ...]
    continuous: tuple[str, ...]
    levels: tuple[float, ...]  # the values that were tuned at
    sigmas: tuple[float, ...]  # the noise at each of those

    def __call__(self, value: float) -> Params:
        """Outside the tuned range, the nearer end's parameters are returned."""
        if not (is_number(value) and math.isfinite(value)):
            raise AutotuneError(f"a schedule takes a number, not {value!r}")
        place = float(np.interp(value, self.values, np.arange(len(self.rows))))
        params = dict(self.rows[round(place)])
        below = self.rows[math.floor(place)]
        above = self.rows[math.ceil(place)]
        for name in self.continuous:
            if name in below and name in above:
                params[name] = below[name] + place % 1 * (above[name] - below[name])
        return params

    def table(self) -> list[Params]:
        """Return a row for each level that was tuned at, and for one value between each two."""
        levels = np.array(self.levels)
        between = np.sqrt(levels[1:] * levels[:-1]) if levels[0] > 0 else (levels[1:] + levels[:-1]) / 2
        values = sorted({*self.levels, *(float(f"{value:.3g}") for value in between)})
        return [{self.by: value} | self(value) for value in values]

    def nearest_level(self, value: float) -> int:
        scaled = on_scale(np.array([*self.levels, np.clip(value, self.levels[0], self.levels[-1])]))
        return int(np.abs(scaled[:-1] - scaled[-1]).argmin())

    def value_for(self, sigma: float) -> float:
        """Return the value at which the tuned images had this much noise, going on straight beyond them."""
        if self.by == "noise":
            return sigma
        sigmas = np.array(self.sigmas)
        levels = np.array(self.levels)
        steps = np.sign(np.diff(sigmas))
        if abs(steps.sum()) < len(steps) or not sigmas.all():
            raise AutotuneError(
                "the noise does not say where this image lies in the recipe's schedule: pass by="
            )
        if not sigma:
            return float(levels[sigmas.argmin()])
        from scipy.interpolate import make_interp_spline

        line = make_interp_spline(np.sort(np.log(sigmas)), on_scale(levels)[sigmas.argsort()], k=1)
        found = float(line(math.log(sigma)))
        return math.exp(found) if levels[0] > 0 else found

    def warning(self, value: float) -> Diagnostic | None:
        low = self.values[0]
        high = self.values[-1]
        if low > 0 and value > 0:
            share = math.log(value / low) / math.log(high / low)
        else:
            share = (value - low) / (high - low)
        slack = _SLACK if self.by == "noise" else 0
        if -slack <= share <= 1 + slack:
            return None
        name = {"iso": "ISO", "noise": "noise level"}.get(self.by, self.by)
        return Diagnostic(
            f"The {name} {short(value)} is outside the range that was tuned, {short(low)} to {short(high)}, "
            "so the setting of the nearer end is used.",
            "outside-schedule",
            value=value,
        )


def on_scale(values: Array) -> Array:
    """Numbers such as ISO speeds count by their ratios, if all are positive."""
    return np.log(values) if values.min() > 0 else values
