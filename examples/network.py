"""Tune a neural denoiser's strength: `python examples/network.py [model.onnx]`. Needs the extra `onnx`.

Without a model, the onnx package builds a stand-in: it takes faint detail for noise, given a sigma.
"""

import sys

import numpy as np
from skimage import data

import autotune


def stand_in(path: str) -> str:
    import onnx

    model = onnx.parser.parse_model("""
        <ir_version: 8, opset_import: ["" : 17]>
        shrink (float[1, 1, H, W] image, float[1] sigma) => (float[1, 1, H, W] output) {
            mean = AveragePool <kernel_shape = [3, 3], pads = [1, 1, 1, 1]> (image)
            detail = Sub (image, mean)
            low = Neg (sigma)
            capped = Min (detail, sigma)
            noise = Max (capped, low)
            output = Sub (image, noise)
        }
    """)
    onnx.save(model, path)
    return path


clean = data.camera()[60:316, 130:386].astype(float)
noisy = np.random.default_rng(0).normal(clean, 12)

network = autotune.Network(sys.argv[1] if sys.argv[1:] else stand_in("stand-in.onnx"))
result = autotune.tune(noisy, network, reference=clean)
print(result)
result.recipe.save("network.json")  # holds the model's path and hash, not its weights
assert np.array_equal(autotune.load("network.json")(noisy), result.image)
