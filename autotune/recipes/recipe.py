"""A tuned denoiser that can be called, pickled, saved and applied to other images."""

from dataclasses import replace
from typing import Any

import numpy as np

from autotune.core.errors import warn
from autotune.core.files import PathLike
from autotune.core.types import Params
from autotune.image.complex_values import as_parts, axes_of_parts, from_parts, is_complex
from autotune.image.frames import is_lazy
from autotune.image.gaps import checked_nodata
from autotune.image.labelled import Labelled
from autotune.image.layout import as_given
from autotune.image.measurement import checked_measurement
from autotune.image.pixels import checked_dtype
from autotune.recipes import file
from autotune.recipes.apply import apply
from autotune.recipes.lazy import apply_lazily, with_known_shape
from autotune.recipes.program import Program
from autotune.recipes.transform import Transform as Setting

__all__ = ["Recipe", "Setting", "load", "program_of"]  # version 1 pickles look for Setting here


class Recipe:
    """A denoiser with its parameters and the noise they suit. Get one from a `Result` or `load`.

    Attributes
    ----------
    denoiser : str
    params : dict
        For separately tuned channels, a dict for each of "channel 0", "channel 1" and so on.
    noise : NoiseModel
        Of the first channel, if they were tuned separately.
    """

    def __init__(self, program: Program) -> None:
        self._program, transforms = program, program.transforms
        self.denoiser = ", ".join(dict.fromkeys(transform.denoiser.name for transform in transforms))
        self.noise = transforms[0].described
        self.params = transforms[0].params
        if "C" in program.layout.axes:
            self.params = {f"channel {index}": transform.params for index, transform in enumerate(transforms)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_settings" in state:  # a version 1 pickle
            state["_program"] = Program(state.pop("_settings"), state.pop("_layout"))
        vars(self).update(state)

    def __call__(
        self,
        image: Any,
        *,
        channel_axis: int | None = None,
        axes: str | None = None,
        check_noise: bool = True,
        nodata: float | None = None,
        dtype: Any = None,
        amount: Any = None,
    ) -> Any:
        """Denoise an image, keeping its shape and dtype. A Dask or Zarr array gives a lazy Dask array.

        Parameters
        ----------
        channel_axis, axes, nodata, dtype, amount
            As for `tune`. By default, as they were for tuning.
        check_noise : bool
            Warn if the image's noise clearly differs from the recipe's, or if rounding undoes the work.
            Lazy arrays are not checked.
        """
        if self._program.reconstructs:
            transform = self._program.with_amount(1 if amount is None else amount).transforms[0]
            return np.array(
                transform.denoiser.denoise(checked_measurement(image), transform.noise, transform.params)
            )
        if (labelled := Labelled.of(image)).original is not None:
            axes, nodata = (
                axes or (None if channel_axis is not None else labelled.axes),
                labelled.nodata if nodata is None else nodata,
            )
            options: Params = {"check_noise": check_noise, "nodata": nodata, "dtype": dtype, "amount": amount}
            return labelled.like(self(labelled.pixels, channel_axis=channel_axis, axes=axes, **options))
        given: Params = {"nodata": checked_nodata(nodata), "dtype": checked_dtype(dtype)}
        program = replace(
            self._program, **{name: value for name, value in given.items() if value is not None}
        )
        program = program if amount is None else program.with_amount(amount)
        if parted := is_complex(image):
            image, axes, channel_axis = (
                as_parts(image),
                axes_of_parts(image.shape, channel_axis, axes or self._complex_axes(image.ndim)),
                None,
            )
        if is_lazy(image):
            image = with_known_shape(image)
            return apply_lazily(program, image, program.layout_for(image.shape, channel_axis, axes))
        image = as_given(image)
        layout = replace(program.layout_for(image.shape, channel_axis, axes), is_complex=parted)
        output, rounding = apply(program, image, layout)
        if check_noise:
            for message in filter(None, (program.misfit(image, layout), rounding.warning(output.dtype))):
                warn(message)
        return from_parts(output) if parted else output

    def _complex_axes(self, count: int) -> str | None:
        tuned = self._program.layout
        return tuned.axes[:-1] if tuned.is_complex and len(tuned.axes) == count + 1 else None

    def with_amount(self, amount: Any) -> "Recipe":
        """Return this recipe weaker or stronger than it was tuned: see `tune`."""
        return Recipe(self._program.with_amount(amount))

    def save(self, path: PathLike) -> None:
        """Write the recipe as JSON. A function or program is only named: `load` must be given it again."""
        file.save(self._program, path)

    def __repr__(self) -> str:
        return f"<Recipe {self.denoiser} {self.params}>"


def load(path: PathLike, *, denoiser: Any = None) -> Recipe:
    """Read a recipe that `Recipe.save` wrote.

    Parameters
    ----------
    denoiser : function, Denoiser, Chain or list, optional
        Needed if the recipe was tuned with your own functions, programs or unregistered adapters. They are
        matched by name.
    """
    return Recipe(file.read(path, denoiser))


def program_of(recipe: Recipe) -> Program:
    """The package's own way into a recipe."""
    return recipe._program  # noqa: SLF001
