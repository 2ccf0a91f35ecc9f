"""What a batch's settings are called in the journal."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

from autotune.core.errors import AutotuneError
from autotune.core.fingerprint import fingerprint
from autotune.core.space import Choice, Float, Int
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import record_of
from autotune.denoisers.chain import Chain
from autotune.denoisers.registry import resolve
from autotune.noise.model import NoiseModel
from autotune.recipes.file import to_dict
from autotune.recipes.recipe import Recipe, program_of

_VERSION_1_OPTIONS = {
    "denoiser", "objective", "search", "space", "reference", "noise", "channel_axis", "axes", "volume",
    "budget", "time_limit", "seed", "crop", "callback", "direction", "data_range", "parallel", "sampler",
    "storage", "study_name",
}  # fmt: skip
_VERSION_1_KEYS = {"format", "axes", "volume", "denoiser", "params", "noise", "channels"}


def identities(recipe: Recipe | None, options: dict[str, Any]) -> list[str]:
    """Return the name to record under, then any older one to recall. None is known for unknown content."""
    settings = sorted((name, value) for name, value in options.items() if value is not None)
    program = recipe and replace(program_of(recipe), shape=())
    name = fingerprint([program, settings])
    if name is None:
        return []
    with suppress(TypeError, AutotuneError):
        return [name, _as_in_version_1(recipe, options)]
    return [name]


def _as_in_version_1(recipe: Recipe | None, options: dict[str, Any]) -> str:
    """Spell the settings as the first release did. Raise TypeError where that spelling left something out."""

    def describe(value: Any) -> Any:
        if isinstance(value, Choice):
            json.dumps(value.values)
        if isinstance(value, Float | Int | Choice | slice) or value is ...:
            return repr(value)
        if isinstance(value, NoiseModel):
            return value.to_dict()
        if isinstance(value, Chain) and _is_stock(value):
            return [record_of(value), value.joint]
        raise TypeError

    def without_newer(entries: dict[str, Any], known: set[str]) -> dict[str, Any]:
        if any(value not in (None, []) for name, value in entries.items() if name not in known):
            raise TypeError
        return {name: value for name, value in entries.items() if name in known}

    stored = None
    if recipe:
        if not all(_is_stock(transform.denoiser) for transform in program_of(recipe).transforms):
            raise TypeError
        current = to_dict(program_of(recipe)) | {"version": None, "library_version": None}
        stored = without_newer(current, _VERSION_1_KEYS)
        stored |= {"version": 1, "library_version": "0.1.0"}
        if "channels" in stored:
            stored["channels"] = [without_newer(channel, _VERSION_1_KEYS) for channel in stored["channels"]]
    settings = ["0.1.0", stored, without_newer(options, _VERSION_1_OPTIONS)]
    return json.dumps(settings, default=describe, sort_keys=True)


def _is_stock(denoiser: Denoiser) -> bool:
    """Whether its name alone says what it does."""
    if isinstance(denoiser, Chain):
        return all(map(_is_stock, denoiser.steps.values()))
    return fingerprint(denoiser) == fingerprint(resolve(denoiser.name))
