"""The plugin's panel."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import napari
from qtpy import QtWidgets as widgets
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QPixmap

from autotune.core.errors import AutotuneError
from autotune.core.types import Array, Params
from autotune.denoisers.registry import registered
from autotune.objectives import OBJECTIVES
from autotune.recipes.recipe import Recipe, load, program_of
from autotune.report.plots import strength_figure
from autotune.tuning.result import Result
from autotune.viewer.background import Background, in_words
from autotune.viewer.work import Job, guess_axes, region_of

_WHOLE = "whole image"
_STEPS, _MOST = 20, 2  # of a slider, for each unit of amount; and its end
_SETTLE = 600  # milliseconds after the last move, before the whole image follows the preview


class Panel(widgets.QScrollArea):  # type: ignore[misc]
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__()
        self.viewer = napari_viewer
        self.job: Job | None = None
        self.result: Result | None = None
        self.recipe: Recipe | None = None
        self._made: dict[str, Any] = {}  # this job's layers, by their role
        self.background, self.previews = Background(self), Background(self)
        self._settle = QTimer(self, singleShot=True, interval=_SETTLE)
        self._build()
        self._connect()
        self._list_layers()
        self._refresh()

    def _build(self) -> None:
        self.layer, self.region, self.denoiser, self.objective = (widgets.QComboBox() for _ in range(4))
        self.denoiser.addItems(list(registered()))
        self.objective.addItems([name for name in OBJECTIVES if name != "mse"])
        self.axes = widgets.QLineEdit(toolTip="A letter for each axis: T, Z, C (channels), Y, X, S (colour)")
        self.run, self.cancel, self.removed, self.save, self.load, self.report = map(
            widgets.QPushButton,
            ("Denoise", "Cancel", "Show what was removed", "Save recipe", "Load recipe", "Save report"),
        )
        self.progress = widgets.QProgressBar()
        self.message = widgets.QLabel(
            "Choose an image and press Denoise.", wordWrap=True, textFormat=Qt.TextFormat.PlainText
        )
        self.curve = widgets.QLabel()
        self.amount, self.colour = (
            widgets.QSlider(Qt.Orientation.Horizontal, maximum=_MOST * _STEPS, value=_STEPS) for _ in range(2)
        )
        self._amount_label, self._colour_label = widgets.QLabel(), widgets.QLabel()
        files = widgets.QHBoxLayout()
        for button in (self.save, self.load, self.report):
            files.addWidget(button)
        form = widgets.QFormLayout(content := widgets.QWidget())
        rows: list[tuple[Any, ...]] = [
            ("Image", self.layer),
            (self.run,),
            (self.progress,),
            (self.cancel,),
            (self.message,),
            (self._amount_label, self.amount),
            (self._colour_label, self.colour),
            (self.removed,),
            (self.curve,),
            ("Denoiser", self.denoiser),
            ("Objective", self.objective),
            ("Tune on", self.region),
            ("Axes", self.axes),
            (files,),
        ]
        for row in rows:
            form.addRow(*row)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setMinimumWidth(360)

    def _connect(self) -> None:
        for event in (self.viewer.layers.events.inserted, self.viewer.layers.events.removed):
            event.connect(self._list_layers)
        self.layer.currentIndexChanged.connect(self._guess_axes)
        actions = {
            self.run: self._tune,
            self.cancel: self._cancel,
            self.removed: self._toggle_removed,
            self.save: self._save_recipe,
            self.load: self._load_recipe,
            self.report: self._save_report,
        }
        for button, action in actions.items():
            button.clicked.connect(partial(self._safely, action))
        for slider in (self.amount, self.colour):
            slider.valueChanged.connect(partial(self._safely, self._preview))
        self._settle.timeout.connect(partial(self._safely, self._apply_amount))
        for runner in (self.background, self.previews):
            runner.failed.connect(self.message.setText)
        self.background.progressed.connect(self._show_progress)
        self.background.idle.connect(self._refresh)

    def _safely(self, action: Callable[[], None], *_: Any) -> None:
        try:
            action()
        except Exception as error:  # a message, not a traceback
            self.message.setText(in_words(error))
        self._refresh()

    def _refresh(self) -> None:
        busy, done = self.background.busy, "denoised" in self._made
        self.progress.setVisible(busy)
        self.cancel.setVisible(busy)
        for widget, usable in {
            self.run: not busy,
            self.load: not busy,
            self.amount: done,
            self.colour: done,
            self.removed: done,
            self.save: done,
            self.report: done and not busy and self.result is not None,
        }.items():
            widget.setEnabled(usable)
        rgb = bool(self.job and self.job.placement["rgb"])
        self.colour.setVisible(rgb)
        self._colour_label.setVisible(rgb)
        self._amount_label.setText(f"{'Luminance' if rgb else 'Amount'} {self._amounts[0]:.2f}")
        self._colour_label.setText(f"Colour {self._amounts[1]:.2f}")

    def _show_progress(self, done: int, total: int) -> None:
        self.progress.setRange(0, total)
        self.progress.setValue(done)

    def _list_layers(self, *_: Any) -> None:
        for box, kind, first in (
            (self.layer, napari.layers.Image, []),
            (self.region, napari.layers.Shapes, [(_WHOLE, None)]),
        ):
            chosen = box.currentData()
            layers = [
                each
                for each in self.viewer.layers
                if isinstance(each, kind) and "autotune" not in each.metadata
            ]
            box.blockSignals(True)
            box.clear()
            for index, (name, layer) in enumerate([*first, *((each.name, each) for each in layers)]):
                box.addItem(name, layer)
                if layer == chosen:
                    box.setCurrentIndex(index)
            box.blockSignals(False)
            if box is self.layer and box.currentData() != chosen:
                self._guess_axes()

    def _guess_axes(self, *_: Any) -> None:
        self.axes.setText("" if self.layer.currentData() is None else guess_axes(self.layer.currentData()))

    def _new_job(self) -> Job:
        if self.layer.currentData() is None:
            raise AutotuneError("open an image first")
        return Job.of(self.layer.currentData(), self.axes.text())

    def _tune(self) -> None:
        job, options = (
            self._new_job(),
            {"denoiser": self.denoiser.currentText(), "objective": self.objective.currentText()},
        )
        if (shapes := self.region.currentData()) is not None:
            options["crop"] = region_of(shapes, self.layer.currentData())

        def work(check: Callable[..., None]) -> Any:
            result = job.tune(callback=check, **options)
            return job, result, result.recipe, job.denoised(result.recipe, check=False), _curve(result)

        self.message.setText("Tuning…")
        self._show_progress(0, 0)
        self.background.start(work, self._begin)

    def _load_recipe(self) -> None:
        job = self._new_job()
        if path := widgets.QFileDialog.getOpenFileName(self, "Load a recipe", "", "Recipes (*.json)")[0]:
            recipe = load(path)
            self.background.start(
                lambda check: (job, None, recipe, job.denoised(recipe, check=True), b""), self._begin
            )

    def _begin(self, outcome: Any) -> None:
        self._drop("preview")
        self.job, self.result, self.recipe, denoised, curve = outcome
        self._made, amounts = {}, program_of(outcome[2]).settings[0].amount
        for slider, amount in zip((self.amount, self.colour), amounts, strict=True):
            slider.blockSignals(True)
            slider.setValue(round(amount * _STEPS))
            slider.blockSignals(False)
        (picture := QPixmap()).loadFromData(curve)
        self.curve.setPixmap(picture)
        self._show((self.result, self.recipe, denoised))

    def _show(self, outcome: Any) -> None:
        self.result, self.recipe, (pixels, messages) = outcome
        assert self.job and self.recipe
        self._put("denoised", pixels, self.job.placement | self.job.look)
        self._drop("preview")
        self._drop("removed")
        lines = [f"Noise: {self.recipe.noise}."]
        if self.result and self.result.channels:
            lines = [f"Channel {index}: {each.noise}." for index, each in enumerate(self.result.channels)]
        if self.result and self.result.estimated_gain:
            lines.append("Estimated gain: {:+.1f} to {:+.1f} dB.".format(*self.result.estimated_gain))
        self.message.setText("\n\n".join([*lines, *(self.result.warnings if self.result else messages)]))
        self._refresh()

    def _put(self, role: str, pixels: Any, options: Params) -> None:
        assert self.job
        if role in self._made and self._made[role] in self.viewer.layers:
            self._made[role].data = pixels
        else:
            self._made[role] = self.viewer.add_image(
                pixels,
                name=f"{self.job.name} {role}",
                metadata={"autotune": role},
                multiscale=False,
                **options,
            )

    def _drop(self, role: str) -> None:
        if (layer := self._made.pop(role, None)) is not None and layer in self.viewer.layers:
            self.viewer.layers.remove(layer)
        if role == "removed":
            self.removed.setText("Show what was removed")

    def _toggle_removed(self) -> None:
        assert self.job and self.recipe
        if "removed" in self._made:
            self._drop("removed")
            return
        swing = 3 * self.recipe.noise.sigma or 1
        options = self.job.placement | {"rgb": False, "contrast_limits": (-swing, swing)}
        self._put("removed", self.job.removed(self._made["denoised"].data), options)
        self.removed.setText("Hide what was removed")

    @property
    def _amounts(self) -> tuple[float, float]:
        colour = self.colour if self.job and self.job.placement["rgb"] else self.amount
        return self.amount.value() / _STEPS, colour.value() / _STEPS

    def _preview(self) -> None:
        assert self.job and self.recipe
        self._settle.stop()
        self.background.cancel()
        if self.previews.busy:
            return  # it starts again with the latest amount when it has ended
        job, amounts, layer = self.job, self._amounts, self._made["denoised"]
        recipe = self.recipe.with_amount(amounts)
        region = job.visible(layer, self.viewer, recipe)

        def show(pixels: Array) -> None:
            self._put("preview", pixels, job.placement | {name: getattr(layer, name) for name in job.look})
            corner = [part.start for part in region[: layer.ndim]]
            self._made["preview"].translate = layer.translate + layer.rotate @ (layer.scale * corner)
            self._safely(self._settle.start if amounts == self._amounts else self._preview)

        self.previews.start(lambda check: job.preview(recipe, region), show)

    def _apply_amount(self) -> None:
        assert self.job and self.recipe
        job, result, amounts = self.job, self.result, self._amounts
        recipe = self.recipe.with_amount(amounts)
        self.background.start(
            lambda check: (result and result.with_amount(amounts), recipe, job.denoised(recipe, check=False)),
            self._show,
        )

    def _cancel(self) -> None:
        self.background.cancel()
        self._drop("preview")
        self.message.setText("Cancelled.")

    def _save_recipe(self) -> None:
        assert self.recipe
        if path := widgets.QFileDialog.getSaveFileName(
            self, "Save the recipe", "recipe.json", "Recipes (*.json)"
        )[0]:
            self.recipe.with_amount(self._amounts).save(path)

    def _save_report(self) -> None:
        assert self.job and self.result
        result, title = self.result, self.job.name
        if path := widgets.QFileDialog.getSaveFileName(
            self, "Save the report", "report.html", "Pages (*.html)"
        )[0]:
            self.background.start(lambda check: result.report(path, title=title), lambda _: None)


def _curve(result: Result) -> bytes:
    file = io.BytesIO()
    strength_figure(result).savefig(file, format="png", dpi=100)
    return file.getvalue()
