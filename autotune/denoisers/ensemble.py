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

    def hastened(self, candidate: Params, pixels: int) -> Params:
        """Return the candidate as it should run on an image this large, where time counts for more."""
        return candidate

    def candidates_for_size(self, noise: NoiseModel, pixels: int) -> list[Params]:
        """Return the settings to try on an image this large. By default they are the hastened candidates."""
        return [self.hastened(candidate, pixels) for candidate in self.candidates(noise)]

    @abstractmethod
    def run_candidate(self, image: Array, noise: NoiseModel, candidate: Params) -> Array:
        """As `denoise`, for one candidate."""

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        return {}

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        parts = params["blend"]
        if len(parts) == 1 and parts[0]["weight"] == 1:
            return self.run_candidate(image, noise, parts[0])
        output = image * (1 - sum(part["weight"] for part in parts))
        for part in parts:
            output += part["weight"] * self.run_candidate(image, noise, part)
        return output
