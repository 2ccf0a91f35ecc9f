"""The file of the estimator's weights: arrays in half precision, and a record of what made them."""

import json
from collections.abc import Mapping
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.files import atomic_file
from autotune.core.types import Array

_RECORD = "provenance"


class Weights(NamedTuple):
    arrays: dict[str, Array]
    provenance: dict[str, Any]


def read_weights(path: Path | Traversable) -> Weights:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = {name: stored[name].astype(np.float32) for name in stored if name != _RECORD}
            return Weights(arrays, json.loads(stored[_RECORD].item()) if _RECORD in stored else {})
    except (OSError, ValueError) as error:
        raise AutotuneError(f"{path}: the weights cannot be read ({error})") from error


def write_weights(path: Path, arrays: Mapping[str, Array], provenance: Mapping[str, Any]) -> None:
    stored = {name: array.astype(np.float16) for name, array in arrays.items()}
    stored[_RECORD] = np.array(json.dumps(provenance))
    with atomic_file(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **stored)
