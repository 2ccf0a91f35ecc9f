"""One noise model for several images, or for several channels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autotune.noise.component import NoiseComponent
from autotune.noise.model import NoiseModel

_MOST_KNOTS = 24  # so that the model does not grow with the number of images


def pooled(models: Sequence[NoiseModel]) -> NoiseModel:
    """Return the model whose sigma, at each brightness, is the mean over the images that reach it."""
    mean = np.mean([model.sigma for model in models])
    typical = min(models, key=lambda model: abs(model.sigma - mean))
    alike = [
        model.components
        for model in models
        if (len(model.components), model.opponent) == (len(typical.components), typical.opponent)
    ]
    parts = map(_pooled, typical.components, zip(*alike, strict=True))
    uncertainty = float(np.mean([model.uncertainty for model in models]))
    return replace(typical, components=tuple(parts), photon_gain=0.0, uncertainty=uncertainty)


def _pooled(typical: NoiseComponent, parts: Sequence[NoiseComponent]) -> NoiseComponent:
    sigma = float(np.mean([part.sigma for part in parts]))
    knots = np.unique([knot for part in parts if len(part.brightness) > 1 for knot in part.brightness])
    if not knots.size:
        return replace(typical, sigma=sigma, variance=(sigma**2,))
    knots = knots[np.unique(np.linspace(0, len(knots) - 1, _MOST_KNOTS).astype(int))]
    sigmas = [np.sqrt(np.interp(knots, part.brightness, part.variance)) for part in parts]
    # An image has next to no say below its own darkest level.
    reached = [1e-3 + ((knots >= part.brightness[0]) | (len(part.brightness) == 1)) for part in parts]
    variance = np.average(sigmas, 0, reached) ** 2
    kind = next(part.kind for part in (typical, *parts) if len(part.brightness) > 1)
    return replace(
        typical, sigma=sigma, brightness=tuple(knots.tolist()), variance=tuple(variance.tolist()), kind=kind
    )
