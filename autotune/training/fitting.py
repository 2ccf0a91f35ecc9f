"""The training loop, with checkpoints from which it resumes exactly."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from autotune.core.files import atomic_file
from autotune.core.types import Array
from autotune.noise import bands
from autotune.noise.network import INPUTS
from autotune.training.differentiable import TorchNetwork
from autotune.training.loss import level_error, loss
from autotune.training.muon import muon_step

_BATCH_BLOCKS = 8192  # a batch of large images has fewer of them, so that every step takes as long
_MOST_IMAGES = 128  # in a batch of small ones
_RATE = 2e-3  # Muon's learning rate at its peak
_ADAM_RATE = 0.4  # of Muon's
_WARM_UP = 200  # steps over which the rate rises
_DECAY = 1.4  # the rate falls linearly to zero over the last 1 / 1.4 of the steps
_CHECKPOINT = 500  # steps, or about a minute
_BY_BAND = ("energy", "broadband", "true_power")
_log = logging.getLogger("autotune.training")


class Examples:
    """The examples of some shards, by their number of blocks."""

    def __init__(self, shards: Sequence[Path]) -> None:
        parts: dict[tuple[str, ...], list[Array]] = defaultdict(list)
        for shard in shards:
            with np.load(shard) as stored:
                for key, array in stored.items():
                    parts[tuple(key.split("."))].append(array)
        self.by_size: dict[int, dict[str, Array]] = defaultdict(dict)
        for size, name in sorted(parts):
            self.by_size[int(size)][name] = np.concatenate(parts.pop((size, name)))

    def batch(self, rng: np.random.Generator) -> dict[str, Any]:
        images = {size: min(_BATCH_BLOCKS // size, _MOST_IMAGES) for size in self.by_size}
        shares = np.array([len(self.by_size[size]["counted"]) / count for size, count in images.items()])
        size = int(rng.choice(list(images), p=shares / shares.sum()))
        chosen = rng.integers(len(self.by_size[size]["counted"]), size=images[size])
        batch = {name: torch.from_numpy(array[chosen]).float() for name, array in self.by_size[size].items()}
        for name in _BY_BAND:  # half of the images are transposed
            batch[name][::2] = batch[name][::2][..., torch.from_numpy(bands.TRANSPOSED)]
        return batch


class Schedule(NamedTuple):
    steps: int
    seed: int
    bfloat16: bool


def fit(
    training: Examples, validation: Examples, schedule: Schedule, start: Mapping[str, Array], checkpoint: Path
) -> dict[str, Array]:
    """Return the trained weights. Hidden matrices use Muon, and the rest AdamW."""
    steps, seed, bfloat16 = schedule
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    network = TorchNetwork({}, torch.bfloat16 if bfloat16 else torch.float32)
    _predict(network, training.batch(np.random.default_rng(seed)))
    weights = network.weights
    for name, array in start.items():  # an output that the earlier network lacked keeps its random row
        weights[name].data[: len(array)] = torch.from_numpy(array)
    hidden = [name for name in weights if name.endswith("weight") and "_out" not in name]
    momenta = {name: torch.zeros_like(weights[name]) for name in hidden}
    adam = torch.optim.AdamW(
        [tensor for name, tensor in weights.items() if name not in hidden], weight_decay=0
    )
    first = _resume(checkpoint, weights, momenta, adam) if checkpoint.exists() else 0
    for step in range(first, steps):
        rate = _RATE * min((step + 1) / _WARM_UP, _DECAY * (1 - step / steps), 1)
        batch = training.batch(np.random.default_rng([seed, step]))
        loss(_predict(network, batch), batch).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        for name, momentum in momenta.items():
            muon_step(weights[name], momentum, rate, network.precision)
        adam.param_groups[0]["lr"] = _ADAM_RATE * rate
        adam.step()
        adam.zero_grad()
        if (step + 1) % _CHECKPOINT == 0 or step + 1 == steps:
            state = {"step": step + 1, "weights": weights, "momenta": momenta, "adam": adam.state_dict()}
            with atomic_file(checkpoint) as path:
                torch.save(state, path)
            _log.info(
                "step %d: %s; held out: %s",
                step + 1,
                _errors(network, training),
                _errors(network, validation),
            )
    return {name: tensor.detach().numpy() for name, tensor in weights.items()}


def _predict(network: TorchNetwork, batch: dict[str, Any]) -> Any:
    return network(*(batch[name] for name in INPUTS))


def _resume(checkpoint: Path, weights: dict[str, Any], momenta: dict[str, Any], adam: Any) -> int:
    state = torch.load(checkpoint, weights_only=True)
    for name, tensor in weights.items():
        tensor.data.copy_(state["weights"][name])
    momenta.update(state["momenta"])
    adam.load_state_dict(state["adam"])
    return int(state["step"])


def _errors(network: TorchNetwork, examples: Examples) -> str:
    rng = np.random.default_rng(0)
    with torch.no_grad():
        batches = (examples.batch(rng) for _ in range(40))
        errors = torch.cat([level_error(_predict(network, batch), batch) for batch in batches]).numpy()
    decibels = 10 / np.log(10) * errors
    return (
        f"the variance is off by a median of {np.median(np.abs(decibels)):.2f} dB and a mean of "
        f"{np.abs(decibels).mean():.2f}, and is over 3 dB too high in {np.mean(decibels > 3):.1%}"
    )
