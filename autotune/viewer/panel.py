"""The plugin's panel: what each control does."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from autotune.core.errors import AutotuneError
from autotune.core.types import Params
from autotune.recipes.amount import TUNED, shares_of_mask
from autotune.recipes.recipe import Recipe, load
from autotune.viewer.background import Background, in_words
from autotune.viewer.choices import options_of
from autotune.viewer.files import file_behind, opened, path_of, run_folder, save_image
from autotune.viewer.form import Form, refill
from autotune.viewer.geometry import guess_axes, levels_of, on_screen, read_by_viewer
from autotune.viewer.job import Job
from autotune.viewer.layers import ResultLayers, is_result
from autotune.viewer.shown import Shown

_SETTLE = 600  # milliseconds after the last move, before the whole image follows the preview
_RECIPES = "Recipes (*.json)"


class Panel(Form):
    """Whenever no work is under way, the sliders, the layers and the findings all show `_shown`.

    That is the result of the layer that is chosen.
    """

    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__()
        self._viewer = napari_viewer
        self._results: list[ResultLayers] = []
        self._layers: ResultLayers | None = None
        self._background = Background(self)
        self._settle = QTimer(self, singleShot=True, interval=_SETTLE)
        self._doing: str | None = None  # "preview", "amount", or a "task" that the sliders must not interrupt
        self._connect()
        self._list_layers()
        self._follow_selection()
        self._rest("Choose an image and press Denoise.")

    @property
    def busy(self) -> bool:
        return self._doing is not None

    @property
    def _shown(self) -> Shown | None:
        return self._layers.shown if self._layers else None

    def _connect(self) -> None:
        self._viewer.layers.events.connect(self._on_layer_event)
        self._viewer.layers.selection.events.active.connect(self._follow_selection)
        self.layer.currentIndexChanged.connect(self._follow_choice)
        actions: dict[Any, Callable[[], None]] = {
            self.run.clicked: self._tune,
            self.open.clicked: self._open,
            self.save_image.clicked: self._save_image,
            self.apply_folder.clicked: self._apply_to_folder,
            self.tune_folder.clicked: partial(self._run_folder, None),
            self.amount_mask.activated: self._apply_mask,
            self.load.clicked: self._load_recipe,
            self.save.clicked: self._save_recipe,
            self.report.clicked: self._save_report,
            self.removed.clicked: self._toggle_removed,
            self.cancel.clicked: partial(self._rest, "Cancelled."),
            self.amount.valueChanged: self._preview,
            self.colour.valueChanged: self._preview,
            self._settle.timeout: self._apply_amount,
        }
        for signal, action in actions.items():
            signal.connect(partial(self._safely, action))
        self._background.failed.connect(partial(self._rest, failed=True))
        self._background.progressed.connect(self.show_progress)

    def _safely(self, action: Callable[[], None], *_: Any) -> None:
        try:
            action()
        except Exception as error:  # a message, not a traceback
            self._rest(in_words(error), failed=True)

    def _start(self, doing: str, status: str, work: Callable[..., Any], then: Callable[[Any], None]) -> None:
        self._doing = doing
        self._settle.stop()
        self._background.start(work, then)
        self.say(status)
        self.show_progress(0, 0)
        self._refresh()

    def _rest(self, status: str = "", *, failed: bool = False) -> None:
        """End any work, and go back to the last result that was finished."""
        self._doing = None
        shown = self._shown
        self._settle.stop()
        self._background.cancel()
        if self._layers and shown:
            self._layers.show(shown.pixels)
        self.set_amounts(shown.amount if shown else TUNED, colour=bool(shown and "S" in shown.job.axes))
        self.say(status, failed=failed)
        self._refresh()

    def _refresh(self) -> None:
        if self._shown:
            self.show_findings(self._shown.in_words(), self._shown.curve)
        else:
            self.show_findings("", b"")
        self.run.setVisible(not self.busy)
        self.progress.setVisible(self.busy)
        self.cancel.setVisible(self.busy)
        for widget in (self.load, self.open, self.tune_folder):
            widget.setEnabled(not self.busy)
        for widget in (self.save_image, self.apply_folder, self.amount_mask):
            widget.setEnabled(not self.busy and self._shown is not None)
        self.report.setEnabled(not self.busy and bool(self._shown and self._shown.result))
        for widget in (self.amount, self.colour, self.removed, self.save):
            widget.setEnabled(self._shown is not None and self._doing != "task")
        verb = "Hide" if self._layers and self._layers.shows_removed else "Show"
        self.removed.setText(f"{verb} what was removed")

    def _on_layer_event(self, event: Any) -> None:
        self._results = [result for result in self._results if not result.deleted]
        if event.type == "removed" and self._layers and self._layers.deleted:
            self._layers = None
            if self._doing != "task":
                self._rest()
        if event.type in ("inserted", "removed", "name"):
            self._list_layers()
        if event.type in ("removed", "visible"):
            self._refresh()

    def _list_layers(self) -> None:
        def of_kind(kind: Any) -> list[tuple[str, Any]]:
            return [
                (layer.name, layer)
                for layer in self._viewer.layers
                if isinstance(layer, kind) and not is_result(layer)
            ]

        chosen = self.layer.currentData()
        refill(self.layer, of_kind(napari.layers.Image))
        refill(self.region, [("whole image", None), *of_kind(napari.layers.Shapes)])
        for box, kinds in (
            (self.flat_region, napari.layers.Shapes),
            (self.repeat, napari.layers.Image),
            (self.frames, napari.layers.Image),
            (self.amount_mask, (napari.layers.Image, napari.layers.Labels)),
        ):
            refill(box, [("none", None), *of_kind(kinds)])
        if self.layer.currentData() != chosen:
            self._follow_choice()

    def _follow_selection(self, *_: Any) -> None:
        active = self._viewer.layers.selection.active
        own = next((result for result in self._results if result.holds(active)), None)
        for index in range(self.layer.count()):
            if self.layer.itemData(index) == (own.source if own else active):
                self.layer.setCurrentIndex(index)
        if own:
            self._turn_to(own)

    def _follow_choice(self, *_: Any) -> None:
        source = self.layer.currentData()
        axes = ""
        if source is not None:
            stored = file_behind(path_of(source), levels_of(source)[0].shape)
            axes = guess_axes(source, stored.working_axes if stored else None)
        self.axes.setText(axes)
        self._turn_to(next((result for result in reversed(self._results) if result.source == source), None))

    def _turn_to(self, layers: ResultLayers | None) -> None:
        if layers is self._layers or self._doing == "task":
            return
        self._rest()  # puts back a preview of the other result
        self._layers = layers
        self._rest()

    def _chosen(self) -> tuple[Any, Job]:
        source = self.layer.currentData()
        if source is None:
            raise AutotuneError("open an image first")
        return source, Job.of(source, self.axes.text())

    def _tune(self) -> None:
        source, job = self._chosen()
        options = options_of(self, self._viewer.layers, source, job.axes)
        work = partial(Shown.tuned, job, options, read_by_viewer(source, self._viewer))
        self._start("task", f"Denoising {source.name}…", work, partial(self._begin, source))

    def _load_recipe(self) -> None:
        source, job = self._chosen()
        if path := QFileDialog.getOpenFileName(self, "Load a recipe", "", _RECIPES)[0]:
            first = read_by_viewer(source, self._viewer)
            self._start(
                "task",
                f"Applying the recipe to {source.name}…",
                lambda check: Shown.applied(job, load(path), first),
                partial(self._begin, source),
            )

    def _begin(self, source: Any, shown: Shown) -> None:
        if self._layers:
            self._layers.hide_removed()
        self._layers = ResultLayers(self._viewer, source, shown)
        self._results.append(self._layers)
        self._rest()

    def _toggle_removed(self) -> None:
        assert self._layers and self._shown
        if self._layers.shows_removed:
            self._layers.hide_removed()
        else:
            self._layers.show_removed()
        self._refresh()

    def _preview(self) -> None:
        assert self._layers and self._shown
        self.label_amounts()
        if self._doing == "preview":
            return  # it starts again with the latest amount when it has ended
        layers = self._layers
        shown = self._shown
        amounts = self.amounts
        window = on_screen(layers.in_view, self._viewer, shown.preview_pixels(amounts))

        def show(pixels: Any) -> None:
            layers.show(pixels, preview=True)
            self._doing = "amount"
            if amounts == self.amounts:
                self._settle.start()
            else:
                self._preview()

        self._start(
            "preview",
            "Previewing. The whole layer and the gain follow.",
            lambda check: shown.previewed(amounts, window),
            show,
        )

    def _apply_mask(self) -> None:
        mask = self.amount_mask.currentData()
        if mask is None:
            self._apply_amount(TUNED)
            return
        pixels = np.asarray(levels_of(mask)[0])
        is_labels = isinstance(mask, napari.layers.Labels)
        self._apply_amount((pixels > 0).astype(float) if is_labels else shares_of_mask(pixels))

    def _apply_amount(self, amount: Any = None) -> None:
        assert self._layers
        if amount is None:  # the sliders take the place of a mask
            amount = self.amounts
            self.amount_mask.setCurrentIndex(0)
        layers = self._layers
        first = read_by_viewer(self._layers.in_view, self._viewer)

        def show(changed: Shown) -> None:
            layers.shown = changed
            self._rest()

        status = "Applying the amount to the whole layer…"
        self._start("amount", status, lambda check: layers.shown.with_amount(amount, first), show)

    def _open(self) -> None:
        def add(layer: tuple[Any, Params]) -> None:
            self._rest()
            self._viewer.add_image(layer[0], **layer[1])

        if path := QFileDialog.getOpenFileName(self, "Open an image", "", "")[0]:
            self._start("task", f"Reading {path}…", lambda check: opened(path), add)

    def _save_image(self) -> None:
        assert self._layers
        shown = self._layers.shown
        origin = path_of(self._layers.source)
        path, _ = QFileDialog.getSaveFileName(self, "Save the image", f"{shown.job.name} denoised.tif", "")
        if path:
            work = partial(save_image, shown, origin, Path(path))
            self._start(
                "task",
                "Writing the image…",
                lambda check: work(),
                lambda lost: self._rest(" ".join([f"Saved {path}.", *lost])),
            )

    def _apply_to_folder(self) -> None:
        assert self._shown
        self._run_folder(self._shown.recipe)

    def _run_folder(self, recipe: Recipe | None) -> None:
        options: Params = {}
        if not recipe:
            options = options_of(self, self._viewer.layers, None, self.axes.text()) | {"same": True}
        source = QFileDialog.getExistingDirectory(self, "The folder of images")
        if target := source and QFileDialog.getExistingDirectory(self, "The folder for the results"):
            self._start(
                "task",
                f"Denoising {source}…",
                partial(run_folder, source, target, recipe, options),
                self._rest,
            )

    def _save_recipe(self) -> None:
        assert self._shown
        recipe = self._shown.recipe.with_amount(self.amounts) if self.busy else self._shown.recipe
        if path := QFileDialog.getSaveFileName(self, "Save the recipe", "recipe.json", _RECIPES)[0]:
            recipe.save(path)
            self.say(f"Saved {path}.")

    def _save_report(self) -> None:
        assert self._shown and self._shown.result
        result = self._shown.result
        title = self._shown.job.name
        if path := QFileDialog.getSaveFileName(self, "Save the report", "report.html", "Pages (*.html)")[0]:
            self._start(
                "task",
                "Writing the report…",
                lambda check: result.report(path, title=title),
                lambda _: self._rest(f"Saved {path}."),
            )
