"""A trained network as a denoiser."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Literal

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.space import Choice, Float, Ranges
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Parameter, Wrapper
from autotune.denoisers.calls import plan_knobs, run_guarded
from autotune.denoisers.network.convention import LEVELS, find
from autotune.denoisers.network.runtimes import Onnx, Torch, runtime_for
from autotune.denoisers.network.whiten import loudness, whitened
from autotune.noise.model import NoiseModel

_TILE, _OVERLAP = 384, 32  # activations take hundreds of times an image's memory
_MOST_NOISE = 0.2  # of the model's range: usual training ends at 50 to 75 of 255


class Network(Wrapper):
    """A neural denoiser, whose `strength` is tuned like any other.

    A model with a noise level gets the level map times `strength`. For one without, `strength` scales the
    image so that its noise seems weaker or stronger, and `mix` is the share of the change that is applied.

    Parameters
    ----------
    model : path or torch.nn.Module
        An ONNX file (extra `onnx`), or a module that you have loaded.
    level : {"channel", "input", "none"}, optional
        The model takes sigma as a last channel, as a second input, or not at all.
    channels : int, optional
        1 for a grey model and 3 for colour. Either serves any image.
    multiple : int, optional
        Its sides must be multiples of this.
    output : {"image", "noise"}, optional
        What it returns. This and the above are found by calling the model, unless they are stated.
    peak : float
        White on the model's scale, which sigma shares. It cannot be found, so state it if it is 255.
    sha256 : str, optional
        Refuse a file with another hash.
    """

    strength = "strength"

    def __init__(
        self,
        model: Any,
        *,
        level: Literal["channel", "input", "none"] | None = None,
        channels: int | None = None,
        multiple: int | None = None,
        output: Literal["image", "noise"] | None = None,
        peak: float = 1.0,
        sha256: str | None = None,
    ) -> None:
        if level not in (None, *LEVELS) or output not in (None, "image", "noise") or not peak > 0:
            raise AutotuneError(
                f"level must be one of {LEVELS}, output 'image' or 'noise', and peak positive"
            )
        self._runtime = runtime_for(model, sha256)
        self._convention = find(
            self._runtime, level=level, channels=channels, multiple=multiple, peak=peak, output=output
        )
        self.thread_safe = isinstance(self._runtime, Onnx)
        self.name = (Path(model).stem if self.thread_safe else type(model).__name__).replace(".", "_")

    def parameters(self, sigma: float) -> dict[str, Parameter]:
        if self._convention.level != "none":
            return {"strength": Parameter(Float(0.4, 8.0, log=True), 1.0)}
        return {
            "strength": Parameter(Float(0.1, 10.0, log=True), 1.0),
            "mix": Parameter(Float(0.0, 1.0), 1.0),
        }

    def margin(self, params: Params) -> int:
        return _OVERLAP

    @property
    def takes_user_dtype(self) -> bool:
        return False

    @property
    def recipe_record(self) -> Any:
        if not isinstance(self._runtime, Onnx):
            return {"external": self.name}
        stated = {
            name: getattr(self._convention, name)
            for name in ("level", "channels", "multiple", "output", "peak")
        }
        return {
            "network": str(self._runtime.path),
            "sha256": self._runtime.sha256,
            "name": self.name,
            **stated,
        }

    def outside_state(self) -> Any:
        """A tensor's own description does not show its values."""
        if isinstance(self._runtime, Torch):
            return [each.float().cpu().numpy() for each in self._runtime.module.state_dict().values()]
        return None

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]:
        """`black` and `white` are the values that the model sees as its own, the same for every tile."""
        low, high = context.span
        spare = (
            max(context.noise.sigma * loudness(context.noise) / _MOST_NOISE - (high - low), 0) / 2
            if high > low
            else 0.5
        )
        scale = {"black": low - spare, "white": high + spare}
        knobs = self.parameters(1.0) | {
            name: Parameter(Choice([value]), value) for name, value in scale.items()
        }
        return plan_knobs(self, knobs, request)

    def run_frame(self, frame: Array, context: Context, params: Params) -> Array:
        return run_guarded(self, frame, context, params)

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        return whitened(image, noise.variance_map(image), noise, partial(self._scaled, noise, params))

    def _scaled(self, noise: NoiseModel, params: Params, image: Array, variance: Array) -> Array:
        unit, middle = params["white"] - params["black"], (params["white"] + params["black"]) / 2
        gain = params["strength"]
        if self._convention.level == "none":
            unit *= gain
        channels, variance = image.shape[-1], variance * (gain / unit) ** 2
        planes = np.moveaxis(image - middle, -1, 0) / unit
        if channels == self._convention.channels:
            output = self._tiled(planes + 0.5, np.sqrt(variance.mean(-1))) - 0.5
        else:  # component by component; a colour model sees each as grey, in which the noise adds up
            basis, copies = noise.basis(channels), self._convention.channels
            parts = [
                self._tiled(np.stack([plane + 0.5] * copies), np.sqrt(copies * variance[..., index])).mean(0)
                - 0.5
                for index, plane in enumerate(np.tensordot(basis, planes, 1))
            ]
            output = np.tensordot(basis.T, np.stack(parts), 1)
        return np.asarray(image + params.get("mix", 1.0) * unit * np.moveaxis(output - planes, 0, -1))

    def _tiled(self, planes: Array, sigma: Array) -> Array:
        convention, output = self._convention, np.empty(planes.shape)
        both, spans = np.concatenate([planes, sigma[None]]), []
        for length, side in zip(sigma.shape, convention.size or (_TILE, _TILE), strict=True):
            overlap = 0 if length <= side else min(_OVERLAP, side // 4)
            spans.append(
                [
                    (max(at - overlap, 0), at, at + side - 2 * overlap, side)
                    for at in range(0, length, side - 2 * overlap)
                ]
            )
        for (top, y, bottom, height), (left, x, right, width) in product(*spans):
            piece = both[:, top : top + height, left : left + width]
            wanted = convention.size or [
                -(-length // convention.multiple) * convention.multiple for length in piece.shape[1:]
            ]
            padded = np.pad(
                piece,
                [(0, 0), *((0, a - b) for a, b in zip(wanted, piece.shape[1:], strict=True))],
                "symmetric",
            )
            answer = convention.call(self._runtime, padded[:-1], padded[-1])[
                :, : piece.shape[1], : piece.shape[2]
            ]
            output[:, y:bottom, x:right] = answer[:, y - top : bottom - top, x - left : right - left]
        return output
