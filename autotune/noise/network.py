"""The estimator's network, written once for NumPy, which runs it, and PyTorch, which trains it.

An image is a set of blocks (Zaheer et al., 2017; arXiv:1703.06114). The network holds a guess at the noise's
spectrum and at each block's level, and improves both in rounds. Every block compares its energies with the
guess, attention picks the blocks that hold noise alone, and their mean excess corrects the guess. Pooling,
unlike attention between blocks, takes time in proportion to their number.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from autotune.noise import bands

ROUNDS = 3
HEADS = 4
TRAITS = ("below", "above", "skew", "kurtosis", "speckle", "uneven", "texture")
INPUTS = ("energy", "shape", "broadband", "context", "counted")  # the fields of `Features` that it reads


class Prediction(NamedTuple):
    """For a batch of images. Variances are logarithms, relative to `Features.unit`."""

    spectrum: Any  # (image, band), with a mean power of 1
    level: Any  # (image, tile, block)
    traits: Any  # (image, trait)


class Network:
    """Runs on NumPy arrays. Training overrides the operations that come before `__call__`."""

    xp: Any = np

    def __init__(self, weights: Mapping[str, Any]) -> None:
        self.weights = weights

    def linear(self, name: str, values: Any, width: int) -> Any:
        rows = values.reshape(-1, values.shape[-1]) @ self.weights[f"{name}.weight"].T
        return rows.reshape(*values.shape[:-1], width) + self.weights[f"{name}.bias"]

    def silu(self, values: Any) -> Any:
        return values * special.expit(values)

    def layer_norm(self, values: Any) -> Any:
        return (values - values.mean(-1, keepdims=True)) / np.sqrt(values.var(-1, keepdims=True) + 1e-5)

    def softmax(self, values: Any) -> Any:
        return special.softmax(values, -1)

    def __call__(self, energy: Any, shape: Any, broadband: Any, context: Any, counted: Any) -> Prediction:
        """The arguments are those of `Features`, for a batch of images. `counted` holds 0 and 1."""
        xp = self.xp
        batch = len(energy)
        width = 64
        whole_width = 128
        excluded = (1e4 * (counted - 1)).reshape(batch, 1, -1)
        shares = xp.asarray(bands.SHARES)

        def joined(*parts: Any) -> Any:
            return xp.concatenate(parts, -1)

        def log_mean(attention: Any, logs: Any) -> Any:
            return xp.log(attention @ xp.exp(logs.clip(-15, 15)).reshape(batch, -1, bands.COUNT))

        # The first guess is the mean of the quieter blocks.
        activity = (energy @ shares).reshape(batch, 1, -1)
        spectrum = log_mean(self.softmax(excluded - 2 * activity), energy)[:, 0]
        level = 0 * counted
        block = self.linear("read", joined(energy / 4, shape), width)
        tile = self.linear("read_tile", joined(broadband / 4, context), width)
        whole = self.linear("read_whole", spectrum / 4, whole_width)
        weights = (counted / counted.sum(-1)[..., None].clip(1))[..., None, :]
        for index in range(ROUNDS + 1):
            excess = energy - spectrum[:, None, None] - level[..., None]
            tile_excess = broadband - spectrum[:, None] - (weights @ level[..., None])[..., 0]
            state = self.layer_norm(block)
            nearby = joined(tile, (weights @ state)[..., 0, :], xp.tanh(tile_excess / 2))
            around = self.linear(f"{index}.tile", nearby, 2 * width)
            around = around + self.linear(f"{index}.whole", self.layer_norm(whole), 2 * width)[:, None]
            own = self.linear(f"{index}.block", state, 2 * width)
            misfit = joined(xp.tanh(excess / 2), level[..., None] / 2)
            own = own + self.linear(f"{index}.excess", misfit, 2 * width)
            block = block + self.linear(f"{index}.update", self.silu(own + around[:, :, None]), width)
            outputs = self.linear(f"{index}.block_out", block, 1 + HEADS)
            level = level + outputs[..., 0]
            if index == ROUNDS:
                break
            attention = self.softmax(outputs[..., 1:].reshape(batch, -1, HEADS).swapaxes(1, 2) + excluded)
            measured = log_mean(attention, excess - outputs[..., :1])
            pooled = attention @ self.layer_norm(block).reshape(batch, -1, width)
            seen = joined(pooled, xp.tanh(measured / 2)).reshape(batch, -1)
            seen = joined(seen, self.layer_norm(whole), spectrum / 4)
            hidden = self.silu(self.linear(f"{index}.pool", seen, 192))
            whole = whole + self.linear(f"{index}.pool_update", hidden, whole_width)
            outputs = self.linear(f"{index}.whole_out", whole, 2 * bands.COUNT)
            trust = (1 + xp.tanh(outputs[:, : bands.COUNT])) / 2
            spectrum = spectrum + trust * measured[:, 0] + outputs[:, bands.COUNT :]
        total = xp.log(xp.exp(spectrum.clip(-30, 30)) @ shares)
        traits = self.linear("traits_out", self.silu(self.linear("traits", whole, width)), len(TRAITS))
        return Prediction(spectrum - total[:, None], level + total[:, None, None], traits)
