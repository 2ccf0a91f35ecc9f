"""What a file says about how its pixels are named and shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.layout import Layout


@dataclass(frozen=True)
class Appearance:
    channel_names: tuple[str, ...] = ()
    orientation: int = 1  # EXIF's code for how viewers turn the image
    # From a (Y, X) part of a raw mosaic that starts at an even row and column, to sRGB within 0..1.
    develop: Callable[[Array], Array] | None = None

    def labels(self, count: int) -> list[str]:
        """What the channels are called in messages."""
        names = self.channel_names if len(self.channel_names) == count else [""] * count
        return [
            f"channel {index} ({name})" if name else f"channel {index}" for index, name in enumerate(names)
        ]

    def chosen(self, wanted: Sequence[Any], count: int) -> set[int]:
        """Return the indices of channels that are given by number or by name."""
        return {self._index(channel, count) for channel in wanted}

    def _index(self, channel: Any, count: int) -> int:
        names = list(self.channel_names) if len(self.channel_names) == count else []
        text = str(channel).strip()
        # A name may be a number, such as a wavelength. The index comes first, as every file has it.
        if text.isdecimal() and int(text) < count:
            return int(text)
        if not isinstance(channel, Integral):
            exact = [index for index, name in enumerate(names) if name == text]
            in_any_case = [index for index, name in enumerate(names) if name.casefold() == text.casefold()]
            matches = exact or in_any_case
            if len(matches) > 1:
                raise AutotuneError(f"several channels are called {text!r}: choose by number")
            if matches:
                return matches[0]
        known = ", ".join(label.removeprefix("channel ") for label in self.labels(count))
        raise AutotuneError(f"there is no channel {text!r}: the image has {known}")


def check_single_channel(layout: Layout, appearance: Appearance, wanted: Sequence[Any] | None) -> None:
    """Refuse a choice of channels that an image without a C axis cannot obey."""
    if wanted and "S" in layout.axes:
        raise AutotuneError(
            "channels= chooses among separate channels, but this image's colours are denoised together. If "
            f"they are stains, pass axes='{layout.axes.replace('S', 'C')}'"
        )
    appearance.chosen(wanted or (), 1)
