import sys
from pathlib import Path

import numpy as np
import pytest
import scenes

from autotune import AutotuneError, Command, tune

SHRINK = "import sys, numpy as n; a = n.load(sys.argv[1]); n.save(sys.argv[2], a * float(sys.argv[3]))"


def test_command():
    noise = scenes.white(np.zeros((32, 32)))
    program = Command([sys.executable, "-c", SHRINK, "{input}", "{output}", "{factor}"], suffix=".npy")
    result = tune(noise, program, space={"factor": [0.1, 1.0, "; touch hacked"]}, noise=15, budget=3)
    assert result.params == {"factor": 0.1}
    assert "could not convert string to float: '; touch hacked'" in result.trials[2].error
    with pytest.raises(AutotuneError, match="list of arguments"):
        Command("denoise {input} {output}")


def test_command_time_limit(noisy):
    program = Command(
        [sys.executable, "-c", "import time; time.sleep({n})", "{input}", "{output}"], timeout=0.3
    )
    with pytest.raises(AutotuneError, match=r"stopped after 0\.3 s"):
        tune(noisy, program, space={"n": [600]})


def test_braces_can_be_escaped(noisy):
    code = "import sys, shutil; open('seen', 'w').write(' '.join(sys.argv[3:])); shutil.copy(*sys.argv[1:3])"
    words = ["{{literal}}={n}", '{"a":{"b":{n}}}', "{{{n}}}"]
    tune(noisy, Command([sys.executable, "-c", code, "{input}", "{output}", *words]), space={"n": [4]})
    assert Path("seen").read_text() == '{literal}=4 {"a":{"b":4}} {4}'
