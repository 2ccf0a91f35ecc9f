"""Tune on a few short runs of a video, and denoise it as a stream."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from autotune import io
from autotune.core.errors import AutotuneError
from autotune.core.progress import counter, watching
from autotune.core.threads import read_ahead
from autotune.core.types import Array
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import takes_user_dtype
from autotune.denoisers.command import Command
from autotune.image.crops import scattered
from autotune.image.excerpts import Excerpts
from autotune.image.shots import CutDetector, in_runs
from autotune.io.formats.video.reading import Clip
from autotune.io.formats.video.writing import Frames
from autotune.recipes.recipe import Recipe, program_of

# To tune on: long enough for a temporal filter to settle, and for ours to average.
_RUNS = 3
_RUN_LENGTH = 20
# Of each run.
_CROPS = 3
_SIDE = 64
_CANDIDATES = 200  # windows that the crops are chosen from
_PIXELS = _RUNS * _RUN_LENGTH * _CROPS * _SIDE**2
# Frames: together as many as a run that is tuned on.
_STREAMED = 12
_MARGIN = 4


def seen_by(picture: io.Picture, denoisers: list[Denoiser]) -> io.Picture:
    """Someone's function expects RGB. Everything else works on the stored samples, which loses nothing."""
    true_colour = any(
        takes_user_dtype(denoiser) and not isinstance(denoiser, Command) for denoiser in denoisers
    )
    coding = replace(picture.native.coding, true_colour=true_colour)
    clip = replace(picture.native, coding=coding, dtype=coding.dtype)
    return replace(picture, pixels=clip, native=clip)


def excerpts_of(clip: Clip, axes: str) -> Excerpts:
    """Cut crops from runs of consecutive frames, spread over the clip and if possible within one shot."""
    count, height, width = clip.shape[:3]
    length = min(_RUN_LENGTH, count)
    if count * height * width <= _PIXELS:
        return Excerpts(clip[:][None], axes, np.zeros((1, clip.ndim), int), np.array([clip.shape]))
    runs = min(_RUNS, count // length)
    crops = _RUNS * _RUN_LENGTH * _CROPS // (runs * length)
    pieces = []
    origins = []
    for run in range(runs):
        start = _within_a_shot(clip, (2 * run + 1) * (count - length) // (2 * runs), length)
        windows = _windows(clip[start + length // 2], min(crops, 16))
        with closing(clip.frames(start)) as frames:
            cut = [[frame[window].copy() for window in windows] for frame in islice(frames, length)]
        pieces += list(np.stack(cut, axis=1))
        origins += [(start, rows.start, columns.start, 0)[: clip.ndim] for rows, columns in windows]
    return Excerpts(np.stack(pieces), axes, np.array(origins), np.tile(clip.shape, (len(pieces), 1)))


def _within_a_shot(clip: Clip, start: int, length: int) -> int:
    """Move a run on to begin at its last cut, if the clip goes on long enough after that."""
    is_cut = CutDetector()
    with closing(clip.frames(start)) as frames:
        cuts = [start + index for index, frame in enumerate(islice(frames, length)) if is_cut(frame)]
    if not cuts:
        return start
    return cuts[-1] if cuts[-1] + length <= clip.shape[0] else max(cuts[0] - length, 0)


def _windows(frame: Array, count: int) -> list[tuple[slice, slice]]:
    """Choose windows that span the frame's range of detail. They start on even pixels, as chroma does."""
    height, width = frame.shape[:2]
    if height * width <= count * _SIDE**2:
        return [(slice(0, height), slice(0, width))]
    size = min(_SIDE, height // 2 * 2), min(_SIDE, width // 2 * 2)
    plane = np.atleast_3d(frame)
    windows = []
    for _, (rows, columns) in scattered([plane], size, _CANDIDATES):
        top = rows.start // 4 * 4
        left = columns.start // 4 * 4
        windows.append((slice(top, top + size[0]), slice(left, left + size[1])))

    def detail(window: tuple[slice, slice]) -> float:
        return float(np.abs(np.diff(plane[window][::2, ::2].astype(float), axis=0)).mean())

    windows.sort(key=detail)
    picks = np.unique(((np.arange(count) + 0.5) * len(windows) / count).astype(int))
    return [windows[pick] for pick in picks]


def denoised(picture: io.Picture, recipe: Recipe, options: dict[str, Any]) -> io.Picture:
    """Return the picture with frames that are made as they are written."""
    clip: Clip = picture.native
    frames = _frames(clip, picture.axes or "", recipe, options)
    return replace(picture, pixels=Frames(frames, clip.shape, clip.dtype))


def _frames(clip: Clip, axes: str, recipe: Recipe, options: dict[str, Any]) -> Generator[Array, None, None]:
    recipe = recipe if options.get("amount") is None else recipe.with_amount(options["amount"])
    program = program_of(recipe)
    transform = program.transforms[0]

    def denoise(run: Array) -> Array:
        with watching(lambda done, total: None):  # progress is counted in frames
            return np.asarray(recipe(run, axes=axes, check_noise=False))

    if isinstance(transform.denoiser, Command) and transform.is_plain_function:
        frames = transform.denoiser.run_on_clip(clip, transform.params)
    elif not program.layout.volume:
        frames = in_runs(read_ahead(clip.frames()), denoise, 1, 0)
    elif takes_user_dtype(transform.denoiser):  # nothing says how far back it looks
        frames = iter(denoise(clip[:]))
    else:
        frames = in_runs(read_ahead(clip.frames()), denoise, _STREAMED, _MARGIN)
    advance = counter(clip.shape[0])
    for frame in frames:
        advance()
        yield frame


def cut_like(excerpts: Excerpts, reference: Any, clip: Clip) -> Array:
    """Return the same crops of a clean version of the clip."""
    if not isinstance(reference, Clip) or reference.shape[:3] != clip.shape[:3]:
        raise AutotuneError(
            "the reference of a video must be a video with the same number and size of frames"
        )
    reference = replace(reference, coding=clip.coding, dtype=clip.dtype, shape=clip.shape)
    size = excerpts.pixels.shape[1:]
    return np.stack([reference[tuple(map(slice, origin, origin + size))] for origin in excerpts.origins])
