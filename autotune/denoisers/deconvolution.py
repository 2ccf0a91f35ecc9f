"""Deconvolution by a known point spread function.

The scene beyond the frame's edges is solved for too, and not assumed, so the borders do not ring (Almeida and
Figueiredo, 2013). Each pixel counts by the inverse of its noise's variance, which handles shot noise and
gaps.
"""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import Float, Int, Ranges
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Denoiser, Parameter, Wrapper
from autotune.denoisers.calls import plan_parameters, record_of, takes_user_dtype
from autotune.denoisers.composite import Composite
from autotune.denoisers.ensemble import Ensemble
from autotune.denoisers.registry import resolve
from autotune.image.convolution import Convolution, checked_psf
from autotune.image.local import local_mean
from autotune.image.pixels import fill
from autotune.noise.model import NoiseModel

WIENER = "wiener"
RICHARDSON_LUCY = "richardson-lucy"
PLUG_AND_PLAY = "plug-and-play"
_FIRST_SIGMA = 0.15  # of the image's range: the first round has only to find the edges
_MOMENTUM = 0.7  # with it, a round does as much as one and a half
_CAREFUL_ROUNDS = 2  # the last ones, which mend what the quick ones before them lose
_FLATTEST = 0.05  # of the mean variance: the least that a pixel is given, as dark ones would slow the solver


class Deconvolution(Wrapper):
    """`method` is "wiener", "richardson-lucy", or the denoiser to use in plug-and-play."""

    smooth = False
    thread_safe = True

    def __init__(self, method: Any, psf: Any) -> None:
        self.psf = checked_psf(psf)
        self.prior = None
        self.dims = (self.psf.ndim,)
        self.name = method if method in (WIENER, RICHARDSON_LUCY) else PLUG_AND_PLAY
        self.strength = "iterations" if self.name == RICHARDSON_LUCY else "weight"
        if self.name == PLUG_AND_PLAY:
            self.prior = resolve("auto" if method == PLUG_AND_PLAY else method)
            if isinstance(self.prior, Composite) or self.prior.sharpens or takes_user_dtype(self.prior):
                raise AutotuneError(
                    f"psf= works with {WIENER}, {RICHARDSON_LUCY} or one denoiser, not {self.prior.name}"
                )
            self.thread_safe = self.prior.thread_safe
            if self.prior.name not in ("auto", "auto-fast"):
                self.name += f"({self.prior.name})"

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        if self.name == RICHARDSON_LUCY:
            return {"iterations": Parameter(Int(1, 100), 10)}
        if self.name == WIENER:
            return {"weight": Parameter(Float(1e-5, 30, log=True), 0.01)}
        return {
            "weight": Parameter(Float(0.02, 10, log=True), 0.4),
            "rounds": Parameter(Int(2, 12), 8),
            "first_sigma": Parameter(Float(sigma, 100 * sigma, log=True), 10 * sigma),
        }

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]:
        sigma = context.noise.sigma or 1.0
        parameters = self.parameters(sigma)
        if self.prior:
            first = max(_FIRST_SIGMA * (context.span[1] - context.span[0]), 2 * sigma)
            parameters["first_sigma"] = replace(parameters["first_sigma"], default=first)
        return plan_parameters(self, parameters, request)

    def margin(self, params: Params) -> int:
        return 48 + int(max(self.psf.shape))

    @property
    def recipe_record(self) -> Any:
        return {"deconvolve": record_of(self.prior) if self.prior else self.name, "psf": self.psf.tolist()}

    @property
    def takes_user_dtype(self) -> bool:
        return False

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        return self.run_frame(image, Context.of_frame(image, noise), params)

    def run_frame(self, frame: Array, context: Context, params: Params) -> Array:
        known = np.isfinite(frame)
        image = fill(frame, ~known)
        blur = Convolution(self.psf, frame.shape)
        if not np.ptp(image):
            return frame
        if self.name == RICHARDSON_LUCY:
            return np.where(known, _richardson_lucy(image, known, blur, int(params["iterations"])), frame)
        # In units of the noise, which single precision holds whatever the image's scale and offset.
        noise = context.noise
        mean = image.mean()
        sigma = noise.sigma or 1e-4 * float(image.std())
        brightness = local_mean(image, 1.5)
        variance = np.maximum(noise.level(brightness) ** 2 / sigma**2, _FLATTEST) if noise.sigma else 1
        solver = _LeastSquares(blur, (image - mean) / sigma, known / variance)
        if self.prior:
            sigmas = np.geomspace(params["first_sigma"] / sigma, 1, int(params["rounds"]))
            # Light is never negative, which tells much about thin things on a dark background.
            black = -mean / sigma if brightness.min() > -sigma else -np.inf
            scene = _plug_and_play(solver, self.prior, sigmas, params["weight"], black)
        else:
            scene = solver.solved(solver.start, params["weight"] * blur.laplacian() ** 2, 0, steps=12)
        return np.where(known, scene[blur.frame].astype(float) * sigma + mean, frame)


class _LeastSquares:
    """Minimises sum(weights (K x - y) ** 2) + (x - z)' P (x - z), where the penalty P is a filter."""

    def __init__(self, blur: Convolution, image: Array, weights: Array) -> None:
        self._blur = blur
        self.start = blur.canvas(image).astype(np.float32)
        self._weights = blur.canvas(weights, "constant").astype(np.float32)
        self._usual = float(np.median(weights)) or 1.0

    def solved(self, scene: Array, penalty: Any, centre: Any, steps: int) -> Array:
        """By conjugate gradients from `scene`, with the periodic solution as the preconditioner."""
        blur = self._blur
        response = self._blur.response
        inverse = 1 / (self._usual * np.abs(response) ** 2 + penalty + 1e-9)

        def normal(values: Array, measured: Any, prior: Any) -> Array:
            misfit = self._weights * (blur.filtered(values, response) - measured)
            pull = blur.filtered(values - prior, penalty) if np.ndim(penalty) else penalty * (values - prior)
            return np.asarray(blur.filtered(misfit, response.conj()) + pull)

        residual = -normal(scene, self.start, centre)
        direction = np.zeros_like(scene)
        before = np.inf
        for _ in range(steps):
            step = blur.filtered(residual, inverse)
            size = float(np.vdot(residual, step))
            if size <= 1e-12:
                break
            direction = step + size / before * direction
            before = size
            change = normal(direction, 0, 0)
            length = size / float(np.vdot(direction, change))
            scene = scene + length * direction
            residual = residual - length * change
        return scene


def _plug_and_play(
    solver: _LeastSquares, prior: Denoiser, sigmas: Array, weight: float, black: float
) -> Array:
    """Half-quadratic splitting (Zhang et al., 2021), in rounds of falling sigma.

    Each solves x = argmin |K x - y|² + weight |x - z|² / sigma², and denoises x at sigma for the next z.
    """
    scene = solver.start
    ahead = scene
    for index, sigma in enumerate(sigmas.tolist()):
        fitted = solver.solved(ahead, weight / sigma**2, ahead, steps=4).astype(float)
        denoised = _denoised(prior, fitted, sigma, quickly=index < len(sigmas) - _CAREFUL_ROUNDS)
        last = scene
        scene = np.maximum(denoised, black).astype(np.float32)
        ahead = scene + _MOMENTUM * (scene - last) if index else scene
    return scene


def _denoised(prior: Denoiser, image: Array, sigma: float, quickly: bool) -> Array:
    noise = NoiseModel.white(sigma)
    if isinstance(prior, Ensemble):
        # The first two for stacks are made for video, and a deconvolved stack is a volume.
        for_volumes = prior.stack_candidates(noise, 1)[2:] if image.ndim == 4 else []
        candidate = (for_volumes or prior.candidates(noise))[0]
        pixels = sys.maxsize if quickly else image.size
        return prior.run_candidate(image, noise, prior.hastened(candidate, pixels))
    if image.ndim - 1 not in prior.dims:
        return np.stack([_denoised(prior, plane, sigma, quickly) for plane in image])
    return prior.denoise(
        image, noise, {name: parameter.default for name, parameter in prior.parameters(sigma).items()}
    )


def _richardson_lucy(image: Array, known: Array, blur: Convolution, iterations: int) -> Array:
    """x <- x K'(y / K x) / K'1, where 1 marks the measured pixels.

    This form for open borders is that of Bertero and Boccacci (2005), doi:10.1051/0004-6361:20052717.
    """
    floor = min(float(image.min()), 0) - 1e-6 * float(np.ptp(image))
    measured = blur.canvas(image - floor)
    seen = blur.canvas(known * 1.0, "constant")
    reach = blur.filtered(seen, blur.response.conj())
    scene = np.maximum(blur.filtered(measured, blur.response), measured.min())
    for _ in range(iterations):
        ratio = measured / np.maximum(blur.filtered(scene, blur.response), measured.min())
        correction = blur.filtered(seen * (ratio - 1), blur.response.conj()) / (reach + 1e-3)
        scene = scene * np.maximum(1 + correction, 0)
    return np.asarray(scene[blur.frame] + floor)
