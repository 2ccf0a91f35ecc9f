"""Write new frames in place of a video's own, and copy the rest of the file."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.io.formats.video.coding import TAGS, Coding, library
from autotune.io.formats.video.reading import Clip, opened
from autotune.io.picture import Picture

CONTAINERS = {".mkv": "matroska", ".mp4": "mp4", ".mov": "mov", ".y4m": "yuv4mpegpipe"}
_LOSSLESS = (
    "ffv1",
    "rawvideo",
    "wrapped_avframe",
    "png",
    "huffyuv",
    "ffvhuff",
    "utvideo",
    "qtrle",
    "magicyuv",
    "v210",
)
# A constant quality at which compression takes far less away than the noise did.
_X264 = {"crf": "14", "preset": "fast"}
_X265 = {"crf": "14", "preset": "fast", "x265-params": "log-level=none"}
_PACKED = {"gbrp": ("bgr0", "rgb24")}  # for encoders that take RGB only with its samples side by side


@dataclass(frozen=True)
class Frames:
    """Stands for a picture's pixels while they are still to be made."""

    frames: Generator[Array, None, None]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)


def problem(picture: Picture) -> str | None:
    library()
    if picture.format != "video":
        return "an image that was not read from a video"
    return "another type than the input's" if picture.retyped else None


def _encoder(
    source_codec: str, coding: Coding, container: str, size: tuple[int, ...], quality: int | None
) -> tuple[str, str, dict[str, str]]:
    """Return the codec, its pixel format and its options. What was lossless stays so, by default."""
    is_lossless = source_codec in _LOSSLESS and not quality
    if container == "yuv4mpegpipe":
        if quality:
            raise AutotuneError("Y4M is not compressed, so it takes no quality")
        if not (coding.is_yuv or coding.is_grey):
            raise AutotuneError("Y4M cannot hold RGB: write a .mkv instead")
        return "rawvideo", coding.pixel_format, {}
    x264 = _X264
    x265 = _X265
    if quality:
        rate_factor = {"crf": f"{(100 - quality) / 2:g}"}
        x264 = x264 | rate_factor
        x265 = x265 | rate_factor
    if is_lossless:
        x264 = {"qp": "0", "preset": "fast"}
        x265 = {"preset": "fast", "x265-params": "log-level=none:lossless=1"}
    choices = [("libx264", x264), ("libx264rgb", x264), ("libx265", x265)]
    if np.remainder(size, coding.subsampling).any():  # these need whole blocks of chroma
        choices = []
    elif source_codec == "hevc":
        choices.reverse()
    if source_codec == "prores" and container != "mp4" and not quality:
        choices.insert(0, ("prores_ks", {"profile": "3"} if "422" in coding.pixel_format else {}))
    if container == "matroska" and not quality:
        choices.insert(0 if is_lossless else len(choices), ("ffv1", {}))
    av = library()
    for codec, options in choices:
        if codec not in av.codecs_available:
            continue
        formats = {known.name for known in av.Codec(codec, "w").video_formats}
        for name in (coding.pixel_format, *_PACKED.get(coding.pixel_format, ())):
            if name in formats:
                return codec, name, options
    advice = "write a .mkv, and leave the quality out" if quality else "write a .mkv instead"
    raise AutotuneError(f"this container has no codec for {coding.pixel_format} of this size: {advice}")


def _add_video(
    output: Any, source_codec: str, coding: Coding, size: tuple[int, ...], quality: int | None = None
) -> Any:
    codec, pixel_format, options = _encoder(source_codec, coding, output.format.name, size, quality)
    stream = output.add_stream(codec, coding.rate, options)
    stream.height, stream.width = size
    stream.thread_type = "AUTO"
    stream.pix_fmt = pixel_format
    for name, value in zip(TAGS, coding.tags, strict=True):
        setattr(stream.codec_context, name, value)
    if codec == "libx265" and output.format.name != "matroska":
        stream.codec_context.codec_tag = "hvc1"  # the only kind that Apple's players open
    return stream


def _create(file: Any, suffix: str) -> Any:
    # Y4M of more than 8 bits is an extension of the format.
    return library().open(file, "w", format=CONTAINERS[suffix.lower()], container_options={"strict": "-1"})


def write_lossless(path: Path, frames: Iterable[Array], coding: Coding, size: tuple[int, ...]) -> None:
    """Write frames alone and at an even rate, for another program to read."""
    dither = np.random.default_rng(0)
    with path.open("wb") as file, _create(file, path.suffix) as output:
        stream = _add_video(output, _LOSSLESS[0], coding, size)
        for index, pixels in enumerate(frames):
            frame = coding.frame_of(pixels, dither if pixels.dtype.kind == "f" else None)
            frame.pts = index
            frame.time_base = 1 / coding.rate
            output.mux(stream.encode(frame))
        output.mux(stream.encode())


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    clip: Clip = picture.native
    with opened(clip.path) as (_, video):
        first = next(video.container.decode(video))
    new_frames = picture.pixels.frames if isinstance(picture.pixels, Frames) else clip.frames()
    av = library()
    with opened(clip.path) as (source, video), closing(new_frames):
        try:
            with _create(file, target.suffix) as output:
                stream = _add_video(
                    output,
                    video.codec_context.codec.canonical_name,
                    clip.coding,
                    clip.shape[1:3],
                    picture.quality,
                )
                _describe(stream, video, first)
                output.metadata.update(source.metadata)
                output.set_chapters(source.chapters())
                _copy(source, video, output, stream, (clip.coding.frame_of(pixels) for pixels in new_frames))
        except av.FFmpegError as error:
            raise AutotuneError(f"cannot write {target}: {error.strerror}") from error


def _describe(stream: Any, video: Any, first: Any) -> None:
    stream.metadata.update(
        {key: text for key, text in video.metadata.items() if key.lower() in ("language", "title")}
    )
    if stream.container.format.name != "yuv4mpegpipe":  # which takes its frame rate from this
        stream.time_base = video.time_base
        stream.codec_context.time_base = video.time_base
    if video.sample_aspect_ratio:
        stream.codec_context.sample_aspect_ratio = video.sample_aspect_ratio
    matrix = first.side_data.get("DISPLAYMATRIX")
    if matrix is not None:
        stream.set_display_matrix(np.frombuffer(bytes(matrix), np.int32).tolist())


def _copy(source: Any, video: Any, output: Any, stream: Any, frames: Iterator[Any]) -> None:
    """Go through the source once, so that its other streams stay interleaved with the new frames."""
    copies = {}
    is_y4m = output.format.name == "yuv4mpegpipe"  # it holds frames alone, at an even rate
    for other in source.streams:
        if other.type in ("audio", "subtitle") and not is_y4m:
            with suppress(ValueError):  # this container cannot hold it, which the read-back reports
                copies[other.index] = output.add_stream_from_template(other)
                copies[other.index].metadata.update(other.metadata)
                copies[other.index].disposition = other.disposition
    count = 0
    for packet in source.demux():
        if packet.stream.index in copies and packet.size:
            packet.stream = copies[packet.stream.index]
            output.mux(packet)
        elif packet.stream.index == video.index:
            for old in packet.decode():
                frame = next(frames, None)
                if frame is None:
                    raise AutotuneError("fewer frames came back than the video has")
                if not is_y4m and old.pts is not None:
                    frame.pts = old.pts
                    frame.time_base = old.time_base
                    frame.duration = old.duration
                else:
                    frame.pts = count
                    frame.time_base = 1 / stream.codec_context.framerate
                output.mux(stream.encode(frame))
                count += 1
    output.mux(stream.encode())
