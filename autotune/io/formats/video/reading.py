"""Read a video's frames, in order or from any place."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.core.words import applicable
from autotune.io.formats.video.coding import Coding, library
from autotune.io.limits import check_size
from autotune.io.on_disk import OnDisk
from autotune.io.picture import Picture


@contextmanager
def opened(path: Path) -> Iterator[tuple[Any, Any]]:
    """Yield the container and its main video stream. FFmpeg could take a file's name for a URL."""
    av = library()
    try:
        with path.open("rb") as file, av.open(file, "r", metadata_errors="replace") as container:
            # Cover art is stored as a video stream too.
            streams = [
                stream
                for stream in container.streams.video
                if not stream.disposition & av.stream.Disposition.attached_pic
            ]
            if not streams or streams[0].codec_context is None:
                raise AutotuneError("it holds no video that can be decoded")
            streams[0].thread_type = "AUTO"
            yield container, streams[0]
    except av.FFmpegError as error:
        raise AutotuneError(f"its video cannot be decoded ({error.strerror}); it may be truncated") from error


@dataclass(frozen=True)
class Clip(OnDisk):
    """The frames of a video, as (T, Y, X[, S])."""

    path: Path
    coding: Coding
    times: Array | None = None  # each frame's timestamp, if all have one

    @property
    def chunks(self) -> tuple[int, ...]:
        return 1, *self.shape[1:]

    def frames(self, start: int = 0) -> Generator[Array, None, None]:
        with opened(self.path) as (container, stream):
            decoded = container.decode(stream)
            if start and self.times is not None:
                container.seek(int(self.times[start]), stream=stream)
                decoded = (frame for frame in decoded if frame.pts is None or frame.pts >= self.times[start])
            elif start:
                decoded = islice(decoded, start, None)
            for frame in decoded:
                if (frame.height, frame.width) != self.shape[1:3]:
                    raise AutotuneError("its frames change their size")
                yield self.coding.array_of(frame)

    def __getitem__(self, index: Any) -> Array:
        first, *rest = index if isinstance(index, tuple) else (index,)
        if first is ...:
            first = slice(None)
            rest = [..., *rest]
        wanted = range(self.shape[0])[first]
        if isinstance(wanted, int):
            return np.asarray(self[(slice(wanted, wanted + 1), *rest)][0])
        frames = islice(self.frames(wanted.start), 0, wanted.stop - wanted.start, wanted.step)
        parts = [frame[tuple(rest)].copy() for frame in frames]
        if len(parts) < len(wanted):
            raise AutotuneError("some of its frames cannot be decoded")
        return np.stack(parts)


def read(path: Path) -> Picture:
    with opened(path) as (container, stream):
        times = [packet.pts for packet in container.demux(stream) if packet.size and not packet.is_discard]
        others = {f"{other.type} stream" for other in container.streams if other is not stream}
        rate = Fraction(stream.guessed_rate or stream.average_rate or 25)
    with opened(path) as (container, stream):
        first = next(container.decode(stream), None)
    if first is None:
        raise AutotuneError("it holds no frame")
    check_size((first.height, first.width))
    coding = Coding.of_frame(first, rate)
    if None not in times:  # frames before the first whole one cannot be decoded
        times = sorted(time for time in times if first.pts is None or time >= first.pts)
    samples = () if coding.is_grey else (3,)
    shape = (len(times), first.height, first.width, *samples)
    clip = Clip(shape, coding.dtype, path.absolute(), coding, None if None in times else np.array(times))
    others.update(applicable({"rotation": first.rotation, "colour tags": coding.tags[2:] != (2, 2)}))
    interlaced = "The video is interlaced, and its two fields are denoised as one frame."
    return Picture(
        clip,
        "TYXS"[: len(shape)],
        format="video",
        native=clip,
        interval=float(1 / rate),
        bits=coding.bits,
        extras=frozenset(others),
        notes=(interlaced,) if first.interlaced_frame else (),
    )
