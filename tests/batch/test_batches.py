import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import distributed
import numpy as np
import pytest
import scenes
import tifffile

import autotune
from autotune import AutotuneError, denoise_files, load
from autotune.batch import plan


def make(names, size=48):
    for seed, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(name, scenes.white(scenes.camera(size), seed=seed).astype("f4"))


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def test_a_bad_file_is_named_and_skipped(cli):
    make(["in/=1+1.tif", "in/deep/b.TIF"])
    Path("in/bad.tif").write_bytes(b"II*\0")
    Path("in/notes.txt").write_text("not an image")
    status, _, errors = cli("denoise", "in", "-o", "out", "--denoiser", "tv")
    assert (status, len(errors.splitlines())) == (1, 1)
    assert "bad.tif" in errors
    assert set(contents("out")) == {"=1+1.tif", "deep/b.TIF"}
    os.chdir("in")
    cli("denoise", "=1+1.tif", "bad.tif", "-o", "../other", "--denoiser", "tv", "--summary", "../summary.csv")
    with open("../summary.csv", encoding="utf-8-sig") as file:
        assert [(row["input"], row["status"]) for row in csv.DictReader(file)] == [
            ("'=1+1.tif", "done"),
            ("bad.tif", "failed"),
        ]


def test_outputs_never_collide():
    make(["a/x.tif", "b/x.tif", "b/X.tif"])
    names = [str(path).lower() for path in plan.pair(["a", "b", "a/x.tif"], "out").values()]
    assert len(set(names)) == len(names) == len(contents("a")) + len(contents("b"))


def test_inputs_are_never_overwritten(cli):
    make(["in/a.tif", "clean.tif"])
    os.link("in/a.tif", "hard.tif")
    os.symlink("in", "link")
    before = contents(".")
    for arguments in (
        ["in/a.tif", "-o", "in/a.tif"],
        ["in/a.tif", "-o", "hard.tif"],
        ["in", "-o", "link"],
        ["in/a.tif", "-o", "clean.tif", "--reference", "clean.tif"],
        ["in/a.tif", "-o", "new.tif", "--save", "in/a.tif"],
    ):
        assert "overwrite an input" in cli("denoise", *arguments)[2]
    assert contents(".") == before


def test_only_unchanged_work_is_skipped():
    make(["in/a.tif", "in/b.tif", "in/c.tif"])

    def statuses(**options):
        return [row["status"] for row in denoise_files("in", "in/out", **{"denoiser": "gaussian"} | options)]

    assert statuses() == ["done"] * 3
    make(["in/a.tif"], 40)
    Path("in/out/b.tif").write_bytes(b"spoiled")
    assert statuses() == ["done", "done", "skipped"]
    assert statuses(denoiser="median") == statuses(denoiser="median", resume=False) == ["done"] * 3
    with pytest.raises(AutotuneError, match="no denoiser"):
        statuses(denoiser="nothing")


def test_one_recipe_for_many(cli):
    make(["in/a.tif", "in/b.tif"], 64)
    make(["in/c.tif"], 90)
    assert cli("tune", "in", "--denoiser", "tv", "--save", "recipe.json")[0] == 0
    status, output, errors = cli("apply", "recipe.json", "in", "-o", "out", "--json")
    assert (status, json.loads(output)["done"], errors) == (0, 3, "")
    noisy = tifffile.imread("in/c.tif")
    np.testing.assert_array_equal(tifffile.imread("out/c.tif"), load("recipe.json")(noisy))
    assert scenes.gain(scenes.camera(90), noisy, load("recipe.json")(noisy)) > 4


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_killed_batch_resumes_to_the_same_files(jobs):
    make([f"in/{index}.tif" for index in range(12)])
    denoise_files("in", "whole", denoiser="gaussian")
    arguments = f"denoise in -o out --denoiser gaussian --jobs {jobs} --json"
    command = [sys.executable, "-m", "autotune", *arguments.split()]
    with subprocess.Popen(command) as process:
        while len(list(Path("out").glob("*.tif"))) < 4:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    finished = {name: data for name, data in contents("out").items() if not name.startswith(".")}
    assert len(finished) < 12
    assert finished.items() <= contents("whole").items()
    assert 0 < json.loads(subprocess.check_output(command))["skipped"] < 12
    assert contents("out") == contents("whole")


def test_a_dask_cluster_survives_a_killed_worker(cli):
    make([f"in/{index}.tif" for index in range(10)])
    denoise_files("in", "here", denoiser="gaussian")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        victims, states = [next(iter(client.run(os.getpid).values()))], []

        def kill_one(row):
            states.append(row["status"])
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        denoise_files("in", "there", denoiser="gaussian", executor=client, progress=kill_one)
        arguments = f"denoise in -o command --denoiser gaussian --scheduler {cluster.scheduler_address}"
        assert cli(*arguments.split())[0] == 0
    assert states == ["done"] * 10
    assert contents("there") == contents("command") == contents("here")


class Fragile(autotune.Denoiser):
    name = "fragile"

    def __init__(self, width):
        self.width = width

    def parameters(self, sigma):
        return {}

    def denoise(self, image, noise, params):
        return scenes.blur(image, (self.width, self.width, 0))


def test_adapters_of_one_class_are_told_apart(noisy):
    make(["in/a.tif"])
    recipes = [autotune.tune(noisy, Fragile(width)).recipe for width in (0.8, 0.8, 1.0)]
    assert [denoise_files("in", "out", recipe=each)[0]["status"] for each in recipes] == [
        "done",
        "skipped",
        "done",
    ]


def test_a_worker_that_dies_costs_only_its_file():
    make([f"in/{index}.tif" for index in range(4)])
    make(["in/1.tif"], 33)
    killer = (
        "import os, sys; doomed = b'(33, 33)' in open(sys.argv[1], 'rb').read();"
        "os.kill(os.getppid(), 9) if doomed else os.rename(*sys.argv[1:])"
    )
    command = autotune.Command([sys.executable, "-S", "-c", killer, "{input}", "{output}"], suffix=".npy")
    rows = denoise_files("in", "out", jobs=2, denoiser=[command, "gaussian"], budget=1)
    assert [row["status"] for row in rows] == ["done", "failed", "done", "done"]


def test_files_that_are_passed_over_are_counted(cli):
    make(["in/a.tif"])
    for name in ("b.xyz", "c.XYZ", "notes.txt"):
        Path("in", name).touch()
    assert (
        "3 files of formats that are not read: 2 .xyz, 1 .txt"
        in cli("denoise", "in", "-o", "out", "--denoiser", "tv")[1]
    )
    assert "2 .xyz" in cli("noise", "in")[2]
