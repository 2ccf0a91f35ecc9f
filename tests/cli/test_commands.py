import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import scenes
import tifffile


@pytest.fixture(autouse=True)
def files(private_folders, clean, noisy):
    tifffile.imwrite("noisy.tif", noisy)
    tifffile.imwrite("clean.tif", clean)


def test_help_loads_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "autotune", "--help"], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "argparse" in loaded
    assert not {"numpy", "scipy", "skimage", "optuna", "numba", "matplotlib", "bm3d", "dask"} & loaded


@pytest.mark.parametrize("search", ["sweep", "line", "bayes"])
def test_denoise(cli, search, clean, noisy):
    options = ["--denoiser", "tv", "--objective", "qpro", "--search", search, "--budget", 10]
    status, output, errors = cli(
        "denoise", "noisy.tif", "-o", "out.tif", "--reference", "clean.tif", *options
    )
    assert (status, errors) == (0, "")
    assert f"MSE {scenes.mse(tifffile.imread('out.tif'), clean):.4g}" in output
    assert "weight=" in output
    assert scenes.gain(clean, noisy, tifffile.imread("out.tif")) > 3


def test_tune_json_and_parameters(cli):
    ranges = ["--param", "h=5:40", "--param", "patch_size=3,5", "--param", "patch_distance=2"]
    document = json.loads(
        cli(
            "tune",
            "noisy.tif",
            "--denoiser",
            "nlm",
            *ranges,
            "--budget",
            5,
            "--json",
            "--reference",
            "clean.tif",
        )[1]
    )
    assert (document["denoiser"], document["search"], document["params"]["patch_distance"]) == (
        "nlm",
        "bayes",
        2,
    )
    assert isinstance(document["params"]["h"], float)
    assert document["mse"] < 225


def test_lists_and_chains(cli):
    assert "rank 2         gaussian" in cli("tune", "noisy.tif", "--denoiser", "gaussian,tv")[1]
    assert (
        "unsharp.amount=" in cli("tune", "noisy.tif", "--denoiser", "tv+unsharp", "--region", "0:64,0:64")[1]
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("tune gone.tif", "gone.tif: No such file"),
        ("tune noisy.tif --denoiser nml", "no denoiser is called 'nml'"),
        ("tune noisy.tif --denoiser tv --param weight=a:b", "LOW:HIGH"),
        ("tune noisy.tif --axes ZYX", "noisy.tif: axes"),
        ("tune noisy.tif --denoiser tv --storage clean.tif", "clean.tif"),
        ("tune noisy.tif --save noisy.tif/r.json", "not a writable folder"),
        ("denoise noisy.tif", "required"),
        ("denoise noisy.tif clean.tif -o both.tif", "need a folder"),
        ("apply noisy.tif noisy.tif -o out.tif", "not a recipe"),
        ("score noisy.tif --metric crisp", "no metric"),
    ],
)
def test_a_mistake_is_one_line(cli, arguments, words):
    status, output, errors = cli(*arguments.split())
    assert (status > 0, output, errors.count("\n")) == (True, "", 1)
    assert words in errors


def test_noise_and_list(cli):
    assert cli("noise", "noisy.tif")[1].startswith("noisy.tif: uniform noise, white, sigma 1")
    assert json.loads(cli("noise", "noisy.tif", "--json")[1])["sigma"] == pytest.approx(15, rel=0.06)
    assert "h*: 0.3 s to 5 s" in cli("list")[1]


@pytest.mark.parametrize("metric", ["qpro", "edge_width"])
def test_score_finds_the_focus_and_flags_the_rest(cli, metric, clean):
    stack = np.stack([scenes.blur(clean, sigma) for sigma in (3, 1.5, 0, 2)]).astype("f4")
    tifffile.imwrite("-stack.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    assert cli("score", "./-stack.tif", "--metric", metric)[1].endswith("-stack.tif Z=2\n")
    rows = json.loads(cli("score", "./-stack.tif", "--metric", metric, "--sort", "--json")[1])["rows"]
    assert [row["frame"] for row in rows] == ["Z=2", "Z=1", "Z=3", "Z=0"]
    table = cli("score", "./-stack.tif", "--metric", metric, "--threshold", rows[1][metric], "--csv")[1]
    rows = list(csv.DictReader(table.splitlines()))
    assert [row["flagged"] for row in rows] == ["True", "False", "False", "True"]
    assert rows[0]["file"] == "'-stack.tif"
