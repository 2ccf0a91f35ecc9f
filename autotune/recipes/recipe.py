"""A tuned denoiser that can be called, pickled, saved and applied to other images."""

from dataclasses import replace
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError, warn
from autotune.core.files import PathLike
from autotune.core.types import Params
from autotune.image.complex_values import as_parts, axes_of_parts, from_parts, is_complex
from autotune.image.frames import is_lazy
from autotune.image.gaps import checked_nodata, hide
from autotune.image.labelled import Labelled
from autotune.image.layout import as_given, as_row
from autotune.image.measurement import checked_measurement
from autotune.image.pixels import checked_dtype
from autotune.recipes import file
from autotune.recipes.apply import apply
from autotune.recipes.fitness import noise_level, signal_misfit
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
        Of the first channel that is denoised, if they were tuned separately.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        transforms = program.transforms
        used = [transform for transform in transforms if not transform.is_copy] or transforms
        self.denoiser = ", ".join(dict.fromkeys(transform.denoiser.name for transform in used))
        self.noise = used[0].described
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
        by: float | None = None,
    ) -> Any:
        """Denoise an image, keeping its shape and dtype. A Dask or Zarr array gives a lazy Dask array.

        Parameters
        ----------
        channel_axis, axes, nodata, dtype, amount
            As for `tune`. By default, as they were for tuning.
        check_noise : bool
            Warn if the image's noise clearly differs from the recipe's, or if rounding undoes the work.
            Lazy arrays are not checked.
        by : float
            For a recipe with a schedule, this image's number, such as its ISO. By default the noise tells it.
        """
        if self._program.schedule:
            options: Params = {"channel_axis": channel_axis, "axes": axes, "nodata": nodata}
            scheduled = scheduled_for(self, image, by, warns=check_noise, **options)
            return scheduled(image, check_noise=False, dtype=dtype, amount=amount, **options)
        if by is not None:
            raise AutotuneError(
                "by= needs a recipe with a schedule, which tune_set makes when it is given by="
            )
        if self._program.reconstructs:
            transform = self._program.with_amount(1 if amount is None else amount).transforms[0]
            measurement = checked_measurement(image)
            return np.array(transform.denoiser.denoise(measurement, transform.noise, transform.params))
        labelled = Labelled.of(image)
        if labelled.original is not None:
            axes = axes or (None if channel_axis is not None else labelled.axes)
            nodata = labelled.nodata if nodata is None else nodata
            options = {"check_noise": check_noise, "nodata": nodata, "dtype": dtype, "amount": amount}
            return labelled.like(self(labelled.pixels, channel_axis=channel_axis, axes=axes, **options))
        given: Params = {"nodata": checked_nodata(nodata), "dtype": checked_dtype(dtype)}
        overrides = {name: value for name, value in given.items() if value is not None}
        program = replace(self._program, **overrides)
        program = program if amount is None else program.with_amount(amount)
        if program.layout.is_signal:
            return _on_signals(program, image, check_noise)
        was_complex = is_complex(image)
        if was_complex:
            axes = axes_of_parts(image.shape, channel_axis, axes or self._complex_axes(image.ndim))
            channel_axis = None
            image = as_parts(image)
        if is_lazy(image):
            image = with_known_shape(image)
            return apply_lazily(program, image, program.layout_for(image.shape, channel_axis, axes))
        image = as_given(image)
        layout = replace(program.layout_for(image.shape, channel_axis, axes), is_complex=was_complex)
        output, rounding = apply(program, image, layout)
        if check_noise:
            for message in filter(None, (program.misfit(image, layout), rounding.warning(output.dtype))):
                warn(message)
        return from_parts(output) if was_complex else output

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


def scheduled_for(
    recipe: Recipe,
    image: Any,
    by: float | None,
    *,
    warns: bool = True,
    channel_axis: int | None = None,
    axes: str | None = None,
    nodata: float | None = None,
) -> Recipe:
    """Return the plain recipe that a recipe with a schedule comes to for one image."""
    program = program_of(recipe)
    assert program.schedule
    if by is None:
        pixels = Labelled.of(image).pixels
        layout = program.at(program.schedule.levels[0]).layout_for(np.shape(pixels), channel_axis, axes)
        sigma = noise_level(pixels, layout, program.nodata if nodata is None else nodata)
        by = program.schedule.value_for(sigma)
    plain = Recipe(program.at(by))
    if warns and (message := program.schedule.warning(by)):
        warn(message)
    return plain


def _on_signals(program: Program, signals: Any, check_noise: bool) -> Any:
    """Denoise one signal, or each along the last axis of an array."""
    rows = as_given(as_row(signals), "the signal")
    rows = rows.reshape(-1, 1, rows.shape[-1])
    outputs = [apply(program, row, program.layout)[0] for row in rows]
    if check_noise and (message := signal_misfit(program.transforms[0], hide(rows[0, 0], program.nodata))):
        warn(message)
    stack = np.ma.stack if np.ma.isMaskedArray(rows) else np.stack
    return stack(outputs).reshape(np.shape(signals))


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
