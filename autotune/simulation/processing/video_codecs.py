"""Video codecs, which flatten noise block by block and copy what is left of it from an earlier frame."""

from fractions import Fraction

import numpy as np

from autotune.core.errors import import_extra
from autotune.core.types import Array
from autotune.simulation.exposures import Exposures
from autotune.simulation.random_fields import Rng


def process(exposures: Exposures, rng: Rng) -> Exposures:
    exposures = exposures.clipped(0, 1)
    if rng.maybe(0.75):
        codec = "libx264"
        options = {"qp": str(rng.integers(12, 32)), "preset": "veryfast"}
    else:
        quantiser = str(rng.integers(2, 8))
        codec = "mpeg4"
        options = {"qmin": quantiser, "qmax": quantiser}
    is_key_frame = rng.maybe(0.3)
    decoded = []
    for noisy in exposures.noisy:
        # The noise, moved aside, stands in for that of the frame before.
        earlier = exposures.clean + np.roll(noisy - exposures.clean, (5, 7), (0, 1))
        decoded.append(_last_frame([noisy] if is_key_frame else [earlier, noisy], codec, options))
    return exposures.with_noisy(np.stack(decoded))


def _last_frame(frames: list[Array], codec: str, options: dict[str, str]) -> Array:
    av = import_extra("av", "train")
    height, width, channels = frames[0].shape
    layout = "rgb24" if channels == 3 else "gray"
    encoder = av.CodecContext.create(codec, "w")
    encoder.height = height
    encoder.width = width
    encoder.pix_fmt = "yuv420p"
    encoder.time_base = Fraction(1, 25)
    encoder.thread_count = 1
    encoder.options = dict(options)
    packets = []
    for index, pixels in enumerate(frames):
        frame = av.VideoFrame.from_ndarray(np.rint(255 * pixels.clip(0, 1)).astype("u1").squeeze(), layout)
        frame.pts = index
        packets += encoder.encode(frame)
    packets += encoder.encode(None)
    decoder = av.CodecContext.create("h264" if codec == "libx264" else codec, "r")
    decoder.thread_count = 1
    shown = [frame for packet in [*packets, None] for frame in decoder.decode(packet)]
    return np.asarray(shown[-1].to_ndarray(format=layout).reshape(height, width, channels) / 255)
