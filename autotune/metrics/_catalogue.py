"""The metrics that can be asked for by name."""

from collections.abc import Callable
from typing import NamedTuple

from autotune import metrics
from autotune.core.errors import AutotuneError


class Metric(NamedTuple):
    function: Callable[..., float]
    higher_is_sharper: bool
    summary: str


METRICS = {
    "qpro": Metric(
        metrics.qpro, True, "structure along straight and curved edges; falls with blur and noise"
    ),
    "q": Metric(metrics.q, True, "structure along straight edges; falls with blur and noise"),
    "h": Metric(metrics.h, True, "gradient strength over noise variance; falls with blur and noise"),
    "riemannian": Metric(metrics.riemannian, True, "1 + mean squared gradient; rises with noise"),
    "residual_variance": Metric(
        metrics.residual_variance, True, "variance of neighbours' differences; rises with noise"
    ),
    "variance": Metric(metrics.variance, True, "variance of the pixels; rises with noise"),
    "edge_width": Metric(
        metrics.edge_width, False, "mean edge width in pixels, lower is sharper; noise lowers it"
    ),
    "two_pass_edge_width": Metric(
        metrics.two_pass_edge_width, False, "the same, over edges that more blur would widen"
    ),
}


def metric_name(name: str) -> str:
    """Accept a hyphen for an underscore, and either case."""
    known = name.lower().replace("-", "_")
    if known not in METRICS:
        raise AutotuneError(f"no metric is called {name!r}; choose from {', '.join(METRICS)}")
    return known
