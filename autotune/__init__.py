"""Tune image denoisers without a clean reference.

The public interface is the names in `__all__` here and in `autotune.metrics`. They are imported on
first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from autotune import _locations

if TYPE_CHECKING:
    from autotune import metrics
    from autotune.batch.run import denoise_files
    from autotune.core.errors import AutotuneError, AutotuneWarning
    from autotune.core.space import Choice, Float, Int, Space
    from autotune.core.threads import thread_count, thread_map
    from autotune.denoisers.base import Denoiser, Parameter
    from autotune.denoisers.blend import Blend
    from autotune.denoisers.chain import Chain
    from autotune.denoisers.command import Command
    from autotune.denoisers.ensemble import Ensemble
    from autotune.denoisers.network.adapter import Network
    from autotune.integrations.ask_tell import Tuner
    from autotune.integrations.scoring import Scorer, rank
    from autotune.integrations.skimage import calibrate_denoiser
    from autotune.integrations.sklearn import DenoiseTransformer
    from autotune.noise.model import NoiseModel
    from autotune.objectives.full_reference import FullReference
    from autotune.prepare.analysis import estimate_noise
    from autotune.recipes.recipe import Recipe, load
    from autotune.search.study import Trial
    from autotune.tuning.entry import denoise, tune
    from autotune.tuning.result import Result
    from autotune.tuning.sets import tune_set

_HOMES = {
    "batch.run": ["denoise_files"],
    "core.errors": ["AutotuneError", "AutotuneWarning"],
    "core.space": ["Choice", "Float", "Int", "Space"],
    "objectives.full_reference": ["FullReference"],
    "core.threads": ["thread_count", "thread_map"],
    "denoisers.base": ["Denoiser", "Parameter"],
    "denoisers.blend": ["Blend"],
    "denoisers.network.adapter": ["Network"],
    "denoisers.chain": ["Chain"],
    "denoisers.command": ["Command"],
    "denoisers.ensemble": ["Ensemble"],
    "integrations.ask_tell": ["Tuner"],
    "integrations.scoring": ["Scorer", "rank"],
    "integrations.skimage": ["calibrate_denoiser"],
    "integrations.sklearn": ["DenoiseTransformer"],
    "prepare.analysis": ["estimate_noise"],
    "noise.model": ["NoiseModel"],
    "recipes.recipe": ["Recipe", "load"],
    "search.study": ["Trial"],
    "tuning.entry": ["denoise", "tune"],
    "tuning.result": ["Result"],
    "tuning.sets": ["tune_set"],
}

__all__ = [
    "AutotuneError",
    "AutotuneWarning",
    "Blend",
    "Chain",
    "Choice",
    "Command",
    "DenoiseTransformer",
    "Denoiser",
    "Ensemble",
    "Float",
    "FullReference",
    "Int",
    "Network",
    "NoiseModel",
    "Parameter",
    "Recipe",
    "Result",
    "Scorer",
    "Space",
    "Trial",
    "Tuner",
    "calibrate_denoiser",
    "denoise",
    "denoise_files",
    "estimate_noise",
    "load",
    "metrics",
    "rank",
    "thread_count",
    "thread_map",
    "tune",
    "tune_set",
]

_locations.install()


def __getattr__(name: str) -> Any:
    if name == "metrics":
        return import_module("autotune.metrics")
    if name == "__version__":
        return import_module("importlib.metadata").version("denoise-autotune")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"autotune.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'autotune' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
