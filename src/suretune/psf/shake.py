"""A kernel of any shape, estimated from the edges of an image, coarse to fine.

The scene's gradients have a Gaussian prior whose variance is fitted at every pixel, which makes
them sparse. Variational Bayes integrates over the scene; its likeliest value alone would favour no
blur at all.

References
----------
Levin, Weiss, Durand and Freeman, CVPR 2011. Wipf and Zhang, JMLR 15 (2014), 3595–3634.
"""

import math
from functools import partial

import numpy as np
import scipy

from suretune.operators.circulant import symbol
from suretune.psf.shape import moments, trimmed
from suretune.util.arrays import Array, Shape

# The ratio of one level of the pyramid to the next, and the kernel's side at the coarsest.
RATIO = math.sqrt(2)
COARSEST = 5
# The rounds at each level, and the steps for the scene and for the kernel in each round.
ROUNDS = 12
SCENE_STEPS = 4
KERNEL_STEPS = 18
# What the model leaves of the gradients, over their rms: at first, and from two thirds of the way.
FIRST_MISFIT = 0.6
LAST_MISFIT = 0.3
# The penalty of ADMM, over the variance of the misfit. A weak one lets the kernel move far from
# where it starts, and a strong one keeps it steady at the last level.
COUPLING = 0.25
LAST_COUPLING = 0.75
# The gradients along two axes belong to one scene, which halves their posterior variance.
SHARED = 0.5
# A kernel is split where it is below this share of its peak. A piece is dropped if it holds
# less than the second share of its light.
FAINT = 0.04
STRAY = 0.03
# From level to level, a kernel may grow by so many pixels.
GROWTH = 3
# A level whose noise is more than this share of its gradients would only spoil the kernel.
NOISIEST = 0.35
# The edges of a sharp photograph are still a Gaussian this wide, which is left in the scene.
SOFTNESS = 0.7


def estimate_kernel(plane: Array, usable: Array, sigma: float, side: int) -> Array:
    """About `side` wide at most. Only `usable` pixels count, and their noise has this `sigma`."""
    depth = max(math.ceil(math.log(side / COARSEST, RATIO)), 0)
    kernel = np.outer([1, 4, 1], [1, 4, 1]) / 36
    for level in range(depth, -1, -1):
        scale = RATIO**-level
        reach = math.ceil(side * scale) // 2
        kernel = _resampled(kernel, 1 if level == depth else RATIO, reach)
        is_usable = _reduced(usable, scale) > 0.9
        # Reducing averages the noise over a Gaussian, about half a new pixel wide.
        noise = sigma * scale / math.sqrt(math.pi) if level else sigma
        gradients = _Gradients(_reduced(plane, scale), is_usable, kernel.shape)
        if noise < NOISIEST * gradients.unit:
            coupling = COUPLING if level else LAST_COUPLING
            kernel = _without_strays(gradients.refined(kernel, noise, coupling))
        kernel = _centred(kernel)
    return _sharpened(kernel)


class _Gradients:
    """Of one level, in units of their rms, on a periodic grid with room for the kernel."""

    def __init__(self, plane: Array, usable: Array, room: Shape) -> None:
        rows, columns = (length - 1 for length in plane.shape)
        pairs = zip((rows, columns), room, strict=True)
        self.shape = tuple(scipy.fft.next_fast_len(n + more, real=True) for n, more in pairs)
        self.seen = np.zeros(self.shape, bool)
        self.seen[:rows, :columns] = usable[:-1, :-1] & usable[1:, :-1] & usable[:-1, 1:]
        self.values = np.zeros((2, *self.shape), np.float32)
        self.values[:, :rows, :columns] = _gradient(plane)[:, :-1, :-1]
        self.values *= self.seen
        self.unit = math.sqrt(np.sum(self.values**2) / max(2 * self.seen.sum(), 1))
        self.values /= self.unit or 1

    def refined(self, kernel: Array, sigma: float, coupling: float) -> Array:
        impulse = np.zeros(self.shape, np.float32)
        impulse[0, 0] = 1
        laplacian = scipy.fft.rfft2(_gradient_adjoint(_gradient(impulse))).real
        laplacian[0, 0] = 1

        data = self.values  # what is not seen will be filled in from the fit
        sparse = data.copy()
        dual = np.zeros_like(data)
        precisions = np.full(self.shape, 0.3, np.float32)
        for turn in range(ROUNDS):
            misfit = np.interp(turn, [0, 2 * ROUNDS / 3], np.log([FIRST_MISFIT, LAST_MISFIT]))
            variance = math.exp(2 * misfit) * (1 + (sigma / self.unit / LAST_MISFIT) ** 2)
            blur = symbol(kernel.astype(np.float32), self.shape)

            weight = coupling * variance
            pull = blur.conj() * scipy.fft.rfft2(_gradient_adjoint(data))
            gains = 1 / ((np.abs(blur) ** 2 + weight) * laplacian)
            kept = coupling / (coupling + precisions)
            for _ in range(SCENE_STEPS):
                target = scipy.fft.rfft2(_gradient_adjoint(sparse - dual))
                slopes = _gradient(scipy.fft.irfft2(gains * (pull + weight * target), self.shape))
                dual += slopes
                sparse = kept * dual
                dual -= sparse

            spread = SHARED / (float(np.sum(kernel**2)) / variance + precisions)
            precisions = 1 / (np.mean(slopes**2, 0) + spread + 1e-3)

            scene = scipy.fft.rfft2(sparse)
            data = np.where(self.seen, self.values, scipy.fft.irfft2(blur * scene, self.shape))
            kernel = self._best_kernel(kernel, scene, data, 2 * float(spread[self.seen].sum()))
        return kernel

    def _best_kernel(self, kernel: Array, scene: Array, data: Array, ridge: float) -> Array:
        """Non-negative least squares, by accelerated projected gradients from `kernel`."""
        reach = np.array(kernel.shape) // 2
        lags = _near_origin(scipy.fft.irfft2(np.sum(np.abs(scene) ** 2, 0), self.shape), 2 * reach)
        crossed = np.sum(scene.conj() * scipy.fft.rfft2(data), 0)
        pull = _near_origin(scipy.fft.irfft2(crossed, self.shape), reach)
        grid = tuple(scipy.fft.next_fast_len(length, real=True) for length in lags.shape)
        curvature = symbol(lags.astype(np.float32), grid).real + ridge
        best = ahead = kernel.astype(np.float32)
        for age in range(KERNEL_STEPS):
            bent = scipy.fft.irfft2(curvature * scipy.fft.rfft2(ahead, grid), grid)
            slope = bent[: kernel.shape[0], : kernel.shape[1]] - pull
            previous = best
            best = np.maximum(ahead - slope / curvature.max(), 0)
            ahead = best + age / (age + 3) * (best - previous)
        best = np.maximum(best - 1e-3 * best.max(), 0)
        return best / best.sum() if best.any() else kernel


def _gradient(x: Array) -> Array:
    return np.array([np.roll(x, -1, axis) - x for axis in (0, 1)])


def _gradient_adjoint(slopes: Array) -> Array:
    return np.roll(slopes[0], 1, 0) - slopes[0] + np.roll(slopes[1], 1, 1) - slopes[1]


def _near_origin(periodic: Array, reach: Array) -> Array:
    pairs = zip(reach, periodic.shape, strict=True)
    return periodic[np.ix_(*(np.arange(-far, far + 1) % length for far, length in pairs))]


def _reduced(plane: Array, scale: float) -> Array:
    plane = plane.astype(np.float32)
    if scale == 1:
        return plane
    smooth = scipy.ndimage.gaussian_filter(plane, 0.5 * math.sqrt(scale**-2 - 1))
    return scipy.ndimage.zoom(smooth, scale, order=1, grid_mode=True, mode="nearest")


def _resampled(kernel: Array, factor: float, most_reach: int) -> Array:
    """So many times larger, with room to grow."""
    places = []
    for length in kernel.shape:
        reach = min(math.ceil(factor * (length // 2)) + GROWTH, most_reach)
        places.append(np.arange(-reach, reach + 1) / factor + length // 2)
    grid = np.meshgrid(*places, indexing="ij")
    larger = scipy.ndimage.map_coordinates(kernel, grid, order=1, mode="grid-constant")
    return larger / larger.sum()


def _without_strays(kernel: Array) -> Array:
    neighbours = np.ones((3, 3))
    parts, _ = scipy.ndimage.label(kernel > FAINT * kernel.max(), neighbours)
    light = np.bincount(parts.ravel(), kernel.ravel())
    light[0] = 0
    is_kept = light[parts] >= min(STRAY, light.max())
    kept = kernel * scipy.ndimage.binary_dilation(is_kept, neighbours)
    return kept / kept.sum()


def _sharpened(kernel: Array) -> Array:
    """Without the scene's own softness, by Richardson and Lucy's iteration."""
    soften = partial(scipy.ndimage.gaussian_filter, sigma=SOFTNESS)
    sharp = kernel.astype(np.float64)
    for _ in range(15):
        sharp *= soften(kernel / (soften(sharp) + 1e-9))
    return sharp / sharp.sum()


def _centred(kernel: Array) -> Array:
    """On its centroid, to a whole pixel, so that the image does not move."""
    offsets = np.round(moments(kernel)[0]).astype(int)
    padding = [(max(-2 * offset, 0), max(2 * offset, 0)) for offset in offsets]
    return trimmed(np.pad(kernel, padding))
