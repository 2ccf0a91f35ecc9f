"""The default denoiser: the best image that can be made blind."""

import numpy as np

from autotune import Ensemble, NoiseModel, thread_map

from . import _stack
from ._bm3d.profiles import MATCHING_ONCE
from ._types import Array, Params
from .bm3d_fast import FastBM3D
from .tv import TotalVariation

# By pixels: from 0.4 million the wait matters more than 0.03 dB, and from 2 million more than 0.15 dB.
_MEDIUM = 400_000
_LARGE = 2_000_000
_LARGE_HASTE = 3  # the quickest profile that still matches blocks twice
_TV_STRENGTH = 0.7  # of the coarse noise's sigma
_SINGLE_STRENGTHS = (0.9, 1.07)  # a strength between them would gain under 0.05 dB
_CUBE = 8  # slices, as many as a block has rows
_THICK = 3  # slices this many pixels apart have less in common, so cubes take half as many


def _bm3d(sigma: float, scales: int = 1) -> Params:
    return {"method": FastBM3D.name, "sigma": sigma, "level": True, "spectrum": True, "scales": scales}


class Auto(Ensemble):
    """A blend of BM3D variants and TV, weighted by estimated risk; on a stack, also across its slices."""

    name = "auto"
    dims = (2, 3)
    smooth = False
    thread_safe = True
    _most_stack_haste = 2
    _single_haste = MATCHING_ONCE

    def candidates(self, noise: NoiseModel) -> list[Params]:
        first = noise.components[0]
        # White noise that is as strong at the coarse scales, where it competes with the image.
        coarse = (first.sigma or noise.sigma) * float(np.sqrt(first.power(16, 16)[:3, :3].mean()))
        tv = {"method": TotalVariation.name, "strength": _TV_STRENGTH * coarse}
        usual = [_bm3d(noise.sigma), _bm3d(1.5 * noise.sigma, scales=3)]
        # TV leaves single photons as specks.
        return usual if noise.photon_gain else [*usual, tv]

    def stack_candidates(self, noise: NoiseModel, aspect: float) -> list[Params]:
        length = _CUBE if aspect < _THICK else _CUBE // 2
        return [
            {"method": "nearby frames", "sigma": noise.sigma},
            {"method": "cubes", "sigma": noise.sigma, "length": length},
            *({"method": "bm4d", "sigma": factor * noise.sigma, "aspect": aspect} for factor in (1, 1.3)),
            {"method": "subspace", "sigma": noise.sigma, "robust": True},
        ]

    def hastened(self, candidate: Params, pixels: int) -> Params:
        haste = self._haste(pixels)
        # The pixels of a stack soon add up, but its slices are small.
        if candidate["method"] in _stack.METHODS:
            haste = min(haste, self._most_stack_haste)
        if haste and candidate["method"] != TotalVariation.name:
            return {**candidate, "haste": haste}
        return candidate

    def candidates_for_size(self, noise: NoiseModel, pixels: int) -> list[Params]:
        """On a large image only one member can run, so each is made to do a blend's work."""
        if not self._is_large(pixels):
            return super().candidates_for_size(noise, pixels)
        return [
            _bm3d(factor * noise.sigma, scales=3) | {"haste": self._single_haste}
            for factor in _SINGLE_STRENGTHS
        ]

    def _haste(self, pixels: int) -> int:
        if self._is_large(pixels):
            return _LARGE_HASTE
        return 1 if pixels >= _MEDIUM else 0

    def _is_large(self, pixels: int) -> bool:
        return pixels >= _LARGE

    def margin(self, params: Params) -> int:
        return max((FastBM3D().margin({"scales": 1, **part}) for part in params["blend"]), default=0)

    def run_candidate(self, image: Array, noise: NoiseModel, candidate: Params) -> Array:
        if candidate["method"] in _stack.METHODS:
            if image.ndim == 4 and len(image) > 1:
                return _stack.denoise(image, noise, candidate)
            # A single frame gets plain BM3D at the same strength.
            candidate = {**candidate, **self.candidates(noise)[0], "sigma": candidate["sigma"]}
        if image.ndim == 4:
            return np.stack(thread_map(lambda plane: self.run_candidate(plane, noise, candidate), image))
        if candidate["method"] == FastBM3D.name:
            return FastBM3D().denoise(image, noise, candidate)
        if candidate["method"] != TotalVariation.name:
            raise ValueError(f"a blend has no method {candidate['method']!r}")
        basis = noise.basis(image.shape[-1])
        params = {"weight": candidate["strength"], "iterations": 30}
        return np.asarray(TotalVariation().denoise(image @ basis.T, noise, params) @ basis)
