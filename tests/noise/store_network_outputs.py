"""After training, store what PyTorch makes of one picture: `python tests/noise/store_network_outputs.py`."""

from pathlib import Path

import numpy as np
import torch
from skimage import data

from autotune.noise.features import describe
from autotune.noise.learned import trained_network
from autotune.noise.network import INPUTS
from autotune.noise.tiles import Tiles
from autotune.training.differentiable import TorchNetwork

picture = np.random.default_rng(0).normal(data.astronaut()[40:168, 170:234], 9)
features = describe(Tiles(picture.reshape(2, 64, 64, 3)))[0]
inputs = {name: np.array([getattr(features, name)], np.float32) for name in INPUTS}
network = TorchNetwork({name: torch.from_numpy(each) for name, each in trained_network().weights.items()})
outputs = {
    name: each.numpy() for name, each in network(*map(torch.from_numpy, inputs.values()))._asdict().items()
}
np.savez_compressed(Path(__file__).with_name("network-outputs.npz"), picture=picture.astype("f4"), **outputs)
