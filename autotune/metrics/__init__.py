"""No-reference measures of sharpness and content: pure functions of one image.

Each takes a grey or colour array in its own units. Colour is reduced to luma, and missing pixels
are left out.
"""

from autotune.metrics._edge_width import edge_width
from autotune.metrics._h import h, h_map
from autotune.metrics._h_statistics import content_p_values, h_noise_density, has_content
from autotune.metrics._patches import singular_values
from autotune.metrics._q import q, q_map
from autotune.metrics._qpro import qpro, qpro_map
from autotune.metrics._residual_variance import residual_variance
from autotune.metrics._riemannian import riemannian
from autotune.metrics._two_pass_edge_width import two_pass_edge_width
from autotune.metrics._variance import variance

__all__ = [
    "content_p_values",
    "edge_width",
    "h",
    "h_map",
    "h_noise_density",
    "has_content",
    "q",
    "q_map",
    "qpro",
    "qpro_map",
    "residual_variance",
    "riemannian",
    "singular_values",
    "two_pass_edge_width",
    "variance",
]
