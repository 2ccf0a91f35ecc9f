import subprocess
import sys
from pathlib import Path

CODE = """
import sys
sys.meta_path[:] = [each for each in sys.meta_path if "editable" not in repr(each).lower()]
import autotune, numpy
print(autotune.denoise(numpy.random.rand(32, 32), "tv").shape)
"""


def test_adapters_are_found_from_inside_a_checkout():
    """There, the source folder hides the installed package, and its adapters lie beside it."""
    output = subprocess.check_output([sys.executable, "-c", CODE], cwd=Path(__file__).parents[1], text=True)
    assert output == "(32, 32)\n"
