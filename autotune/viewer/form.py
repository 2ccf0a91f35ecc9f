"""The panel's widgets, and the values that they hold."""

from collections.abc import Sequence
from typing import Any

from qtpy import QtWidgets as widgets
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QPixmap

from autotune.core.errors import AutotuneError
from autotune.core.types import Params
from autotune.denoisers.registry import registered
from autotune.objectives import OBJECTIVES
from autotune.prepare.survey import NAMED
from autotune.recipes.amount import Amount

_STEPS = 100  # of a slider, for each unit of amount
_USUAL_MOST = 2  # where a slider ends, unless a recipe goes further
_ESTIMATE, _AS_INPUT = "estimate", "as the input"


class Form(widgets.QScrollArea):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.layer, self.region = _choice([]), _choice([])
        self.denoiser = _choice(list(registered()))
        self.objective = _choice([name for name in OBJECTIVES if name != "mse"])
        self.noise = _choice(
            [_ESTIMATE, *NAMED], editable=True, toolTip="Choose a kind, or type a known sigma"
        )
        self.hot_pixels = _choice(["keep", "remove"], toolTip="Lone bright pixels, which may be stars")
        self.dtype = _choice([_AS_INPUT, "float32"], toolTip="Rounding can undo the work on low counts")
        self.axes = widgets.QLineEdit(toolTip="A letter for each axis: T, Z, C (channels), Y, X, S (colour)")
        self.run, self.cancel, self.removed, self.save, self.load, self.report = map(
            widgets.QPushButton,
            ("Denoise", "Cancel", "Show what was removed", "Save recipe", "Load recipe", "Save report"),
        )
        self.progress, self.curve = widgets.QProgressBar(), widgets.QLabel()
        self.status, self.findings = _text(), _text()
        self.amount, self.colour = _slider(), _slider()
        self._amount_label, self._colour_label = widgets.QLabel(), widgets.QLabel()
        self._lay_out()

    def _lay_out(self) -> None:
        files, running = widgets.QHBoxLayout(), widgets.QHBoxLayout()
        for button in (self.save, self.load, self.report):
            files.addWidget(button)
        for widget in (self.run, self.progress, self.cancel):
            running.addWidget(widget)
        # The sliders come before any text, so that they never move under the pointer.
        rows: list[tuple[Any, ...]] = [
            ("Image", self.layer),
            (running,),
            (self._amount_label, self.amount),
            (self._colour_label, self.colour),
            (self.removed,),
            (self.status,),
            (self.findings,),
            (self.curve,),
            ("Denoiser", self.denoiser),
            ("Objective", self.objective),
            ("Tune on", self.region),
            ("Axes", self.axes),
            ("Noise", self.noise),
            ("Hot pixels", self.hot_pixels),
            ("Output dtype", self.dtype),
            (files,),
        ]
        form = widgets.QFormLayout(content := widgets.QWidget())
        for row in rows:
            form.addRow(*row)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setMinimumWidth(370)

    def options(self) -> Params:
        """Return the arguments for `tune`."""
        return {
            "denoiser": self.denoiser.currentText(),
            "objective": self.objective.currentText(),
            "noise": _noise(self.noise.currentText().strip().lower()),
            "hot_pixels": self.hot_pixels.currentText(),
            "dtype": None if self.dtype.currentText() == _AS_INPUT else self.dtype.currentText(),
        }

    @property
    def amounts(self) -> Amount:
        colour = self.amount if self.colour.isHidden() else self.colour
        return self.amount.value() / _STEPS, colour.value() / _STEPS

    def set_amounts(self, amounts: Amount, *, colour: bool) -> None:
        """Move the sliders without asking for a preview."""
        for slider, amount in zip((self.amount, self.colour), amounts, strict=True):
            with QSignalBlocker(slider):
                slider.setMaximum(max(slider.maximum(), round(amount * _STEPS)))
                slider.setValue(round(amount * _STEPS))
        self.colour.setVisible(colour)
        self._colour_label.setVisible(colour)
        self.label_amounts()

    def label_amounts(self) -> None:
        name = "Amount" if self.colour.isHidden() else "Luminance"
        self._amount_label.setText(f"{name} {self.amounts[0]:.2f}")
        self._colour_label.setText(f"Colour {self.amounts[1]:.2f}")

    def say(self, text: str) -> None:
        self.status.setText(text)
        self.status.setVisible(bool(text))

    def show_findings(self, text: str, curve: bytes) -> None:
        self.findings.setText(text)
        (picture := QPixmap()).loadFromData(curve)
        self.curve.setPixmap(picture)

    def show_progress(self, done: int, total: int) -> None:
        self.progress.setRange(0, total)
        self.progress.setValue(done)


def refill(box: Any, entries: Sequence[tuple[str, Any]]) -> None:
    """Replace a list's entries, keeping the choice if it is still there."""
    chosen = box.currentData()
    with QSignalBlocker(box):
        box.clear()
        for index, (name, value) in enumerate(entries):
            box.addItem(name, value)
            if value == chosen:  # napari hands a plugin proxies, which are equal but not identical
                box.setCurrentIndex(index)


def _choice(entries: list[str], **properties: Any) -> Any:
    box = widgets.QComboBox(**properties)
    box.addItems(entries)
    # A long name would otherwise widen the panel.
    box.setSizeAdjustPolicy(widgets.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def _slider() -> Any:
    steps = {"singleStep": _STEPS // 20, "pageStep": _STEPS // 4}
    return widgets.QSlider(Qt.Orientation.Horizontal, maximum=_USUAL_MOST * _STEPS, value=_STEPS, **steps)


def _text() -> Any:
    return widgets.QLabel(
        wordWrap=True,
        textFormat=Qt.TextFormat.PlainText,
        textInteractionFlags=Qt.TextInteractionFlag.TextSelectableByMouse,
    )


def _noise(text: str) -> float | str | None:
    if text in (_ESTIMATE, ""):
        return None
    try:
        return text if text in NAMED else float(text)
    except ValueError:
        kinds = ", ".join((_ESTIMATE, *NAMED))
        raise AutotuneError(f"noise must be a sigma such as 12.5, or one of {kinds}; not {text!r}") from None
