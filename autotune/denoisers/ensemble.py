"""Adapters that are a weighted mean of their own candidates."""

from abc import abstractmethod

from autotune.core.types import Array, Params
from autotune.denoisers.base import Denoiser, Parameter
from autotune.noise.model import NoiseModel


class Ensemble(Denoiser):
    """A weighted mean of candidates that compete on estimated risk.

    Its one parameter, `blend`, lists the winners, each with a `weight`. What the weights leave of 1
    goes to the input.
    """

    @abstractmethod
    def candidates(self, noise: NoiseModel) -> list[Params]:
        """Return the settings worth trying on this noise."""

    def stack_candidates(self, noise: NoiseModel, aspect: float) -> list[Params]:
        """Return further settings for a stack whose slices are `aspect` pixels apart. `dims` must have 3."""
        return []

    @abstractmethod
    def run_candidate(self, image: Array, noise: NoiseModel, candidate: Params) -> Array:
        """As `denoise`, for one candidate."""

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {}

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        output = image.copy()
        for part in params["blend"]:
            output += part["weight"] * (self.run_candidate(image, noise, part) - image)
        return output
