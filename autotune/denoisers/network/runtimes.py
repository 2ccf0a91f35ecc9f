"""Call an ONNX file or a PyTorch module on NumPy arrays."""

import hashlib
import inspect
import os
import re
import sys
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.files import PathLike
from autotune.core.types import Array

Shape = tuple[int | None, ...]  # None where the model does not say


_FLOATS = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}
_LOCATION = re.compile(rb"\x0a\x08location\x12([\x01-\x7f]|[\x80-\xff][\x01-\x7f])")


def _external_files(model: bytes, folder: Path) -> list[Path]:
    """Return the files that hold a model's weights. Each tensor names its own under the key "location"."""
    names = set()
    for match in _LOCATION.finditer(model):
        length = sum((byte & 127) << (7 * at) for at, byte in enumerate(match[1]))
        names.add(os.fsdecode(model[match.end() : match.end() + length]))
    return [folder / name for name in sorted(names) if (folder / name).is_file()]


class Runtime(ABC):
    @property
    @abstractmethod
    def inputs(self) -> list[Shape | None]:
        """The shape of each input, as far as the model declares it."""

    @abstractmethod
    def __call__(self, *arrays: Array) -> Array: ...


class Onnx(Runtime):
    def __init__(self, path: PathLike, sha256: str | None = None) -> None:
        self.path = Path(path).absolute()
        self.sha256 = sha256
        if self.path.suffix.lower() in (".pt", ".pth", ".pkl", ".ckpt"):
            raise AutotuneError(
                f"{path}: loading it would run its code; export it to ONNX, or load it yourself and pass "
                "the module"
            )
        self._session = self._open()

    def _open(self) -> Any:
        runtime = import_extra("onnxruntime", "onnx")
        try:
            content = self.path.read_bytes()
        except OSError as error:
            raise AutotuneError(f"{self.path}: {error.strerror}") from error
        digest = hashlib.sha256(content)
        for weights in _external_files(content, self.path.parent):
            with weights.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        found = digest.hexdigest()
        if self.sha256 not in (None, found):
            raise AutotuneError(f"{self.path} is not the model that was tuned: its SHA-256 differs")
        self.sha256 = found
        options = runtime.SessionOptions()
        # Tiles and trials have the cores.
        options.intra_op_num_threads = 1
        options.log_severity_level = 4
        try:
            session = runtime.InferenceSession(str(self.path), options, ["CPUExecutionProvider"])
        except Exception as error:  # the runtime's errors share no base class
            raise AutotuneError(
                f"{self.path} is not an ONNX model that can run here: {' '.join(str(error).split())}"
            ) from error
        other_types = [declared.type for declared in session.get_inputs() if declared.type not in _FLOATS]
        if other_types:
            raise AutotuneError(
                f"{self.path} takes {other_types[0]}, but tuning needs floats: export it with float inputs"
            )
        return session

    def __getstate__(self) -> dict[str, Any]:
        return {"path": str(self.path), "sha256": self.sha256}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.path = Path(state["path"])
        self.sha256 = state["sha256"]
        self._session = self._open()

    @property
    def inputs(self) -> list[Shape | None]:
        return [
            tuple(size if isinstance(size, int) else None for size in declared.shape)
            for declared in self._session.get_inputs()
        ]

    def __call__(self, *arrays: Array) -> Array:
        feed = {
            declared.name: np.asarray(array, _FLOATS[declared.type])
            for declared, array in zip(self._session.get_inputs(), arrays, strict=True)
        }
        return np.asarray(self._session.run(None, feed)[0])


class Torch(Runtime):
    def __init__(self, module: Any) -> None:
        self.module = module

    @property
    def inputs(self) -> list[Shape | None]:
        try:
            declared = inspect.signature(self.module.forward).parameters.values()
        except ValueError:  # TorchScript
            arguments = self.module.forward.schema.arguments[1:]
            return [None] * sum(not argument.has_default_value() for argument in arguments)
        positional = [argument for argument in declared if argument.kind == argument.POSITIONAL_OR_KEYWORD]
        required = sum(argument.default is argument.empty for argument in positional)
        return [None] * max(required, 1)

    def __call__(self, *arrays: Array) -> Array:
        torch = sys.modules["torch"]
        like = next(iter(self.module.parameters()), torch.zeros(1))
        modes = [(part, part.training) for part in self.module.modules()]
        try:
            self.module.eval()
            with torch.no_grad():
                output = self.module(*(torch.tensor(np.array(array)).to(like) for array in arrays))
        finally:
            for part, training in modes:
                part.training = training
        return np.asarray((output[0] if isinstance(output, tuple | list) else output).float().cpu().numpy())


def runtime_for(model: Any, sha256: str | None) -> Runtime:
    if isinstance(model, str | os.PathLike):
        return Onnx(model, sha256)
    if "torch" in sys.modules and isinstance(model, sys.modules["torch"].nn.Module):
        return Torch(model)
    raise AutotuneError(
        f"a network is the path of an ONNX file or a PyTorch module, not {type(model).__name__}"
    )
