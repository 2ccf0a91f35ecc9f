"""The examples, the docstrings and the code in the manual all run."""

import doctest
import html
import importlib
import pkgutil
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scenes
import tifffile

import autotune

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SCRIPTS = [*sorted(ROOT.glob("examples/*.py")), ROOT / "docs/make_picture.py"]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_scripts(script, monkeypatch):
    if script.stem == "dask_batch":  # its workers import the main module
        subprocess.run([sys.executable, script], check=True)
    else:  # a new process for each would spend most of its time on imports
        monkeypatch.setattr(sys, "argv", [str(script)])
        runpy.run_path(str(script), run_name="__main__")


def test_docstrings():
    names = [
        module.name
        for module in pkgutil.walk_packages(autotune.__path__, "autotune.")
        if not module.name.startswith(("autotune.viewer.", "autotune.training."))
    ]
    outcomes = [doctest.testmod(importlib.import_module(name), extraglobs={"np": np}) for name in names]
    assert sum(outcome.attempted for outcome in outcomes) > 30
    assert sum(outcome.failed for outcome in outcomes) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_pages(page, cli):
    """Pages may assume `noisy`, `clean`, `frames`, noisy.tif, stack.tif and the folder frames."""
    clean = scenes.camera(64)
    frames = [scenes.white(clean, seed=seed) for seed in range(3)]
    Path("frames").mkdir()
    for name, frame in zip(["noisy.tif", "frames/1.tif", "frames/2.tif"], frames, strict=True):
        tifffile.imwrite(name, frame)
    tifffile.imwrite("stack.tif", np.stack(frames), photometric="minisblack", metadata={"axes": "ZYX"})
    names = {"autotune": autotune, "np": np, "noisy": frames[0], "clean": clean, "frames": frames}
    text = page.read_text("utf-8")
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, names)
        for line in re.findall(r"^autotune (.*)", code, re.MULTILINE):
            assert cli(*shlex.split(line, comments=True))[0] == 0, line
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_in_the_manual():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in autotune.__all__ if f"::: autotune.{name}\n" not in text] == []


def test_the_built_page_shows_the_code_of_every_example():
    Path("docs").mkdir()
    shutil.copy(ROOT / "docs/examples.md", "docs")
    shutil.copytree(ROOT / "examples", "examples")
    settings, _, _ = (ROOT / "mkdocs.yml").read_text("utf-8").partition("\nnav:")
    Path("mkdocs.yml").write_text(settings, "utf-8")
    subprocess.run([sys.executable, "-m", "zensical", "build"], check=True, capture_output=True)
    page = Path("site/examples.html").read_text("utf-8")
    shown = html.unescape(re.sub("<[^>]*>", "", page))
    assert [
        path.name for path in ROOT.glob("examples/*.py") if path.read_text("utf-8").strip() not in shown
    ] == []
