"""Weigh the evidence of a colour picture's components together, since they mix the same sensor noise."""

import numpy as np

from autotune.noise.blocks import Blocks
from autotune.noise.component import NoiseComponent
from autotune.noise.dense import Suspicion
from autotune.noise.evidence import CONFIRMED_DOUBT, STRONG, Checked, checked_grey, with_level
from autotune.noise.quietest import BANDS, expected, falls, quietest

_CLIPPED = 0.03  # of the pixels: fewer leave the noise close to Gaussian
_DEMOSAICED = 1.2  # the fall in log energy past half the finest frequency, where demosaicing cuts noise off
_UNSEEN = 6  # steps: cameras smooth their JPEGs to about this, so more must show in a flat area
_WIPED = 0.8  # squared steps of the pixel type: what rounding in JPEG leaves of smoothed colour noise
_FAINT = 4  # squared steps: under this the shape of the spectrum is that of rounding
_SMOOTHED = 6  # how much a camera may have calmed its flattest areas, in power
_COLOUR_GRAIN = 0.5  # of the luminance's: what is left after a camera's usual smoothing of colour
_EQUAL = 1.3  # luminance and colour noise this close are one noise
_CAMERA_SHARES = (0.2, 0.02)  # clear of the areas that a camera wipes, and the flattest that it leaves
_CAMERA_TOP = 4  # coarsest band over the next: above this, the scene dominates even the flattest blocks
_ROOM = 0.7  # of another component's noise: with less room for it, this one does not share it
_DRIFT = 3  # in power: colour matrices and tone curves move luminance against colour by less than this
_BORROWED_DOUBT, _CAMERA_DOUBT = 0.2, 0.5  # see `NoiseModel.doubt`


def checked_colour(
    parts: list[NoiseComponent], blocks: list[Blocks], suspicions: list[Suspicion], step: float
) -> list[Checked]:
    """Luminance comes first. `step` is the least difference between two pixel values."""
    # Grain that the colours share is a sensor's, unless it fills a picture and clipping cannot explain it.
    shared = min(part.sigma for part in parts[1:]) > _COLOUR_GRAIN * parts[0].sigma
    if shared and (suspicions[0] < Suspicion.DENSE or blocks[0].clipped.mean() > _CLIPPED):
        suspicions = [Suspicion.NONE] * len(parts)
    if _from_a_camera(blocks, step):
        return [
            Checked(_capped(parts[0], blocks[0], suspicions[0], step), _CAMERA_DOUBT),
            *(Checked(part, _CAMERA_DOUBT) for part in parts[1:]),
        ]
    luma = checked_grey(parts[0], blocks[0], suspicions[0])
    # Colours have less texture than the luminance, so its confirmation covers those with no more noise.
    chroma = [
        Checked(part, luma.doubt)
        if not luma.floor and part.sigma < luma.component.sigma
        else checked_grey(part, own, suspicion)
        for part, own, suspicion in zip(parts[1:], blocks[1:], suspicions[1:], strict=True)
    ]
    if luma.floor and luma.floor.is_level and luma.component.spectrum:
        # Grain that is confirmed in the luminance is in the colours too, even if too wide to show a floor
        # there.
        most = _COLOUR_GRAIN * luma.component.sigma
        chroma = [
            each
            if each.component.sigma > most or not part.spectrum
            else Checked(part.scaled(min(most / part.sigma, 1) ** 2), _CAMERA_DOUBT)
            for each, part in zip(chroma, parts[1:], strict=True)
        ]
    if confirmed := [each.component for each in chroma if not each.floor and each.doubt < _BORROWED_DOUBT]:
        witness = min(confirmed, key=lambda part: part.sigma)
        chroma = [_borrowed(each, own, witness) for each, own in zip(chroma, blocks[1:], strict=True)]
        if not luma.floor:
            luma = luma._replace(component=_in_step(luma.component, witness, blocks[0]))
    # Texture is mostly in the luminance, so the colours show what is noise.
    calmest = min(chroma, key=lambda each: each.component.sigma)
    if luma.floor and not luma.floor.is_level and not _has_wiped_colour(blocks, step):
        luma = calmest
    elif (
        luma.doubt > CONFIRMED_DOUBT
        and 1 < (luma.component.sigma / (calmest.component.sigma or 1e-30)) < _EQUAL
    ):
        luma = calmest if calmest.doubt <= luma.doubt else luma
    return [luma, *chroma]


def _borrowed(own: Checked, blocks: Blocks, part: NoiseComponent) -> Checked:
    """Give a component whose noise is hidden by texture that of a confirmed one, if it has room for it."""
    if not own.floor or own.floor.is_level or own.component.sigma >= part.sigma:
        return own
    (half,) = quietest(blocks.energy, (0.5,), blocks.overlap)
    power = BANDS @ expected(part)
    if np.any((half < _ROOM * part.sigma**2 * power) & (power > STRONG)):
        return own
    return Checked(part, _BORROWED_DOUBT)


def _in_step(luma: NoiseComponent, chroma: NoiseComponent, blocks: Blocks) -> NoiseComponent:
    """Where white noise is alike in both at some brightness, a far higher level at another is texture."""
    if luma.spectrum or chroma.spectrum:
        return luma
    guide = np.interp(luma.brightness, chroma.brightness, chroma.variance)
    if np.min(luma.variance - _EQUAL**2 * guide) > 0 or np.max(luma.variance - _DRIFT * guide) < 0:
        return luma
    return with_level(luma, np.array(luma.brightness), np.minimum(luma.variance, _EQUAL**2 * guide), blocks)


def _has_wiped_colour(blocks: list[Blocks], step: float) -> bool:
    return any(quietest(each.energy, (0.5,), each.overlap)[0, 2] < _WIPED * step**2 for each in blocks[1:])


def _from_a_camera(blocks: list[Blocks], step: float) -> bool:
    """A camera's JPEG has no plateau, as its flat areas are smoothed more than the rest."""
    if not _has_wiped_colour(blocks, step):
        return False
    (fifth,) = quietest(blocks[0].energy, _CAMERA_SHARES[:1], blocks[0].overlap)
    return bool(falls(fifth)[2] > _DEMOSAICED or fifth[2] < _FAINT * step**2)


def _capped(part: NoiseComponent, blocks: Blocks, suspicion: Suspicion, step: float) -> NoiseComponent:
    fifth, flattest = quietest(blocks.energy, _CAMERA_SHARES, blocks.overlap)
    claimed = part.sigma**2 * (BANDS @ expected(part))
    factor = _SMOOTHED * fifth[1:4].sum() / (claimed[1:4].sum() or 1e-30)
    if suspicion == Suspicion.DENSE or flattest[0] > _CAMERA_TOP * flattest[1]:
        factor = min(factor, (_UNSEEN * step / (part.sigma or 1e-30)) ** 2)
    return part.scaled(min(factor, 1))
