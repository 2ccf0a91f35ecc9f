"""Pages of print, down to letters of a few pixels."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from autotune.core.types import Array
from autotune.simulation.random_fields import Rng, blurred, stretched

_LETTERS = list(3 * string.ascii_lowercase + string.ascii_uppercase + string.digits + 16 * " " + ".,-")


def draw(side: int, rng: Rng) -> Array:
    scale = 1 if rng.maybe(0.4) else 2  # as a screen shows it, or as a scanner sees it
    size = round(rng.log_uniform(7, 30) * scale)
    page = Image.new("L", (scale * side, scale * side))
    font = ImageFont.load_default(size)
    pen = ImageDraw.Draw(page)
    bold = int(size > 20 and rng.maybe(0.3))
    for top in range(0, page.height, round(size * rng.uniform(0.9, 1.5))):
        line = "".join(rng.choice(_LETTERS, int(2.3 * page.width / size)))
        pen.text((-rng.uniform(0, size), top), line, fill=255, font=font, stroke_width=bold)
    if rng.maybe(0.3):
        page = page.rotate(rng.normal(0, 8), Image.Resampling.BICUBIC)
    return 1 - stretched(blurred(np.array(page.reduce(scale), np.float32), rng.log_uniform(0.2, 1.6)))
