"""The kinds of noise, one to a file."""

from autotune.prepare.kind import Kind
from autotune.prepare.kinds.bright_sources import BrightSources
from autotune.prepare.kinds.clipped import Clipped
from autotune.prepare.kinds.dark_pixels import DarkPixels
from autotune.prepare.kinds.fill import Fill
from autotune.prepare.kinds.fixed_pattern import FixedPattern
from autotune.prepare.kinds.gamma_noise import GammaNoise
from autotune.prepare.kinds.hot_pixels import HotPixels
from autotune.prepare.kinds.image_variance import ImageVariance
from autotune.prepare.kinds.impulses import Impulses
from autotune.prepare.kinds.mosaic import Mosaic
from autotune.prepare.kinds.periodic import Periodic
from autotune.prepare.kinds.photons import Photons
from autotune.prepare.kinds.random_impulses import RandomImpulses
from autotune.prepare.kinds.rician import Rician
from autotune.prepare.kinds.rings import Rings
from autotune.prepare.kinds.scars import Scars
from autotune.prepare.kinds.slice_variance import SliceVariance
from autotune.prepare.kinds.spatial_variance import SpatialVariance
from autotune.prepare.kinds.stripes import Stripes
from autotune.prepare.kinds.tone_curve import ToneCurve

# In the order in which they are looked for and applied. Each sees the image as those before it leave it.
KINDS: tuple[type[Kind], ...] = (
    Fill,
    FixedPattern,
    Impulses,
    Mosaic,
    RandomImpulses,
    HotPixels,
    DarkPixels,
    Scars,
    GammaNoise,
    Periodic,
    Rings,
    Stripes,
    Rician,
    ImageVariance,
    SliceVariance,
    SpatialVariance,
    ToneCurve,
    Clipped,
    BrightSources,
    Photons,
)
