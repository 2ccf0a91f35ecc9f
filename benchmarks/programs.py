"""Tune ffmpeg's and ImageMagick's filters blind, and compare with the best that the clean version gives.

python benchmarks/programs.py            the filters of docs/programs.md, on stills and clips
python benchmarks/programs.py --memory   a video of two lengths
"""

import argparse
import io
import json
import re
import shlex
import shutil
import subprocess
import tempfile
from contextlib import redirect_stdout
from itertools import product
from pathlib import Path

import common
import numpy as np
import pairs
from PIL import Image
from skimage import data

from autotune.cli import main
from autotune.cli.arguments import parser
from autotune.cli.options import tuning_options
from autotune.denoisers.template import filled
from autotune.search.bayes import Bayes
from autotune.search.sketch import sketch
from autotune.search.space import SearchSpace
from autotune.search.study import Evaluation, Limits, Study

GUIDE = Path(__file__).parents[1] / "docs" / "programs.md"
ORACLE_CALLS = 40
MEMORY = """
import sys, common
from autotune.cli import main
main(["denoise", sys.argv[1], "-o", sys.argv[2]])
print(common.peak_memory())
"""


def guide_lines() -> dict[str, list[str]]:
    """Return the options of each ready line in the guide, so that what is measured is what is printed."""
    lines = re.findall(
        r"^### (\S+)\n.*?^autotune tune \S+ (.*?)\n```", GUIDE.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )
    program = "magick" if shutil.which("magick") else "convert"
    return {
        name: shlex.split(line.replace("\\\n", "").replace("'magick ", f"'{program} "))
        for name, line in lines
    }


def ffmpeg(*words: object, given: bytes | None = None) -> bytes:
    command = ["ffmpeg", "-v", "error", "-y", *map(str, words)]
    return subprocess.run(command, input=given, stdout=subprocess.PIPE, check=True).stdout


def frames_of(scene: np.ndarray, count: int, size: tuple[int, int], speed: float) -> np.ndarray:
    """A slow pan, with a small object that crosses it."""
    height, width = size
    shifts = [round(speed * index) % (scene.shape[1] - width) for index in range(count)]
    frames = np.stack([scene[40 : 40 + height, shift : shift + width] for shift in shifts])
    for index, frame in enumerate(frames):
        left = 3 * index % (width - 40)
        frame[50:90, left : left + 40] = scene[200:240, 200:240, ::-1]
    return frames


def write_clip(path: Path, frames: np.ndarray, sigma: float) -> None:
    """The noise is added to the stored samples of YUV 4:2:0."""
    size = ["-f", "rawvideo", "-s", f"{frames.shape[2]}x{frames.shape[1]}"]
    planes = ffmpeg(
        *size,
        "-pix_fmt",
        "rgb24",
        "-i",
        "-",
        "-pix_fmt",
        "yuv420p",
        "-f",
        "rawvideo",
        "-",
        given=frames.tobytes(),
    )
    rng = np.random.default_rng(0)
    clean = np.frombuffer(planes, np.uint8).reshape(len(frames), -1)
    noisy = np.array([rng.normal(frame, sigma).round().clip(0, 255).astype(np.uint8) for frame in clean])
    ffmpeg(*size, "-pix_fmt", "yuv420p", "-i", "-", "-c:v", "ffv1", path, given=noisy.tobytes())


def samples(path: Path, frames: int = 10**6) -> np.ndarray:
    if path.suffix == ".png":
        return np.asarray(Image.open(path).convert("RGB"), float).ravel()
    return np.frombuffer(
        ffmpeg("-i", path, "-frames:v", frames, "-pix_fmt", "yuv420p", "-f", "rawvideo", "-"), np.uint8
    ).astype(float)


def make_cases(folder: Path) -> list[tuple[Path, Path]]:
    cases = []
    clips = {
        "still-camera": (data.coffee(), 24, (128, 160), 0, 10),
        "pan": (data.astronaut(), 48, (144, 192), 0.6, 6),
    }
    for name, (scene, count, size, speed, sigma) in clips.items():
        cases.append((folder / f"{name}.mkv", folder / f"{name}.clean.mkv"))
        for path, level in zip(cases[-1], (sigma, 0), strict=True):
            write_clip(path, frames_of(scene, count, size, speed), level)
    for pair in (pair for pair in pairs.load(None) if pair[:2] in (("colour", "coffee"), ("shot", "camera"))):
        cases.append((folder / f"{pair.name}.png", folder / f"{pair.name}.clean.png"))
        for path, pixels in zip(cases[-1], (pair.noisy, pair.clean), strict=True):
            Image.fromarray(pixels.round().clip(0, 255).astype(np.uint8)).save(path)
    return cases


def measure(job) -> tuple[float, float | None]:
    """Return the dB that the blind choice loses against the best, and gains over the filter's defaults."""
    (name, options), (noisy, clean_path) = job
    if noisy.suffix == ".png":
        options = [word.replace(" -c:v ffv1", "") for word in options]
    clean = samples(clean_path)
    words = shlex.split(options[1])
    with redirect_stdout(printed := io.StringIO()):
        main(["tune", str(noisy), *options, "--json"])
    blind = json.loads(printed.getvalue())["params"]

    def residual(words: list[str], params: dict) -> np.ndarray:
        with tempfile.TemporaryDirectory() as folder:
            files = {"input": noisy, "output": Path(folder, noisy.name)}
            subprocess.run(filled(words, params | files), capture_output=True, check=True)
            return samples(files["output"]) - clean

    def evaluate(params: dict) -> Evaluation:
        difference = residual(words, params)
        return Evaluation(np.mean(difference**2), residual=sketch(difference))

    ranges = tuning_options(parser().parse_args(["tune", str(noisy), *options]))["space"]
    study = Study(
        evaluate,
        SearchSpace(dict(ranges)),
        limits=Limits(ORACLE_CALLS if len(ranges) > 1 else 12),
        tolerance=lambda best: 0.01 * best,
    )
    study.optimize(Bayes(seed=1))
    error = evaluate(blind).score
    over_defaults = None
    if words[0] == "ffmpeg":
        untuned = [name if word.startswith(f"{name}=") else word for word in words]
        over_defaults = 10 * np.log10(np.mean(residual(untuned, {}) ** 2) / error)
    return max(10 * np.log10(error / study.best.score), 0), over_defaults


def filters(folder: Path) -> None:
    lines = guide_lines()
    cases = make_cases(folder)
    jobs = [
        (line, case)
        for line, case in product(lines.items(), cases)
        # ImageMagick takes no video, and atadenoise only averages frames.
        if (line[1][1].startswith("ffmpeg") if case[0].suffix == ".mkv" else line[0] != "atadenoise")
    ]
    found = {
        (line[0], case): figures
        for (line, case), figures in zip(jobs, common.on_all_cores(measure, jobs), strict=True)
    }

    def cell(figures: tuple[float, float | None] | None) -> str:
        return (
            ""
            if not figures
            else f"{figures[0]:.2f}" + ("" if figures[1] is None else f" ({figures[1]:+.1f})")
        )

    common.table(
        ["", *(noisy.name for noisy, _ in cases)],
        [[name, *(cell(found.get((name, case))) for case in cases)] for name in lines],
    )


def memory(folder: Path) -> None:
    rows = []
    for count in (100, 1000):
        write_clip(folder / "in.mkv", frames_of(data.astronaut(), count, (108, 192), 0.4), 8)
        (peak,) = common.in_new_process(MEMORY, folder / "in.mkv", folder / "out.mkv")
        rows.append([count, f"{peak / 1e9:.2f} GB"])
    common.table(["Frames of 192 x 108", "Peak memory"], rows)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--memory", action="store_true")
    with tempfile.TemporaryDirectory() as scratch:
        (memory if options.parse_args().memory else filters)(Path(scratch))
