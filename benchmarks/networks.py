"""A network alone and in a blend with the default: dB over the default, by suite."""

from functools import partial
from pathlib import Path

import common
from pairs import Pair, psnr

import autotune


def measure(grey: Path, colour: Path, pair: Pair) -> dict[str, list[float]]:
    network = autotune.Network(grey if pair.noisy.ndim == 2 else colour)
    blend = autotune.tune(pair.noisy, autotune.Blend("auto", network))
    strength = blend.params[f"{network.name}.strength"]
    outputs = {
        "The network at the estimated level": autotune.denoise(pair.noisy, network, space={"strength": 1.0}),
        "The network, tuned": autotune.denoise(pair.noisy, network, space={"strength": strength}),
        "`Blend` of both": blend.image,
    }
    default = psnr(pair.clean, autotune.denoise(pair.noisy))
    return {name: [psnr(pair.clean, output) - default] for name, output in outputs.items()}


if __name__ == "__main__":
    parser = common.pair_parser(__doc__)
    parser.add_argument("grey", type=Path, help="an ONNX model")
    parser.add_argument("colour", type=Path)
    arguments = parser.parse_args()
    cases = common.chosen_pairs(arguments)
    common.by_suite(
        cases, common.on_all_cores(partial(measure, arguments.grey, arguments.colour), cases), min
    )
