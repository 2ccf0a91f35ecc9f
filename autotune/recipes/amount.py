"""Weaker or stronger than the tuned choice.

Up to 1, the amount is the share of the change that is applied, so 0 gives the input. Above 1, it multiplies
the denoiser's strength.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import Int, is_number
from autotune.core.types import Array, Params
from autotune.denoisers.base import Denoiser, Unchanged
from autotune.denoisers.composite import Composite, of_step
from autotune.denoisers.ensemble import Ensemble
from autotune.image.maps import checked_map

Amount = tuple[float, float]  # for the luminance, and for colour

TUNED: Amount = (1.0, 1.0)
_MOST = 10


def amount_map_of(amount: Any) -> Array | None:
    """Return the share at each pixel, if `amount` is an array."""
    if isinstance(amount, tuple | list) or np.ndim(amount) < 2:
        return None
    shares = checked_map(amount, "amount=")
    if not 0 <= shares.min() <= shares.max() <= 1:
        raise AutotuneError(
            f"an array of amounts must lie within 0 and 1, not {shares.min():g} and {shares.max():g}"
        )
    return shares


def checked_amount(amount: Any) -> Amount:
    if amount_map_of(amount) is not None:
        return TUNED
    pair = tuple(amount) if isinstance(amount, tuple | list) else (amount, amount)
    if len(pair) != 2 or not all(is_number(value) and 0 <= value <= _MOST for value in pair):
        raise AutotuneError(
            f"amount must be a number from 0 to {_MOST}, a pair for luminance and colour, or an "
            f"array, not {amount!r}"
        )
    return float(pair[0]), float(pair[1])


def stronger(denoiser: Denoiser, params: Params, factor: float) -> Params:
    """Return the parameters with the strength multiplied."""
    if factor == 1 or isinstance(denoiser, Unchanged):
        return params
    if isinstance(denoiser, Composite):
        steps = {
            label: step for label, step in denoiser.steps.items() if _has_strength(step) and not step.sharpens
        }
        if steps or denoiser.sharpens:
            return params | {
                f"{label}.{name}": value
                for label, step in steps.items()
                for name, value in stronger(step, of_step(params, label), factor).items()
            }
    elif isinstance(denoiser, Ensemble):
        return {"blend": [_scaled_member(member, factor) for member in params["blend"]]}
    elif denoiser.strength and is_number(params.get(denoiser.strength)):
        parameter = denoiser.parameters(1.0)[denoiser.strength].range
        value = params[denoiser.strength] * factor
        if isinstance(parameter, Int):
            value = parameter.low + round((value - parameter.low) / parameter.step) * parameter.step
        return params | {denoiser.strength: value}
    raise AutotuneError(
        f"{denoiser.name} does not say which parameter is its strength, so its amount cannot be above 1"
    )


def _scaled_member(member: Params, factor: float) -> Params:
    return member | {name: member[name] * factor for name in ("sigma", "strength") if name in member}


def _has_strength(denoiser: Denoiser) -> bool:
    return bool(denoiser.strength) or isinstance(denoiser, Composite | Ensemble)


def mixed(frame: Array, output: Array, share: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(frame) & (share < 1), frame + share * (output - frame), output)


def at_amount(frame: Array, amount: Amount, run: Callable[[float], Array]) -> Array:
    """`run` denoises the frame with its strength multiplied."""
    if amount == TUNED:
        return run(1)
    run = cache(run)

    def change(share: float) -> Array:
        with np.errstate(invalid="ignore"):
            difference = min(share, 1) * (run(max(share, 1)) - frame) if share else np.zeros(frame.shape)
        return np.where(np.isfinite(difference), difference, 0)

    luminance = change(amount[0])
    if amount[0] == amount[1] or frame.shape[-1] == 1:
        return np.asarray(frame + luminance)
    colour = change(amount[1])
    return np.asarray(frame + colour + (luminance - colour).mean(-1, keepdims=True))


def shares_of_mask(mask: Array) -> Array:
    """Read an image as amounts: black is 0, and white is 1."""
    values = mask.mean(-1) if mask.ndim == 3 else mask
    white = np.iinfo(mask.dtype).max if mask.dtype.kind in "ui" and mask.max() > 1 else 1
    return np.asarray(values / white)
