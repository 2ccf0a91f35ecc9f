"""A level that varies across the frame, as after flat-field correction, in CT and in parallel MRI."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from autotune.core.types import Array
from autotune.noise.component import opponent_basis
from autotune.noise.model import NoiseModel
from autotune.prepare.remedy import Evidence, Place, Remedy
from autotune.prepare.step import Undo

_BLOCK, _DEGREE = 8, 4
_ORDERS = [(a, b) for a in range(_DEGREE + 1) for b in range(_DEGREE + 1 - a)]
_FEWEST = 200  # blocks, for the 15 terms
_SCATTER = 0.27  # of a block's log energy under pure noise: the root of 2 over its 28 fine coefficients
_VARIES = 2.0  # in variance, between the calmer and the rougher parts; less costs under 0.2 dB
# The share of blocks that hold just the fitted noise must beat what brightness explains by the first figure,
# and reach the second in each third of the field's range. Pure noise has 0.87, and texture under 0.5.
_IF_WHITE, _OTHERWISE = (0.1, 0.2), (0.2, 0.55)
_WHITE = 1.8  # middle over fine frequencies in the roughest third; texture has more


@dataclass(frozen=True)
class Uneven(Remedy):
    name = "uneven"
    changes_level = stretches = True
    terms: tuple[float, ...]  # of the log variance, in Legendre polynomials of row and column
    limits: tuple[float, float]
    centre: float
    mean_gain: float  # in variance

    @classmethod
    def recognise(cls, evidence: Evidence) -> Self | None:
        if evidence.has("photons") or evidence.has("mosaic"):
            return None
        fine, middle, brightness, y, x = _blocks(evidence)
        if len(fine) < _FEWEST:
            return None
        logs, across = np.log(fine), _design(y, x)
        terms = _lower_fit(across, logs)
        field = across @ terms
        low, high = np.quantile(field, [0.05, 0.95])
        on_it = np.abs(logs - field) < 1.5 * _SCATTER
        if high - low < math.log(_VARIES):
            return None
        rank = np.argsort(np.argsort(brightness)) / len(brightness) * 2 - 1
        by_brightness = legendre.legvander(rank, _DEGREE + 1)
        explained = np.abs(logs - by_brightness @ _lower_fit(by_brightness, logs)) < 1.5 * _SCATTER
        thirds = np.array_split(np.argsort(field), 3)
        lead, weakest = on_it.mean() - explained.mean(), min(on_it[third].mean() for third in thirds)
        white = np.median((middle / fine)[thirds[-1]]) < _WHITE
        least_lead, least_share = _IF_WHITE if white else _OTHERWISE
        if lead < least_lead or weakest < least_share:
            return None
        low, high = np.quantile(field, [0.005, 1])
        gain = float(np.exp(np.clip(field, low, high) - low).mean())
        return cls(tuple(terms.tolist()), (float(low), float(high)), float(brightness.mean()), gain)

    def apply(self, frame: Array, place: Place) -> tuple[Array, Undo]:
        y, x = (
            legendre.legvander(_position(start + np.arange(length), whole), _DEGREE)
            for start, length, whole in zip(place.corner, frame.shape[-3:-1], place.frame, strict=True)
        )
        terms = np.zeros((_DEGREE + 1, _DEGREE + 1))
        terms[tuple(zip(*_ORDERS, strict=True))] = self.terms
        level = np.exp((np.clip(y @ terms @ x.T, *self.limits) - self.limits[0]) / 2)[..., None]
        return (
            frame - self.centre
        ) / level + self.centre, lambda output: (output - self.centre) * level + self.centre

    def words(self) -> str:
        return (
            f"a level that varies {math.exp((self.limits[1] - self.limits[0]) / 2):.1f}-fold across the frame"
        )

    def in_image_units(self, noise: NoiseModel) -> NoiseModel:
        return replace(noise, components=tuple(part.scaled(self.mean_gain) for part in noise.components))


def _position(pixels: Array, length: int) -> Array:
    return np.asarray((pixels + 0.5) / length * 2 - 1)


def _design(y: Array, x: Array) -> Array:
    down, across = legendre.legvander(y, _DEGREE), legendre.legvander(x, _DEGREE)
    return np.stack([down[:, a] * across[:, b] for a, b in _ORDERS], axis=1)


def _blocks(evidence: Evidence) -> Array:
    """Return each varying block's fine and middle energy, its brightness, and its place."""
    basis, order = fft.dct(np.eye(_BLOCK), axis=0, norm="ortho"), np.indices((_BLOCK, _BLOCK)).sum(0)
    found = []
    for piece, place in evidence.pieces(32, 150_000):
        rows, columns = (length // _BLOCK for length in piece.shape[:2])
        blocks = piece[: rows * _BLOCK, : columns * _BLOCK].reshape(
            rows, _BLOCK, columns, _BLOCK, piece.shape[-1]
        )
        colour = blocks @ opponent_basis(piece.shape[-1])[-1]  # it has the least texture
        colour = (
            colour
            if np.nanmax(np.abs(colour), initial=0) > 1e-9 * np.nanmax(np.abs(blocks), initial=0)
            else blocks[..., 0]
        )
        energy = (basis @ colour.swapaxes(1, 2) @ basis.T) ** 2
        centres = np.indices((rows, columns)) * _BLOCK + _BLOCK / 2 - 0.5
        y, x = (
            _position(*each)
            for each in zip(centres + np.reshape(place.corner, (2, 1, 1)), place.frame, strict=True)
        )
        bands = energy[..., order >= 8].mean(-1), energy[..., (order >= 4) & (order < 8)].mean(-1)
        found.append(np.reshape([*bands, blocks.mean((1, 3, 4)), y, x], (5, -1)))
    table = np.concatenate(found, axis=1)
    return table[:, table[0] > 1e-20 * table[2] ** 2]


def _lower_fit(design: Array, logs: Array) -> Array:
    """Fit the blocks that hold only noise. Texture only adds, so those far above the fit lose their say."""
    weights = np.ones(len(logs))
    for _ in range(8):
        normal = design.T @ (weights[:, None] * design) + 1e-3 * np.eye(design.shape[1])
        terms = np.linalg.solve(normal, design.T @ (weights * (logs - logs.mean())))
        weights = 1 / (1 + (np.maximum(logs - logs.mean() - design @ terms, 0) / (1.5 * _SCATTER)) ** 4)
    terms[0] += logs.mean()
    return np.asarray(terms)
