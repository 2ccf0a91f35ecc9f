"""The panel's widgets, and the values that they hold."""

from collections.abc import Sequence
from typing import Any

from qtpy import QtWidgets as widgets
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QPixmap

from autotune.denoisers.registry import registered
from autotune.objectives import OBJECTIVES
from autotune.prepare.evidence import NAMED
from autotune.recipes.amount import Amount

_STEPS = 100  # of a slider, for each unit of amount
_USUAL_MOST = 2  # where a slider ends, unless a recipe goes further
ESTIMATE = "estimate"
AS_INPUT = "as the input"


class Form(widgets.QScrollArea):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.layer = _choice([], toolTip="The layer to denoise. The controls below act on its latest result.")
        self.region = _choice([], toolTip="Tune on the box around a shape, and apply the result everywhere")
        self.denoiser = _choice(
            [*registered(), "wiener"], toolTip="auto blends several, and is usually the best"
        )
        objectives = [name for name in OBJECTIVES if name != "mse"]
        self.objective = _choice(
            objectives, toolTip="What a setting is judged by; auto is the estimated error"
        )
        self.noise = _choice(
            [ESTIMATE, *NAMED], editable=True, toolTip="Choose a kind, or type a known sigma"
        )
        self.flat_region = _choice(
            [], toolTip="A shape around an area without detail, to measure the noise in"
        )
        self.repeat = _choice([], toolTip="Another exposure of this scene. The gain is then measured.")
        self.frames = _choice(
            [], toolTip="A stack of other frames of a still scene, to measure the noise from"
        )
        tip = "The camera's {}: a number, or the name of a layer that maps it"
        self.gain = widgets.QLineEdit(toolTip=tip.format("counts for each electron"))
        self.offset = widgets.QLineEdit(toolTip=tip.format("counts in the dark"))
        self.read_noise = widgets.QLineEdit(toolTip=tip.format("sigma in the dark"))
        self.hot_pixels = _choice(
            ["keep", "remove"], toolTip="Lone bright or dark pixels, which may be stars"
        )
        self.dtype = _choice([AS_INPUT, "float32"], toolTip="Rounding can undo the work on low counts")
        self.axes = widgets.QLineEdit(toolTip="A letter for each axis: T, Z, C (channels), Y, X, S (colour)")
        self.nodata = widgets.QLineEdit(toolTip="A value that marks pixels to leave alone")
        self.psf = widgets.QLineEdit(
            placeholderText="none", toolTip="Deconvolve by gaussian:1.5, or by the layer of this name"
        )
        self.mix = widgets.QCheckBox(
            "Use the other frames of a stack", checked=True, toolTip="Untick to denoise each by itself"
        )
        self.preserve = widgets.QCheckBox(
            "flux", toolTip="Give faint spots back the light that denoising takes from them"
        )
        self.amount_mask = _choice(
            [], toolTip="A layer that says how much of the change each pixel gets: white all, black none"
        )
        self.open = _button("Open…", "Open a file with its axes and pixel size")
        self.run = _button("Denoise", "Find the best setting for this layer, and add the result as a new one")
        self.cancel = _button("Cancel", "Stop, and go back to the last result")
        self.removed = _button(
            "Show what was removed", "In units of the local noise. It should look like even grain."
        )
        self.save_image = _button("Save image", "Write the result with its axes and pixel size")
        self.save = _button("Save recipe", "Write this layer's setting, to use on other images")
        self.load = _button("Load recipe", "Apply a saved setting to this layer")
        self.report = _button("Save report", "Write a web page that shows why this setting was chosen")
        self.apply_folder = _button(
            "Apply to folder", "Denoise every image in a folder with this layer's recipe"
        )
        self.tune_folder = _button(
            "Tune on folder", "Find one setting for all images in a folder, and denoise them"
        )
        self.progress = widgets.QProgressBar()
        self.curve = widgets.QLabel()
        self.status = _text()
        self.findings = _text()
        self.amount = _slider("Weaker or stronger: 1 is the tuned choice, and 0 the input")
        self.colour = _slider("The same, for colour noise")
        self._amount_label = widgets.QLabel()
        self._colour_label = widgets.QLabel()
        self._lay_out()

    def _lay_out(self) -> None:
        # The sliders come before any text, so that they never move under the pointer.
        rows: list[tuple[Any, ...]] = [
            ("Image", _row(self.layer, self.open)),
            (_row(self.run, self.progress, self.cancel),),
            (self._amount_label, self.amount),
            (self._colour_label, self.colour),
            (self.removed,),
            (_row(self.save_image, self.save, self.report),),
            (_row(self.load, self.apply_folder, self.tune_folder),),
            (self.status,),
            (self.findings,),
            (self.curve,),
            (_heading("Method"),),
            ("Denoiser", self.denoiser),
            ("Objective", self.objective),
            ("Tune on", self.region),
            ("Axes", self.axes),
            ("Stack", self.mix),
            ("PSF", self.psf),
            (_heading("What you know of the noise"),),
            ("Noise", self.noise),
            ("Flat region", self.flat_region),
            ("Second exposure", self.repeat),
            ("Other frames", self.frames),
            ("Gain", self.gain),
            ("Offset", self.offset),
            ("Read noise", self.read_noise),
            (_heading("Output"),),
            ("Preserve", self.preserve),
            ("Hot pixels", self.hot_pixels),
            ("Amount mask", self.amount_mask),
            ("No-data value", self.nodata),
            ("Output type", self.dtype),
        ]
        content = widgets.QWidget()
        form = widgets.QFormLayout(content)
        for row in rows:
            form.addRow(*row)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setMinimumWidth(390)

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

    def say(self, text: str, *, failed: bool = False) -> None:
        self.status.setText(f"Error: {text}" if failed else text)
        self.status.setStyleSheet("color: #ff6b6b; font-weight: bold" if failed else "")
        self.status.setVisible(bool(text))

    def show_findings(self, text: str, curve: bytes) -> None:
        self.findings.setText(text)
        pixmap = QPixmap()
        pixmap.loadFromData(curve)
        self.curve.setPixmap(pixmap)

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


def _button(text: str, tip: str) -> Any:
    return widgets.QPushButton(text, toolTip=tip)


def _row(*members: Any) -> Any:
    row = widgets.QHBoxLayout()
    for member in members:
        row.addWidget(member, int(isinstance(member, widgets.QComboBox)))
    return row


def _heading(text: str) -> Any:
    return widgets.QLabel(f"<b>{text}</b>")


def _slider(tip: str) -> Any:
    steps = {"singleStep": _STEPS // 20, "pageStep": _STEPS // 4}
    return widgets.QSlider(
        Qt.Orientation.Horizontal, maximum=_USUAL_MOST * _STEPS, value=_STEPS, toolTip=tip, **steps
    )


def _text() -> Any:
    return widgets.QLabel(
        wordWrap=True,
        textFormat=Qt.TextFormat.PlainText,
        textInteractionFlags=Qt.TextInteractionFlag.TextSelectableByMouse,
    )
