"""What all figures share. They are built without pyplot, so no window opens and no backend is chosen."""

import io
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib import ticker

LINE = "#1f5fa8"
CHOSEN = "#c2410c"
BAND = "#fde8d7"
RING: dict[str, Any] = {"color": CHOSEN, "markersize": 9, "fillstyle": "none", "markeredgewidth": 2}


class Figure(matplotlib.figure.Figure):
    """A figure that a notebook shows even if Matplotlib's inline backend was never set up."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png")
        return file.getvalue()


def log_axis(axes: Any, which: str = "x") -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    is_wide = np.log10(high / low) > 2
    axis.set_major_locator(ticker.LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def tidy(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
