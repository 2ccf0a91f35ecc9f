"""The estimator's network on PyTorch tensors."""

from typing import Any

import torch
from torch.nn import functional

from autotune.noise.network import Network


class TorchNetwork(Network):
    """Makes each weight when it is first used, so the network's layout is written only once."""

    xp = torch
    weights: dict[str, Any]

    def __init__(self, weights: dict[str, Any], precision: Any = torch.float32) -> None:
        """`precision` is that of the hidden layers. Outputs stay single, to be exact to a percent."""
        super().__init__(weights)
        self.precision = precision

    def linear(self, name: str, values: Any, width: int) -> Any:
        if f"{name}.weight" not in self.weights:
            # Outputs start near zero, which leaves the first guess as it is.
            spread = (0.02 if name.endswith("_out") else 0.7) / values.shape[-1] ** 0.5
            self.weights[f"{name}.weight"] = (spread * torch.randn(width, values.shape[-1])).requires_grad_()
            self.weights[f"{name}.bias"] = torch.zeros(width, requires_grad=True)
        precision = torch.float32 if name.endswith("_out") else self.precision
        operands = values, self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]
        return functional.linear(*(operand.to(precision) for operand in operands))

    def silu(self, values: Any) -> Any:
        return functional.silu(values)

    def layer_norm(self, values: Any) -> Any:
        return functional.layer_norm(values.float(), values.shape[-1:])

    def softmax(self, values: Any) -> Any:
        return values.softmax(-1)
