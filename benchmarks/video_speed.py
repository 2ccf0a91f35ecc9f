"""Frames a second and PSNR on 1080p video, beside ffmpeg's slow, good filters. Run it on an idle machine.

Every time is that of the whole command, from one lossless file to another, and ours includes the tuning.
ffmpeg's filters get the strength that is best against the clean clip. They take each frame by itself, so they
are given only the first few frames, on which every PSNR is measured.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import common
import numpy as np
from programs import ffmpeg, frames_of, samples, write_clip
from skimage import data, transform

SIGMA = 8
COMPARED = 6
FILTERS = {
    "nlmeans": ("nlmeans=s={}", (4, 5, 6, 7, 8, 10)),
    "bm3d": ("bm3d=sigma={}", (10, 20, 30, 40, 50, 65, 80)),
}


def scene() -> np.ndarray:
    """Photographs side by side at their own size, so that the detail is as fine as the pixels."""
    names = "astronaut", "coffee", "immunohistochemistry", "chelsea", "rocket"
    tiles = [transform.resize(getattr(data, name)(), (400, 520), preserve_range=True) for name in names]
    rows = [np.hstack([tiles[(column + 2 * row) % 5] for column in range(4)]) for row in range(3)]
    return np.vstack(rows).round().astype(np.uint8)


def psnr(path: Path, clean: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.mean((samples(path, COMPARED) - clean) ** 2)))


def best_filter(template: str, strengths: tuple[int, ...], folder: Path) -> str:
    """On a part of the first frame, which is quick."""
    part = "-frames:v", 1, "-c:v", "ffv1"
    ffmpeg("-i", folder / "clean.mkv", "-vf", "crop=1040:400", *part, folder / "part-clean.mkv")
    clean = samples(folder / "part-clean.mkv")

    def score(strength: int) -> float:
        chain = f"crop=1040:400,{template.format(strength)}"
        ffmpeg("-i", folder / "noisy.mkv", "-vf", chain, *part, folder / "part.mkv")
        return psnr(folder / "part.mkv", clean)

    return template.format(max(strengths, key=score))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=100)
    parser.add_argument("--ours", nargs="*", default=["--denoiser auto-fast --no-volume"], help="our options")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        noisy = folder / "noisy.mkv"
        output = folder / "output.mkv"
        frames = frames_of(scene(), arguments.frames, (1080, 1920), 1.5)
        write_clip(folder / "clean.mkv", frames[:COMPARED], 0)
        write_clip(noisy, frames, SIGMA)
        clean = samples(folder / "clean.mkv")
        commands = {}
        for template, strengths in FILTERS.values():
            chosen = best_filter(template, strengths, folder)
            commands[f"ffmpeg's `{chosen}`"] = [
                "ffmpeg",
                "-y",
                "-i",
                noisy,
                "-vf",
                chosen,
                "-frames:v",
                str(COMPARED),
                "-c:v",
                "ffv1",
                output,
            ]
        for options in arguments.ours:
            command = [sys.executable, "-m", "autotune", "denoise", noisy, "-o", output, *options.split()]
            commands[f"`autotune denoise {options}`".replace(" `", "`")] = command
        rows = []
        for label, command in commands.items():
            started = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            count = COMPARED if command[0] == "ffmpeg" else arguments.frames
            rows.append([label, count / (time.perf_counter() - started), psnr(output, clean)])
        common.table(["", "frames a second", "PSNR"], rows)


if __name__ == "__main__":
    main()
