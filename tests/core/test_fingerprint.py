import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import autotune
from autotune.core.fingerprint import fingerprint


class Holder:
    def __init__(self, value):
        self.value = value

    def __repr__(self):
        return "Holder"

    def method(self):
        return self.value


def defined(source, **names):
    exec(source, names)
    return names["f"]


def large(value):
    array = np.zeros((40, 40))
    array[20, 20] = value
    return array


@pytest.mark.parametrize(
    "make",
    [
        large,
        Holder,
        lambda value: Holder(large(value)).method,
        lambda value: lambda: value,
        lambda value: lambda x=value: x,
        lambda value: partial(ndimage.gaussian_filter, order=value),
        lambda value: defined(f"f = lambda x: x + {value}"),
        lambda value: defined("def g(): return k\ndef f(): return g()", k=value),
        lambda value: defined(f"class f:\n    def run(self): return {value}")(),
        lambda value: [np.sin, np.cos, np.tan][value],
        lambda value: {"a": {value, "b"}},
        lambda value: np.ma.masked_equal([1, 2], value),
        lambda value: np.random.default_rng(value),
    ],
)
def test_equal_only_for_equal_content(make):
    assert None is not fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_what_cannot_be_known_has_none():
    assert fingerprint(Holder(threading.Lock())) is None


def test_a_command_includes_its_script():
    command, seen = autotune.Command([sys.executable, "run.py", "{input}", "{output}"]), set()
    for text in ("one", "two", "one"):
        Path("run.py").write_text(text)
        seen.add(fingerprint(command))
    assert len(seen - {None}) == 2
