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
from autotune.prepare.kind import Kind
from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Separation

_STANDS_OUT = 30  # times the median power around a peak; chance reaches about 20 in a spectrum of this size
_FEWEST_CYCLES = 5
_MOST_WAVES = 6
# Interference is this near its amplitude in this share of the quiet areas.
_TOLERANCE = 0.3
_STEADY = 0.85
_CELL = 8  # pixels, over which a wave's amplitude and phase are summed
_SEARCHED: WeakKeyDictionary[PreparedImage, tuple[Array, list[tuple[float, ...]]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Periodic(Separation, Kind):
    """Subtracts sinusoids. Their exact frequency, amplitude and phase are fitted to each image.

    A wave in the scene fades with the light and bends with the surface, and a lattice has several that
    belong together. Interference is the same everywhere.
    """

    name = "periodic"
    frequencies: tuple[tuple[float, ...], ...]  # cycles per pixel, down the columns and along the rows

    @classmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        named = cls.name in image.requested
        is_excluded = image.rules_out(cls.name) or image.photon_gain or image.has("mosaic")
        if is_excluded and not named:
            return None
        piece, peaks = _piece_and_peaks(image)
        if not peaks:
            if named:
                raise AutotuneError(
                    'noise="periodic" was asked for, but no wave stands out in the image\'s spectrum'
                )
            return None
        if named:
            return cls(tuple(peaks))
        waves = _steady_waves(piece, peaks)
        if not waves:
            return None
        # A grating with nothing else in the image is the image.
        total = sum(waves.values(), np.zeros(piece.shape))
        return cls(tuple(waves)) if np.nanvar(local_mean(piece - total, 2)) > total.var() / 4 else None

    @classmethod
    def warning_if_suspected(cls, image: PreparedImage) -> str | None:
        if image.photon_gain or image.has("mosaic"):
            return None
        piece, peaks = _piece_and_peaks(image)
        if not (peaks and _steady_waves(piece, peaks)):
            return None
        return (
            "A wave fills the image, and is kept as its scene, which the estimated gain takes for granted. "
            'If it is interference, pass noise="periodic".'
        )

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        result = frame.copy()
        if min(frame.shape[-3:-1]) < 2 * _CELL:
            return result, unchanged
        for plane in result.reshape(-1, *frame.shape[-3:]):
            for frequency in self.frequencies:
                plane -= _wave(plane, frequency)[0]
        return result, unchanged

    @property
    def whole_axes(self) -> str:
        return "YX"

    def description(self) -> str:
        periods = " and ".join(short(1 / math.hypot(*frequency), 3) for frequency in self.frequencies)
        return f"periodic interference with a period of {periods} pixels, which is removed"

    def advice(self) -> str:
        return (
            "A wave across the whole frame is removed. If it belongs to the scene, say that the noise is "
            "white, with noise=NoiseModel.white(sigma), to keep it."
        )


def _piece_and_peaks(image: PreparedImage) -> tuple[Array, list[tuple[float, ...]]]:
    """Every image without a wave is asked about twice, so the answer is kept as long as the image is."""
    if image not in _SEARCHED:
        piece = image.pieces(384, 384**2)[0][0]
        _SEARCHED[image] = piece, _peaks(piece)
    return _SEARCHED[image]


def _steady_waves(piece: Array, peaks: list[tuple[float, ...]]) -> dict[tuple[float, ...], Array]:
    """Return the waves that are the same everywhere, by frequency, unless they look like the scene."""
    if _is_lattice(peaks) or not _wave(piece, peaks[0])[1]:
        return {}
    fits = {peak: _wave(piece, peak) for peak in peaks}
    waves = {peak: wave for peak, (wave, is_steady) in fits.items() if is_steady}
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
    ring_rows = (rows + ring.imag.round().astype(int)) % plane.shape[0]
    ring_columns = (columns + ring.real.round().astype(int)) % plane.shape[1]
    around = power[ring_rows, ring_columns]
    # A straight edge makes a ridge in the spectrum, which stands above the median but not above itself.
    sharp = power[rows, columns] > np.maximum(_STANDS_OUT * np.median(around, axis=0), 3 * around.max(0))
    at = rows[sharp], columns[sharp]
    peaks = sorted(zip(power[at].tolist(), down[at].tolist(), across[at].tolist(), strict=True), reverse=True)
    return [(y, x) for height, y, x in peaks[:_MOST_WAVES] if height > peaks[0][0] / 100]


def _is_lattice(peaks: list[tuple[float, ...]]) -> bool:
    """Two waves in different directions make one if they are as long, or if their sum is there too."""
    waves = [complex(*peak) for peak in peaks]
    for a, b in combinations(waves, 2):
        mixtures = (a + b, a - b, -a - b, b - a)
        has_mixture = any(abs(mixture - wave) < 0.01 for mixture in mixtures for wave in waves)
        ratio = a / b
        differ_in_direction = abs(ratio.imag) > 0.3 * abs(ratio)
        if differ_in_direction and (0.88 < abs(ratio) < 1.14 or has_mixture):
            return True
    return False


def _wave(plane: Array, frequency: tuple[float, ...]) -> tuple[Array, bool]:
    """Fit a sinusoid near this frequency to (Y, X, channel). Return it, and whether it is steady.

    This is complex demodulation. An error in the frequency shows as a ramp in the envelope's phase.
    """
    period = 1 / math.hypot(*frequency)
    rows, columns = (length // _CELL for length in plane.shape[:2])
    blur = min(period, 12)
    detail = np.nan_to_num(plane - local_mean(plane, blur))
    detail /= 1 - math.exp(-2 * (math.pi * blur / period) ** 2)  # what the blur took of the wave

    exact = np.array(frequency)
    exact += _strongest_frequency(_envelope(detail, exact, period).mean(-1))
    positions = np.indices((rows, columns)).reshape(2, -1) * 2 * np.pi * _CELL
    design = np.column_stack([*positions, np.ones(rows * columns)])
    for refinements_left in (2, 1, 0):
        envelope = _envelope(detail, exact, period).reshape(-1, plane.shape[-1])
        usual = np.median(envelope.real, axis=0) + 1j * np.median(envelope.imag, axis=0)
        in_phase = envelope @ usual.conj()
        # The scene adds to the envelope only in places, and those get little say.
        error = quotient(np.linalg.norm(envelope - usual, axis=1), np.linalg.norm(usual), at_zero=1)
        weights = 1 / (error**2 + np.median(error) ** 2 + 1e-12)
        if refinements_left:
            ramp = np.linalg.lstsq(design * weights[:, None] ** 0.5, np.angle(in_phase) * weights**0.5)[0]
            exact += ramp[:2]
    carrier = np.outer(*_carriers(exact, plane.shape))
    wave = np.multiply.outer(carrier, np.average(envelope, 0, weights)).real
    # At the highest frequency a wave is its own mirror image, so the envelope holds it twice.
    if period < 3 and all(abs((2 * cycles + 0.5) % 1 - 0.5) < 0.01 for cycles in frequency):
        wave /= 2

    rest = ((detail - wave) ** 2).mean(-1, keepdims=True)[::2, ::2]
    rest = local_mean(rest, max(period, 1.2 * _CELL) / 2)
    by_cell = rest[_CELL // 4 :: _CELL // 2, _CELL // 4 :: _CELL // 2][:rows, :columns].ravel()
    quiet = by_cell <= np.quantile(by_cell, 0.4)
    present = np.mean(in_phase.real > np.linalg.norm(usual) ** 2 * _TOLERANCE)
    is_steady = min(np.mean(error[quiet] < _TOLERANCE), present) > _STEADY
    return wave, bool(is_steady) and not _follows_light(plane - wave, in_phase / np.vdot(usual, usual))


def _carriers(frequency: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return exp(2πi f n) down the rows and along the columns."""
    down = np.exp(2j * np.pi * frequency[0] * np.arange(shape[0]))
    across = np.exp(2j * np.pi * frequency[1] * np.arange(shape[1]))
    return down, across


def _envelope(detail: Array, frequency: Array, period: float) -> Array:
    """Return the wave's complex amplitude in each cell, as (row, column, channel)."""
    rows, columns = (length // _CELL for length in detail.shape[:2])
    cells = detail[: rows * _CELL, : columns * _CELL].reshape(rows, _CELL, columns, _CELL, -1)
    down, across = _carriers(frequency, (rows * _CELL, columns * _CELL))
    along_rows = np.einsum("yaxbc,xb->yaxc", cells, across.conj().reshape(columns, _CELL))
    sums = np.einsum("yaxc,ya->yxc", along_rows, down.conj().reshape(rows, _CELL)) * 2 / _CELL**2
    return np.asarray(ndimage.gaussian_filter(sums, max(1.2, period / _CELL), axes=(0, 1)))


def _strongest_frequency(envelope: Array) -> list[float]:
    """Of an envelope's phase, in cycles per pixel. Padding the transform makes its grid finer."""
    phase = quotient(envelope, np.abs(envelope), at_zero=0)
    spectrum = np.abs(fft.fft2(phase, [4 * length for length in envelope.shape]))
    peak = np.unravel_index(spectrum.argmax(), spectrum.shape)
    return [fft.fftfreq(length, _CELL)[index] for length, index in zip(spectrum.shape, peak, strict=True)]


def _follows_detail(scene: Array, wave: Array) -> bool:
    """Lines of print make a wave too, but the scene is busy at one phase of it and blank at the other."""
    detail = np.abs(scene - local_mean(scene, 2)).mean(-1)
    height = wave.mean(-1)
    crests, troughs = (np.nanmedian(detail[sign * height > height.std() / 2]) for sign in (1, -1))
    return bool(abs(crests - troughs) > _TOLERANCE * min(crests, troughs))


def _follows_light(scene: Array, amplitudes: Array) -> bool:
    """A fence stands out more against one background than another. `amplitudes` are relative, by cell."""
    rows, columns = (length // _CELL for length in scene.shape[:2])
    cells = np.nan_to_num(scene[: rows * _CELL, : columns * _CELL]).reshape(rows, _CELL, columns, -1)
    darkest, *_, brightest = np.array_split(amplitudes.real[np.argsort(cells.mean((1, 3)), None)], 4)
    return bool(abs(np.median(darkest) - np.median(brightest)) > _TOLERANCE)
