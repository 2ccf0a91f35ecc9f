"""The options that name further files: other exposures, a camera's maps, a PSF and a mask."""

import argparse
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from autotune import io
from autotune.batch import job
from autotune.core.errors import AutotuneError
from autotune.image.layout import Layout
from autotune.noise.model import NoiseModel
from autotune.recipes.amount import shares_of_mask

_CAMERA = ("gain", "offset", "read_noise")


def files_named(arguments: argparse.Namespace) -> list[Path]:
    """They are inputs too, so they must not be overwritten."""
    texts = [getattr(arguments, name, None) for name in (*_CAMERA, "repeat", "psf", "amount_mask")]
    texts += getattr(arguments, "noise_from", None) or []
    for entry in [*(getattr(arguments, "denoiser", None) or []), getattr(arguments, "blend", None) or ""]:
        names = [entry, *re.split("[,+]", entry)]  # a network's weights, or file.py:function
        texts += names + [name.rpartition(":")[0] for name in names]
    texts += (getattr(arguments, "program", None) or "").split()  # the program's own scripts
    return [Path(text) for text in texts if text and os.path.exists(text)]


def evidence_options(arguments: argparse.Namespace) -> dict[str, Any]:
    stated = {"--noise": arguments.noise is not None, "--noise-from": bool(arguments.noise_from)}
    stated["--gain"] = any(getattr(arguments, name) is not None for name in _CAMERA)
    if sum(stated.values()) > 1:
        raise AutotuneError(
            f"{' and '.join(name for name, given in stated.items() if given)} each give the noise: use one"
        )
    options = {"noise": arguments.noise, "noise_region": window(arguments.noise_region, "--noise-region")}
    if arguments.noise_from:
        options["noise"] = _from_frames(arguments)
    if stated["--gain"]:
        if arguments.gain is None:
            raise AutotuneError("--offset and --read-noise need --gain, which is 0 for read noise alone")
        calibration = [_number_or_map(getattr(arguments, name) or "0") for name in _CAMERA]
        options["noise"] = NoiseModel.camera(*calibration)
    if getattr(arguments, "repeat", None):
        options["repeat"] = pixels_of(arguments.repeat, arguments)
    if psf := getattr(arguments, "psf", None):
        options["psf"] = psf if psf.startswith("gaussian:") else pixels_of(Path(psf))
    return options


def amount_option(arguments: argparse.Namespace) -> Any:
    if not arguments.amount_mask:
        return arguments.amount
    if isinstance(arguments.amount, tuple) or (arguments.amount or 0) > 1:
        raise AutotuneError("with --amount-mask, --amount must be one number of at most 1")
    with job.naming(arguments.amount_mask):
        shares = shares_of_mask(_mask_of(arguments.amount_mask))
    return shares * (1 if arguments.amount is None else arguments.amount)


def window(text: str | None, option: str) -> tuple[slice, slice] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d+):(\d+),(\d+):(\d+)", text)
    if not match:
        raise AutotuneError(f"{option} {text}: write rows and columns as in 100:356,200:456")
    top, bottom, left, right = map(int, match.groups())
    return slice(top, bottom), slice(left, right)


def pixels_of(path: Path, like: argparse.Namespace | None = None) -> Any:
    """With `like`, the file is laid out as the image is, and the same options hold for it."""
    picture = job.load(path, like.axes, like.dataset) if like else job.load(path, None)
    if picture.format == "video":  # it stays on disk
        return picture.pixels
    return job.measured(picture, picture.colour[...], like.nodata if like else None)


def _mask_of(path: Path) -> Any:
    picture = io.read(path, as_mask=True).with_axes(None)
    return job.measured(picture, picture.colour[...])


def _number_or_map(text: str) -> Any:
    with suppress(ValueError):
        return float(text)
    return pixels_of(Path(text))


def _axis_of_frames(axes: str, shape: tuple[int, ...]) -> str | None:
    if "T" in axes:
        return "T"
    return Layout(axes).stack_axis(shape) or ("I" if "I" in axes else None)


def _from_frames(arguments: argparse.Namespace) -> NoiseModel:
    frames = []
    axes = ""
    for path in arguments.noise_from:
        picture = job.load(path, None, arguments.dataset)
        pixels = picture.colour
        axes = picture.working_axes or ""
        if len(arguments.noise_from) == 1:  # a stack of frames
            letter = _axis_of_frames(axes, pixels.shape)
            if letter is None:
                raise AutotuneError(
                    f"{path}: --noise-from needs two or more frames; for one second exposure, use --repeat"
                )
            count = min(pixels.shape[axes.index(letter)], 9)
            shots = [pixels[(slice(None),) * axes.index(letter) + (at,)] for at in range(count)]
            axes = axes.replace(letter, "", 1)
        else:
            shots = [pixels[...]]
        frames += [job.measured(picture, np.asanyarray(shot), arguments.nodata) for shot in shots]
    return NoiseModel.from_frames(frames, axes=axes)
