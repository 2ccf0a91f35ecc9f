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
from autotune.denoisers.calls import plan_parameters, run_guarded
from autotune.denoisers.network.convention import LEVELS, find
from autotune.denoisers.network.runtimes import Onnx, Torch, runtime_for
from autotune.denoisers.network.whiten import loudness, whitened
from autotune.noise.model import NoiseModel

# Activations take hundreds of times an image's memory.
_TILE = 384
_OVERLAP = 32
_MOST_NOISE = 0.2  # of the model's range: usual training ends at 50 to 75 of 255


def _spans(length: int, side: int) -> list[tuple[int, int, int]]:
    """For each tile along an axis: where it starts to read, and where it starts and stops writing."""
    overlap = 0 if length <= side else min(_OVERLAP, side // 4)
    step = side - 2 * overlap
    return [(max(start - overlap, 0), start, start + step) for start in range(0, length, step)]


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
            return [tensor.float().cpu().numpy() for tensor in self._runtime.module.state_dict().values()]
        return None

    def plan_search(self, request: Mapping[str, Any], context: Context) -> tuple[Ranges, Params]:
        """`black` and `white` are the values that the model sees as its own, the same for every tile."""
        low, high = context.span
        least_range = context.noise.sigma * loudness(context.noise) / _MOST_NOISE
        spare = max(least_range - (high - low), 0) / 2 if high > low else 0.5
        scale = {"black": low - spare, "white": high + spare}
        parameters = self.parameters(1.0) | {
            name: Parameter(Choice([value]), value) for name, value in scale.items()
        }
        return plan_parameters(self, parameters, request)

    def run_frame(self, frame: Array, context: Context, params: Params) -> Array:
        return run_guarded(self, frame, context, params)

    def denoise(self, image: Array, noise: NoiseModel, params: Params) -> Array:
        return whitened(image, noise.variance_map(image), noise, partial(self._scaled, noise, params))

    def _scaled(self, noise: NoiseModel, params: Params, image: Array, variance: Array) -> Array:
        unit = params["white"] - params["black"]
        middle = (params["white"] + params["black"]) / 2
        gain = params["strength"]
        if self._convention.level == "none":
            unit *= gain
        channels = image.shape[-1]
        variance = variance * (gain / unit) ** 2
        planes = np.moveaxis(image - middle, -1, 0) / unit
        if channels == self._convention.channels:
            output = self._tiled(planes + 0.5, np.sqrt(variance.mean(-1))) - 0.5
        else:  # component by component; a colour model sees each as grey, in which the noise adds up
            basis = noise.basis(channels)
            copies = self._convention.channels
            parts = []
            for index, plane in enumerate(np.tensordot(basis, planes, 1)):
                grey = np.stack([plane + 0.5] * copies)
                parts.append(self._tiled(grey, np.sqrt(copies * variance[..., index])).mean(0) - 0.5)
            output = np.tensordot(basis.T, np.stack(parts), 1)
        return np.asarray(image + params.get("mix", 1.0) * unit * np.moveaxis(output - planes, 0, -1))

    def _tiled(self, planes: Array, sigma: Array) -> Array:
        height, width = self._convention.size or (_TILE, _TILE)
        output = np.empty(planes.shape)
        both = np.concatenate([planes, sigma[None]])
        for (top, y, bottom), (left, x, right) in product(*map(_spans, sigma.shape, (height, width))):
            answer = self._on_tile(both[:, top : top + height, left : left + width])
            output[:, y:bottom, x:right] = answer[:, y - top : bottom - top, x - left : right - left]
        return output

    def _on_tile(self, tile: Array) -> Array:
        """The last plane is sigma. The tile is padded to a size that the model takes."""
        _, rows, columns = tile.shape
        multiple = self._convention.multiple
        height, width = self._convention.size or (rows + -rows % multiple, columns + -columns % multiple)
        padded = np.pad(tile, [(0, 0), (0, height - rows), (0, width - columns)], "symmetric")
        return self._convention.call(self._runtime, padded[:-1], padded[-1])[:, :rows, :columns]
