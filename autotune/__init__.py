"""Tune image denoisers without a clean reference.

The public interface is the names in `__all__` here and in `autotune.metrics`. They are imported on
first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from autotune import metrics
    from autotune._calibrate import calibrate_denoiser
    from autotune._chain import Chain
    from autotune._command import Command
    from autotune._denoiser import Denoiser, Parameter
    from autotune._errors import AutotuneError, AutotuneWarning
    from autotune._recipe import Recipe
    from autotune._recipe_file import load
    from autotune._result import Result
    from autotune._scoring import Scorer, rank
    from autotune._space import Choice, Float, Int
    from autotune._transformer import DenoiseTransformer
    from autotune._tuner import Tuner
    from autotune._tuning import denoise, tune
    from autotune.batch.run import denoise_files
    from autotune.noise.estimate import estimate_noise
    from autotune.noise.model import NoiseModel
    from autotune.search.loop import Trial

_HOMES = {
    "_calibrate": ["calibrate_denoiser"],
    "_chain": ["Chain"],
    "_command": ["Command"],
    "_denoiser": ["Denoiser", "Parameter"],
    "_errors": ["AutotuneError", "AutotuneWarning"],
    "_recipe": ["Recipe"],
    "_recipe_file": ["load"],
    "_result": ["Result"],
    "_scoring": ["Scorer", "rank"],
    "_space": ["Choice", "Float", "Int"],
    "_transformer": ["DenoiseTransformer"],
    "_tuner": ["Tuner"],
    "_tuning": ["denoise", "tune"],
    "batch.run": ["denoise_files"],
    "noise.estimate": ["estimate_noise"],
    "noise.model": ["NoiseModel"],
    "search.loop": ["Trial"],
}

__all__ = [
    "AutotuneError",
    "AutotuneWarning",
    "Chain",
    "Choice",
    "Command",
    "DenoiseTransformer",
    "Denoiser",
    "Float",
    "Int",
    "NoiseModel",
    "Parameter",
    "Recipe",
    "Result",
    "Scorer",
    "Trial",
    "Tuner",
    "calibrate_denoiser",
    "denoise",
    "denoise_files",
    "estimate_noise",
    "load",
    "metrics",
    "rank",
    "tune",
]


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
