"""A scikit-learn transformer. scikit-learn is optional: without it, `fit` and `transform` still work."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from autotune.core.errors import AutotuneError, warn
from autotune.core.types import Array
from autotune.image.layout import Layout, as_given, as_image
from autotune.noise.model import NoiseModel
from autotune.objectives.sample import SMALLEST
from autotune.recipes.recipe import Recipe
from autotune.tuning.entry import tune

_BASES: Any = ()
_NotFitted: Any = AutotuneError
_validate: Any = None
if not TYPE_CHECKING:
    with suppress(ImportError):
        from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
        from sklearn.exceptions import NotFittedError as _NotFitted
        from sklearn.utils.validation import validate_data as _validate

        _BASES = OneToOneFeatureMixin, TransformerMixin, BaseEstimator

_SAMPLED_IMAGES = 64


class DenoiseTransformer(*_BASES):  # type: ignore[misc]
    """Tune one recipe in `fit` and apply it in `transform`.

    X is a list of images or an array with one image along its first axis. Rows of flattened pixels
    need `image_shape`. Without it, a 2-D X is one image if its rows join up into an image, and is
    otherwise passed on unchanged, with a warning. `channel_axis` refers to one image, and the
    other arguments are those of `tune`.

    Attributes
    ----------
    recipe_ : Recipe, or None if X is passed on unchanged
    params_ : dict
    n_features_in_, feature_names_in_
        As in scikit-learn, when X is a table.
    """

    recipe_: Recipe | None

    def __init__(
        self,
        denoiser: Any = "auto",
        *,
        objective: Any = "auto",
        search: str = "auto",
        space: Mapping[str, Any] | None = None,
        noise: float | NoiseModel | None = None,
        channel_axis: int | None = None,
        image_shape: tuple[int, ...] | None = None,
        budget: int | None = None,
        seed: int = 0,
    ) -> None:
        self.denoiser = denoiser
        self.objective = objective
        self.search = search
        self.space = space
        self.noise = noise
        self.channel_axis = channel_axis
        self.image_shape = image_shape
        self.budget = budget
        self.seed = seed

    def fit(self, X: Any, y: Any = None) -> Self:
        """Tune on images from all through X. `y` is ignored."""
        X = self._checked(X, reset=True)
        if not self.image_shape and _is_table(X):
            if not _is_image(X):
                warn("The rows of X are samples of unknown shape, so they stay unchanged: pass image_shape.")
                self.recipe_ = None
                self.params_ = dict[str, Any]()
                return self
            warn("X is taken for one image. If its rows are samples, pass image_shape.")
        images = self._images(X)
        if not len(images):
            raise AutotuneError("X holds no images")
        chosen = np.unique(np.linspace(0, len(images) - 1, _SAMPLED_IMAGES).round().astype(int))
        sample = [as_given(images[index]) for index in chosen]
        common = tuple(map(slice, np.min([image.shape for image in sample], axis=0)))
        self.axes_ = Layout.resolve(sample[0].shape, self.channel_axis, None).axes
        options = {
            name: getattr(self, name) for name in ("objective", "search", "space", "noise", "budget", "seed")
        }
        stack = np.ma.stack([image[common] for image in sample])
        result = tune(stack, self.denoiser, axes=f"I{self.axes_}", **options)
        self.recipe_ = result.recipe
        self.params_ = result.params
        return self

    def transform(self, X: Any) -> Any:
        """Return X denoised, in the form it came in."""
        if not hasattr(self, "recipe_"):
            raise _NotFitted("call fit before transform")
        X = self._checked(X, reset=False)
        if self.recipe_ is None:
            return np.array(X)
        images = [self.recipe_(image, axes=self.axes_, check_noise=False) for image in self._images(X)]
        if isinstance(X, list | tuple) and not self.image_shape:
            return images
        stack = np.ma.stack if np.ma.isMaskedArray(X) else np.stack
        return stack(images).reshape(np.shape(X))

    if not _BASES:

        def fit_transform(self, X: Any, y: Any = None) -> Any:
            return self.fit(X, y).transform(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _checked(self, X: Any, *, reset: bool) -> Any:
        """Check a table as scikit-learn does. Images may differ in size, so they are let through."""
        if not _is_table(X) or np.ma.isMaskedArray(X):
            return X
        if _validate is None:
            return np.asarray(X)
        if not self.image_shape and not reset and self.recipe_:
            return np.asarray(X)
        return _validate(self, X, reset=reset, ensure_all_finite=False)

    def _images(self, X: Any) -> Any:
        if self.image_shape:
            if math.prod(np.shape(X)[1:]) != math.prod(self.image_shape) and -1 not in self.image_shape:
                raise AutotuneError(f"image_shape {self.image_shape} does not fit X of shape {np.shape(X)}")
            return np.reshape(X, (len(X), *self.image_shape))
        if isinstance(X, list | tuple):
            return X
        image_dims = 2 if self.channel_axis is None else 3
        is_rgb = np.ndim(X) == 3 and np.shape(X)[-1] == 3
        return [np.asanyarray(X)] if np.ndim(X) == image_dims or is_rgb else np.asanyarray(X)


def _is_table(X: Any) -> bool:
    if isinstance(X, list | tuple):
        return bool(X) and np.ndim(X[0]) < 2
    return len(X.shape if hasattr(X, "shape") else np.asarray(X).shape) <= 2


def _is_image(table: Array) -> bool:
    """An image's rows drift apart with distance. Samples do not, even when sorted by class."""
    if table.ndim < 2 or min(table.shape) < SMALLEST:
        return False
    rows = np.nan_to_num(as_image(table)[:512].astype(float))
    near, far = (np.square(rows[lag : len(rows) - 4 + lag] - rows[:-4]).mean(1) for lag in (1, 4))
    return bool(np.mean(near < far) > 0.5 + 2 / math.sqrt(len(near)))  # four standard errors above chance
