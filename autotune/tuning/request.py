"""What the caller of `tune` asked for, checked before any work."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from autotune import objectives
from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.base import Context, Denoiser
from autotune.denoisers.calls import plan_search, takes_user_dtype, wants_stack, weighs_slices
from autotune.denoisers.composite import Composite
from autotune.denoisers.deconvolution import Deconvolution
from autotune.denoisers.function import Function
from autotune.denoisers.registry import registered, resolve
from autotune.image.gaps import checked_nodata
from autotune.image.layout import Layout
from autotune.image.pixels import checked_dtype
from autotune.noise.model import NoiseModel
from autotune.prepare.evidence import checked_noise
from autotune.recipes.amount import checked_amount
from autotune.search import SEARCHES
from autotune.search.loop import Trial


@dataclass(frozen=True)
class Options:
    """How to search, as the caller of `tune` asked."""

    objective: Any
    maximise: bool
    search: str
    budget: int | None
    deadline: float | None
    callback: Callable[[Trial], Any] | None
    parallel: bool | None
    sampler: Any
    storage: Any
    study_name: str
    crop: Any = True
    seed: int = 0
    image_digest: str = ""

    def for_part(self, part: str) -> "Options":
        return replace(self, study_name=f"{self.study_name}/{part}")


def resolve_layout(
    image: Array, denoisers: list[Denoiser], channel_axis: int | None, axes: str | None, volume: bool | None
) -> Layout:
    layout = Layout.resolve(image.shape, channel_axis, axes)
    if volume is not False and (depth := layout.stack_axis(image.shape)):
        if all(map(weighs_slices, denoisers)):
            return replace(layout, volume=True, depth=depth)
        if volume is None and any(map(wants_stack, denoisers)) and all(2 in each.dims for each in denoisers):
            return replace(layout, volume=True, depth=depth, by_slice=True)
    if volume is None:
        wants = all(isinstance(each, Function) for each in denoisers) and axes is None
        volume = "Z" in layout.axes and (wants or not any(2 in each.dims for each in denoisers))
    if volume and "Z" not in layout.axes:
        raise AutotuneError(f"3-D denoising needs a Z axis, but the axes are {layout.axes}")
    for each in denoisers:
        if (3 if volume else 2) not in each.dims:
            if isinstance(each, Deconvolution):
                raise AutotuneError(
                    f"a PSF with {each.psf.ndim} axes cannot deconvolve in {3 if volume else 2}-D"
                )
            hint = "; auto, nlm, tv, wavelet, gaussian and median do" if volume else ""
            raise AutotuneError(f"{each.name} does not work in {3 if volume else 2}-D{hint}")
    return replace(layout, volume=volume)


def _requests(denoisers: list[Denoiser], space: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Share `space` out: a denoiser gets the dict under its name, and the parameters that it has."""
    if not denoisers:
        raise AutotuneError("the list of denoisers is empty")
    if not isinstance(space, Mapping):
        raise AutotuneError("space must be a dict from parameter names to ranges or values")
    names = {each.name for each in denoisers}
    shared = {key: value for key, value in space.items() if not (key in names and isinstance(value, Mapping))}
    requests = []
    for each in denoisers:
        takes_all = len(denoisers) == 1 or isinstance(each, Function | Composite)
        request = {key: value for key, value in shared.items() if takes_all or key in each.parameters(1.0)}
        requests.append(request | dict(space[each.name] if each.name in space.keys() - shared.keys() else {}))
        if isinstance(each, Function) and not requests[-1] and len(denoisers) == 1:
            raise AutotuneError(
                f"say what to tune in {each.name}, as in space={{'weight': autotune.Float(0.01, 1)}}"
            )
    if unused := [key for key in shared if not any(key in request for request in requests)]:
        raise AutotuneError(f"none of the denoisers has a parameter {unused[0]!r}")
    return requests


def check_request(
    denoiser: Any = "auto",
    *,
    objective: Any = "auto",
    search: str = "auto",
    space: Mapping[str, Any] | None = None,
    budget: Any = None,
    time_limit: Any = None,
    seed: Any = 0,
    **others: Any,
) -> tuple[list[Denoiser], list[dict[str, Any]]]:
    """Catch the mistakes that need no image. Return the denoisers, each with its share of `space`."""
    objectives.check(objective)
    checked_nodata(others.get("nodata"))
    checked_dtype(others.get("dtype"))
    checked_amount(1 if others.get("amount") is None else others["amount"])
    checked_noise(others.get("noise"))
    if (hot := others.get("hot_pixels") or "keep") not in ("keep", "remove"):
        raise AutotuneError(f"hot_pixels must be 'keep' or 'remove', not {hot!r}")
    if search not in SEARCHES:
        raise AutotuneError(f"no search is called {search!r}; choose from {', '.join(SEARCHES)}")
    if budget is not None and not (isinstance(budget, Integral) and int(budget) >= 1):
        raise AutotuneError(f"budget must be a whole number of trials, at least 1, not {budget!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < float(time_limit) <= math.inf):
        raise AutotuneError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise AutotuneError(f"seed must be a whole number, 0 or more, not {seed!r}")
    if (preserve := others.get("preserve")) not in (None, "flux"):
        raise AutotuneError(f"preserve must be 'flux', not {preserve!r}")
    if others.get("noise_region") is not None and (
        others.get("repeat") is not None or isinstance(others.get("noise"), Real | NoiseModel)
    ):
        raise AutotuneError(
            "noise_region= measures the noise, so it cannot go with repeat= or a stated noise: give one"
        )
    listed, psf = denoiser if isinstance(denoiser, list | tuple) else [denoiser], others.get("psf")
    if psf is not None and (preserve or others.get("forward") is not None):
        raise AutotuneError("psf= cannot go with forward= or preserve=")
    if psf is None and "wiener" in listed and "wiener" not in registered():
        raise AutotuneError("wiener deconvolves, so it needs the blur: pass psf=")
    denoisers = [
        resolve(each) if psf is None or is_function(each) else Deconvolution(each, psf) for each in listed
    ]
    requests = _requests(denoisers, space or {})
    for each, request in zip(denoisers, requests, strict=True):
        if not takes_user_dtype(each):
            plan_search(each, request, Context(NoiseModel.white(1), Layout("YX"), np.dtype(float)))
    return denoisers, requests


def is_function(denoiser: Any) -> bool:
    return isinstance(denoiser, Function) or (
        callable(denoiser) and not isinstance(denoiser, Denoiser | type)
    )


def aspect_of(spacing: Any, layout: Layout) -> float | None:
    """Return the distance between slices in pixels, from sizes by letter or in the order of the axes."""
    if spacing is None:
        return None
    letters = [letter for letter in layout.axes if letter in "ZYX"]
    try:
        if not isinstance(spacing, Mapping):
            spacing = dict(
                zip(layout.axes if len(spacing) == len(layout.axes) else letters, spacing, strict=True)
            )
        sizes = {str(letter).upper(): float(size) for letter, size in spacing.items()}
    except (TypeError, ValueError):
        sizes = {"Z": math.nan}
    if not all(0 < size < math.inf for letter, size in sizes.items() if letter in "ZYX"):
        raise AutotuneError(
            f"spacing must be a positive size for each of {', '.join(letters)}, not {spacing!r}"
        )
    pixel = [sizes[letter] for letter in "YX" if letter in sizes]
    return sizes["Z"] / (sum(pixel) / len(pixel)) if "Z" in sizes and pixel and layout.depth == "Z" else None
