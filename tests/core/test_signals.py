"""Real processes that are interrupted, killed, run side by side or out of room."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import scenes

from autotune import AutotuneError, Command, io, tune
from autotune.core.files import remove_drafts

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests read /proc")
NOISY = scenes.white(scenes.camera(32))


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def python(script, *arguments):
    Path("script.py").write_text(script)
    command = [sys.executable, "-W", "ignore", "script.py", *arguments]
    return subprocess.Popen(command, start_new_session=True, stderr=subprocess.PIPE, text=True)


HANGS = """
import numpy as np, autotune
script = 'sleep 300 & echo "$$ $! $0" > draft; mv draft started; wait'
program = autotune.Command(["sh", "-c", script, "{input}", "{output}", "{n}"], timeout=300)
autotune.tune(np.random.default_rng(0).normal(size=(16, 16)), program, space={"n": [1]}, objective=np.std)
"""


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_program_and_its_children_end_with_us(ending):
    with python(HANGS) as process:
        wait_until(Path("started").exists)
        process.send_signal(ending)
    shell, child, given = Path("started").read_text().split()
    wait_until(lambda: has_ended(shell) and has_ended(child) and not Path(given).parent.exists(), 5)


def test_a_program_that_hangs_is_given_up_and_its_last_lines_are_shown():
    script = "echo run >> calls; echo waiting for a licence; sleep 60"
    program = Command(["sh", "-c", script, "{input}", "{output}", "{a}", "{b}"], timeout=0.3)
    with pytest.raises(AutotuneError, match=r"stopped after 0\.3 s: waiting for a licence"):
        tune(NOISY, program, space={"a": (0.0, 1.0), "b": (0.0, 1.0)})
    assert len(Path("calls").read_text().split()) == 3


BATCH = """
import os, time, autotune
def denoiser(image, factor):
    if len(image) > 32:
        open(f"busy-{os.getpid()}", "w").close()
        time.sleep(300)
    return image * factor
if __name__ == "__main__":
    options = {"denoiser": denoiser, "space": {"factor": [0.5]}, "objective": "h-paper"}
    autotune.denoise_files("in", "out", jobs=2, **options)
"""


def test_ctrl_c_stops_a_parallel_batch_and_finished_files_stay():
    Path("in").mkdir()
    for name, side in zip("abcd", (32, 48, 48, 48), strict=True):
        np.save(f"in/{name}.npy", scenes.white(scenes.camera(side)))
    with python(BATCH) as process:
        try:
            wait_until(lambda: len(list(Path().glob("busy-*"))) == 2)
            os.killpg(process.pid, signal.SIGINT)
            process.wait(10)
        finally:
            process.kill()
    assert all(has_ended(path.name[5:]) for path in Path().glob("busy-*"))
    assert os.listdir("out") == ["a.npy"]


WRITES_SLOWLY = """
import os, sys, time
from autotune.cli import main
from autotune.io.formats import zarr
fill = zarr._fill
def slowly(array, pixels):
    fill(array, pixels)
    open(f"drafted-{sys.argv[1]}", "w").close()
    while not os.path.exists("go"):
        time.sleep(0.01)
zarr._fill = slowly
sys.exit(main(["denoise", "in.npy", "-o", "out/a.zarr", "--denoiser", "gaussian", "--budget", "1"]))
"""


def test_two_runs_that_write_the_same_store_both_finish():
    np.save("in.npy", NOISY)
    processes = []
    try:
        for name in "12":
            processes.append(python(WRITES_SLOWLY, name))
            wait_until(Path(f"drafted-{name}").exists)
    finally:
        Path("go").touch()
    assert [(process.communicate()[1], process.returncode) for process in processes] == [("", 0)] * 2
    assert os.listdir("out") == ["a.zarr"]
    assert scenes.mse(io.read("out/a.zarr").pixels, NOISY) < 400


def test_a_dead_runs_draft_is_cleared_away():
    dies = (
        "import os, pathlib, autotune.core.files as f\n"
        "with f.draft_of(pathlib.Path('a.zarr')) as d: d.mkdir(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", dies], check=True)
    assert len(os.listdir()) == 1
    remove_drafts(Path(), [Path("a.zarr")])
    assert os.listdir() == []


OUT_OF_ROOM = """
import resource, signal, sys
from autotune.cli import main
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
def run(*words):
    resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert main([*words, "--denoiser", "gaussian", "--budget", "1"]) == 0
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, resource.RLIM_INFINITY))
    assert main([*words, "--denoiser", "gaussian", "--budget", "3"]) == 1
for suffix in ("npy", "tif", "zarr"):
    run("denoise", "in.npy", "-o", f"out.{suffix}")
run("tune", "in.npy", "--storage", "study.db")
"""


def test_a_full_disk_gives_one_line_and_old_outputs_stay():
    np.save("in.npy", NOISY)
    with python(OUT_OF_ROOM) as process:
        lines = process.stderr.read().splitlines()
    assert process.returncode == 0, lines
    assert [line.startswith("autotune: in.npy: cannot") for line in lines] == [True] * 4
    for suffix in ("npy", "tif", "zarr"):
        assert io.read(f"out.{suffix}").pixels.shape == NOISY.shape
    assert not list(Path().glob(".autotune*"))
