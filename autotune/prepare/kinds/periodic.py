"""Periodic interference: mains hum, moiré and other waves that are added to the whole frame."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
from scipy import fft, ndimage

from autotune.core.errors import AutotuneError
from autotune.core.numbers import quotient, short
from autotune.core.types import Array
from autotune.image.local import local_mean
from autotune.image.place import Place
from autotune.prepare.guard import Undo, unchanged
from autotune.prepare.inspection import Inspection
from autotune.prepare.kind import Kind
from autotune.prepare.step import Separation

_STANDS_OUT = 30  # times the median power around a peak; chance reaches about 20 in a spectrum of this size
_FEWEST_CYCLES = 5
_MOST_WAVES = 6
# Interference is this near its amplitude in this share of the quiet areas.
_TOLERANCE = 0.3
_STEADY = 0.85
_CELL = 8  # pixels, over which a wave's amplitude and phase are summed
_SEARCHED: WeakKeyDictionary[Inspection, tuple[Array, list[tuple[float, ...]]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Periodic(Separation, Kind):
    """Subtracts sinusoids. Their exact frequency, amplitude and phase are fitted to each picture.

    A wave in the scene fades with the light and bends with the surface, and a lattice has several that
    belong together. Interference is the same everywhere.
    """

    name = "periodic"
    frequencies: tuple[tuple[float, ...], ...]  # cycles per pixel, down the columns and along the rows

    @classmethod
    def recognise(cls, inspection: Inspection) -> Self | None:
        named = cls.name in inspection.named
        if not named and (
            inspection.rules_out(cls.name) or inspection.photon_gain or inspection.has("mosaic")
        ):
            return None
        piece, peaks = _piece_and_peaks(inspection)
        if not peaks:
            if named:
                raise AutotuneError(
                    'noise="periodic" was asked for, but no wave stands out in the image\'s spectrum'
                )
            return None
        if named:
            return cls(tuple(peaks))
        if not (waves := _steady_waves(piece, peaks)):
            return None
        # A grating with nothing else in the picture is the picture.
        total = sum(waves.values(), np.zeros(piece.shape))
        return cls(tuple(waves)) if np.nanvar(local_mean(piece - total, 2)) > total.var() / 4 else None

    @classmethod
    def sighting(cls, inspection: Inspection) -> str | None:
        if inspection.photon_gain or inspection.has("mosaic"):
            return None
        piece, peaks = _piece_and_peaks(inspection)
        if not (peaks and _steady_waves(piece, peaks)):
            return None
        return (
            "A wave fills the picture, and is kept as its scene, which the stated gain takes for granted. If "
            'it is interference, pass noise="periodic".'
        )

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        result = frame.copy()
        for plane in result.reshape(-1, *frame.shape[-3:]) if min(frame.shape[-3:-1]) >= 2 * _CELL else ():
            for frequency in self.frequencies:
                plane -= _wave(plane, frequency)[0]
        return result, unchanged

    @property
    def whole_axes(self) -> str:
        return "YX"

    def words(self) -> str:
        periods = " and ".join(short(1 / math.hypot(*each), 3) for each in self.frequencies)
        return f"periodic interference with a period of {periods} pixels, which is removed"

    def advice(self) -> str:
        return (
            "A wave across the whole frame is removed. If it belongs to the scene, say that the noise is "
            "white, with noise=NoiseModel.white(sigma), to keep it."
        )


def _piece_and_peaks(inspection: Inspection) -> tuple[Array, list[tuple[float, ...]]]:
    """Every picture without a wave is asked about twice, so the answer lasts as long as its inspection."""
    if inspection not in _SEARCHED:
        piece = inspection.pieces(384, 384**2)[0][0]
        _SEARCHED[inspection] = piece, _peaks(piece)
    return _SEARCHED[inspection]


def _steady_waves(piece: Array, peaks: list[tuple[float, ...]]) -> dict[tuple[float, ...], Array]:
    """Return the waves that are the same everywhere, by frequency, unless they look like the scene."""
    if _is_lattice(peaks) or not _wave(piece, peaks[0])[1]:
        return {}
    waves = {peak: wave for peak in peaks for wave, steady in [_wave(piece, peak)] if steady}
    return {} if _follows_detail(piece - sum(waves.values()), waves[peaks[0]]) else waves


def _peaks(piece: Array) -> list[tuple[float, ...]]:
    """Return the frequencies of the spectrum's sharp peaks, the strongest first."""
    plane = np.nan_to_num(piece - np.nanmean(piece)).mean(-1)
    if min(plane.shape) < 4 * _CELL:
        return []
    # Divided by its local size, so that the quiet areas speak as loudly as the edges.
    detail = plane[..., None] - local_mean(plane[..., None], 8)
    if not detail.var():
        return []
    plane = (detail / np.sqrt(local_mean(detail**2, 8) + 1e-6 * detail.var()))[..., 0]
    power = np.abs(fft.fft2(plane * np.outer(*map(np.hanning, plane.shape)))) ** 2
    down, across = np.meshgrid(*map(fft.fftfreq, plane.shape), indexing="ij")
    half = (down > 0) | (down == 0) & (across > 0)
    half &= np.hypot(down * len(plane), across * plane.shape[1]) >= _FEWEST_CYCLES
    rows, columns = np.nonzero(half & (power == ndimage.maximum_filter(power, 7, mode="wrap")))
    ring = 3.6 * np.exp(2j * np.pi * np.arange(16) / 16)[:, None]
    around = power[
        (rows + ring.imag.round().astype(int)) % len(plane),
        (columns + ring.real.round().astype(int)) % plane.shape[1],
    ]
    # A straight edge makes a ridge in the spectrum, which stands above the median but not above itself.
    sharp = power[rows, columns] > np.maximum(_STANDS_OUT * np.median(around, axis=0), 3 * around.max(0))
    found = sorted(
        zip(*(each[rows, columns][sharp].tolist() for each in (power, down, across)), strict=True),
        reverse=True,
    )
    return [(y, x) for height, y, x in found[:_MOST_WAVES] if height > found[0][0] / 100]


def _is_lattice(peaks: list[tuple[float, ...]]) -> bool:
    """Two waves in different directions make one if they are as long, or if their sum is there too."""
    waves = [complex(*each) for each in peaks]
    for a, b in combinations(waves, 2):
        mixed = any(
            abs(sign * (a + turn * b) - c) < 0.01 for c in waves for sign in (1, -1) for turn in (1, -1)
        )
        if abs((a / b).imag) > 0.3 * abs(a / b) and (0.88 < abs(a / b) < 1.14 or mixed):
            return True
    return False


def _wave(plane: Array, frequency: tuple[float, ...]) -> tuple[Array, bool]:
    """Fit a sinusoid near this frequency to (Y, X, channel). Return it, and whether it is steady."""
    period = 1 / math.hypot(*frequency)
    cells = [length // _CELL for length in plane.shape[:2]]
    detail = np.nan_to_num(plane - local_mean(plane, min(period, 12)))
    detail /= 1 - math.exp(-2 * (math.pi * min(period, 12) / period) ** 2)

    def carriers(frequencies: Array) -> list[Array]:
        return [
            np.exp(2j * np.pi * each * np.arange(length))
            for each, length in zip(frequencies, plane.shape, strict=False)
        ]

    def envelope(frequencies: Array) -> Array:
        down, across = (
            each[: count * _CELL].conj().reshape(count, _CELL)
            for each, count in zip(carriers(frequencies), cells, strict=True)
        )
        blocks = detail[: cells[0] * _CELL, : cells[1] * _CELL].reshape(cells[0], _CELL, cells[1], _CELL, -1)
        sums = np.einsum("yaxc,ya->yxc", np.einsum("yaxbc,xb->yaxc", blocks, across), down) * 2 / _CELL**2
        return np.asarray(ndimage.gaussian_filter(sums, max(1.2, period / _CELL), axes=(0, 1)))

    found = np.array(frequency)
    field = envelope(found).mean(-1)
    spectrum = np.abs(fft.fft2(quotient(field, np.abs(field), at_zero=0), [4 * count for count in cells]))
    found += [
        fft.fftfreq(length, _CELL)[at]
        for length, at in zip(
            spectrum.shape, np.unravel_index(spectrum.argmax(), spectrum.shape), strict=True
        )
    ]
    design = np.column_stack([*(np.indices(cells).reshape(2, -1) * 2 * np.pi * _CELL), np.ones(field.size)])
    for step in range(3):
        field = envelope(found).reshape(-1, plane.shape[-1])
        usual = np.median(field.real, axis=0) + 1j * np.median(field.imag, axis=0)
        # The scene adds to the envelope only in places, and those get little say.
        error = quotient(np.linalg.norm(field - usual, axis=1), np.linalg.norm(usual), at_zero=1)
        weights = 1 / (error**2 + np.median(error) ** 2 + 1e-12)
        if step < 2:
            found += np.linalg.lstsq(
                design * weights[:, None] ** 0.5, np.angle(field @ usual.conj()) * weights**0.5
            )[0][:2]
    wave = np.multiply.outer(np.outer(*carriers(found)), np.average(field, 0, weights)).real
    # At the highest frequency a wave is its own mirror image, so the envelope holds it twice.
    mirrored = all(abs((2 * each + 0.5) % 1 - 0.5) < 0.01 for each in frequency) and period < 3
    wave /= 1 + mirrored
    rest = local_mean(((detail - wave) ** 2).mean(-1, keepdims=True)[::2, ::2], max(period, 1.2 * _CELL) / 2)
    rest = rest[_CELL // 4 :: _CELL // 2, _CELL // 4 :: _CELL // 2][: cells[0], : cells[1]].ravel()
    present = np.mean((field @ usual.conj()).real > np.linalg.norm(usual) ** 2 * _TOLERANCE)
    steady = min(np.mean(error[rest <= np.quantile(rest, 0.4)] < _TOLERANCE), present) > _STEADY
    return wave, bool(steady) and not _follows_light(
        plane - wave, field @ usual.conj() / np.vdot(usual, usual)
    )


def _follows_detail(scene: Array, wave: Array) -> bool:
    """Lines of print make a wave too, but the scene is busy at one phase of it and blank at the other."""
    detail = np.abs(scene - local_mean(scene, 2)).mean(-1)
    height = wave.mean(-1)
    crests, troughs = (np.nanmedian(detail[sign * height > height.std() / 2]) for sign in (1, -1))
    return bool(abs(crests - troughs) > _TOLERANCE * min(crests, troughs))


def _follows_light(scene: Array, amplitudes: Array) -> bool:
    """A fence stands out more against one ground than another. `amplitudes` are relative, by cell."""
    rows, columns = (length // _CELL for length in scene.shape[:2])
    cells = np.nan_to_num(scene[: rows * _CELL, : columns * _CELL]).reshape(rows, _CELL, columns, -1)
    darkest, *_, brightest = np.array_split(amplitudes.real[np.argsort(cells.mean((1, 3)), None)], 4)
    return bool(abs(np.median(darkest) - np.median(brightest)) > _TOLERANCE)
