"""Run a denoiser over a whole image, in overlapping tiles and bounded memory."""

from itertools import product

import numpy as np

from autotune.core.threads import thread_map
from autotune.core.types import Array, Params
from autotune.denoisers.base import Context, Denoiser, Unchanged
from autotune.denoisers.calls import run_frame, takes_user_dtype
from autotune.image.pixels import cast, inside_border

# Tiles start on multiples of this, so block grids and pyramids line up as in the whole image.
ALIGNMENT = 48
_MOST_AT_ONCE = 8  # bounds memory on a machine with many cores
_TILE = {2: (1008, 1008), 3: (96, 240, 240)}


def aligned(length: int) -> int:
    return -(-length // ALIGNMENT) * ALIGNMENT


def apply(denoiser: Denoiser, params: Params, context: Context, image: Array, output: Array) -> None:
    """Write the denoised `image` into `output`, which starts as its copy."""
    if isinstance(denoiser, Unchanged):
        return
    margin = denoiser.margin(params)
    jobs = []
    for frame, target in zip(context.layout.frames(image), context.layout.frames(output), strict=True):
        # A user's function gets the image as it is, so that calling it by hand gives the same.
        window = () if takes_user_dtype(denoiser) else inside_border(frame)
        jobs += [(frame[window], target[window], *tile) for tile in _tiles(frame[window].shape[:-1], margin)]

    def run(job: tuple[Array, Array, tuple[slice, ...], tuple[slice, ...]]) -> None:
        frame, target, outer, inner = job
        denoised = run_frame(denoiser, frame[outer].astype(float), context, params)
        target[outer][inner] = cast(denoised[inner], output.dtype)

    thread_map(run, jobs, most=_MOST_AT_ONCE if denoiser.thread_safe else 1)
    if image.dtype.name == "uint16" and not takes_user_dtype(denoiser) and not denoiser.sharpens:
        # 10-, 12- and 14-bit data stays within its bits. Hot pixels at 65535 do not count.
        ordinary = image < 65535
        ceiling = 2 ** max(10, (int(image.max(initial=0, where=ordinary)).bit_length() + 1) // 2 * 2) - 1
        np.minimum(output, ceiling, out=output, where=ordinary)


def _tiles(shape: tuple[int, ...], margin: int | None) -> list[tuple[tuple[slice, ...], tuple[slice, ...]]]:
    """Return each tile's window with its margin, and its own pixels within that window."""
    if margin is None:
        return [((), ())]
    margin = aligned(margin)
    spans = []
    for length, most in zip(shape, _TILE[len(shape)], strict=True):
        step = aligned(-(-length // -(-length // (most + margin))))
        spans.append(
            [
                (
                    slice(start - min(start, margin), start + step + margin),
                    slice(min(start, margin), min(start, margin) + step),
                )
                for start in range(0, length, step)
            ]
        )
    return [
        (tuple(outer for outer, _ in tile), tuple(inner for _, inner in tile)) for tile in product(*spans)
    ]
