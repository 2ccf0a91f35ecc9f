"""The kinds of noise, one to a file."""

from autotune.prepare.kinds.bright_sources import BrightSources
from autotune.prepare.kinds.clipped import Clipped
from autotune.prepare.kinds.fill import Fill
from autotune.prepare.kinds.hot_pixels import HotPixels
from autotune.prepare.kinds.impulses import Impulses
from autotune.prepare.kinds.mosaic import Mosaic
from autotune.prepare.kinds.photons import Photons
from autotune.prepare.kinds.rician import Rician
from autotune.prepare.kinds.speckle import Speckle
from autotune.prepare.kinds.stripes import Stripes
from autotune.prepare.kinds.tone_curve import ToneCurve
from autotune.prepare.kinds.uneven import Uneven
from autotune.prepare.kinds.uneven_slices import UnevenSlices
from autotune.prepare.remedy import Remedy

# In the order in which they are looked for and applied. Each sees the image as those before it leave it.
KINDS: tuple[type[Remedy], ...] = (
    Fill,
    Photons,
    Impulses,
    Mosaic,
    Speckle,
    HotPixels,
    Stripes,
    Rician,
    UnevenSlices,
    Uneven,
    ToneCurve,
    Clipped,
    BrightSources,
)
