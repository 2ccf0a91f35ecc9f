"""Sources of noise that the estimator was never trained on. Each exposes a (Y, X, channel) scene within 0..1.

They share no code with the simulator. `level` runs from 0 for faint noise to 1 for strong noise.
"""

import io

import numpy as np
from pairs import photograph
from PIL import Image
from scipy import ndimage
from skimage import restoration, transform


def _between(low, high, level):
    return low * (high / low) ** level


def _counted(scene, photons, rng):
    return rng.poisson(scene.clip(0) * photons) / photons


def _through_file(image, kind, **options):
    file = io.BytesIO()
    Image.fromarray(np.rint(255 * image.clip(0, 1)).astype(np.uint8).squeeze()).save(file, kind, **options)
    decoded = Image.open(file).convert("RGB" if image.shape[-1] == 3 else "L")
    return np.atleast_3d(decoded) / 255


def plain_camera(scene, level, rng):
    """A mosaic that is filled in by a Gaussian, and saved as JPEG."""
    colours = np.broadcast_to(255 * scene, (*scene.shape[:2], 3))
    image = photograph(colours, _between(0.0005, 0.03, level), rng) / 255
    return image if scene.shape[-1] == 3 else image.mean(-1, keepdims=True)


def wavelet_camera(scene, level, rng):
    """Wavelet shrinkage that is too weak to finish the job."""
    sigma = _between(0.015, 0.12, level)
    noisy = ndimage.gaussian_filter(rng.normal(scene, sigma), (0.6, 0.6, 0))
    return restoration.denoise_wavelet(noisy, sigma=0.12 * sigma, method="VisuShrink", channel_axis=-1)


def median_filtered(scene, level, rng):
    return ndimage.median_filter(rng.normal(scene, _between(0.03, 0.3, level)), (3, 3, 1))


def square_root(scene, level, rng):
    """Counts on a square-root scale, as some cameras store them."""
    return np.sqrt(_counted(scene**2 + 0.01, _between(3000, 10, level), rng))


def line_doubled(scene, level, rng):
    """One field of interlaced video."""
    return rng.normal(scene[::2], _between(0.01, 0.15, level)).repeat(2, 0)


def binned_grain(scene, level, rng):
    """Coarse grain that was scanned at twice the size, and then reduced."""
    height, width, channels = scene.shape
    grain = ndimage.uniform_filter(rng.laplace(size=(2 * height, 2 * width, channels)), (3, 3, 1))
    grain = grain.reshape(height, 2, width, 2, channels).mean((1, 3))
    return scene + _between(0.01, 0.12, level) * grain / grain.std()


def counting_detector(scene, level, rng):
    """Counts whose charge is shared with the four neighbours, as in a direct electron detector."""
    counts = _counted(scene + 0.05, _between(1000, 3, level), rng)
    sharing = np.array([[0, 1, 0], [1, 6, 1], [0, 1, 0]])[..., None] / 10
    return ndimage.convolve(counts, sharing)


def lens_corrected(scene, level, rng):
    """Shot noise that is stretched by a different amount in each place."""
    noisy = _counted(scene + 0.03, _between(2000, 15, level), rng)
    return transform.swirl(noisy, strength=0.5, radius=2 * len(scene), order=3, clip=False)


def avif(scene, level, rng):
    return _through_file(rng.normal(scene, _between(0.02, 0.12, level)), "AVIF", quality=75, speed=10)


def ratio(scene, level, rng):
    """A noisy image that is divided by a noisy flat field."""
    photons = _between(5000, 40, level)
    return _counted(scene + 0.1, photons, rng) / _counted(np.ones_like(scene), photons, rng)


def night_camera(scene, level, rng):
    """Very few photons behind a mosaic, developed without noise reduction."""
    colours = np.broadcast_to(scene, (*scene.shape[:2], 3)) ** 2.2
    photons = _between(60, 4, level)
    raw = ndimage.gaussian_filter(_counted(colours, photons / 3, rng), (0.8, 0.8, 0))
    image = (raw + rng.normal(0, 0.2 / photons, raw.shape) + 0.05).clip(0) ** (1 / 2.2)
    return image if scene.shape[-1] == 3 else image[..., 1:2]


def few_photons(scene, level, rng):
    """Training leaves these to the exact Poisson model."""
    return _counted(scene + 0.02, _between(4, 0.3, level), rng)


def white(scene, level, rng):
    """Training did see this noise, but not these scenes. It is the commonest, so it needs its share."""
    return rng.normal(scene, _between(0.008, 0.2, level))


def shot(scene, level, rng):
    """The same holds for this."""
    photons = _between(1000, 3, level)
    return _counted(scene, photons, rng) + rng.normal(0, 1 / photons, scene.shape)


# The estimated gain's prior is fitted on the first group, and checked on the second.
FOR_FITTING = (
    plain_camera,
    night_camera,
    median_filtered,
    square_root,
    binned_grain,
    counting_detector,
    few_photons,
    white,
    shot,
)
FOR_CHECKING = (wavelet_camera, line_doubled, lens_corrected, avif, ratio)
IDEAL = (white, shot, few_photons)  # as people add it to test a denoiser
