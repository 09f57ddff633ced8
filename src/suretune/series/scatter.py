"""How far points stray from their neighbours: outliers, a changing variance, and their tails."""

import math

import numpy as np
import scipy

from suretune.util.arrays import Array, median

# In σ: past this a point is an outlier.
FAR = 4.5
# Blocks of so many points show a changing σ if their logarithms scatter so much more than chance's.
BLOCK, UNEVEN = 30, 2.0
# σ stays within this factor of its median. What is rougher still is a peak, and no noise.
WIDEST = 10
# A jump or a peak stands so many deviations above the other changes at its scale.
SUDDEN = 3.5
# Differences of this order that are under this share of the second ones show a curve.
DIFFERENCES = 6
FADED = 0.45
# The degrees of freedom of Student's t, from Cauchy's tails to those that pass for Gaussian.
DF_RANGE = (1, 100)


def roughness(x: Array, y: Array) -> Array:
    """Each point's distance from the line through its neighbours, as an estimate of σ."""
    spans = x[2:] - x[:-2]
    later = np.divide(x[1:-1] - x[:-2], spans, out=np.full(len(spans), 0.5), where=spans > 0)
    gaps = y[:-2] - y[1:-1] + later * (y[2:] - y[:-2])
    return np.pad(np.abs(gaps) / np.sqrt(1 + later**2 + (1 - later) ** 2), 1, "reflect")


def noise_sizes(x: Array, y: Array) -> Array:
    """The roughness, but for that of a smooth curve. Noise is as strong in high differences as in
    low ones, and a curve fades."""
    sizes = roughness(x, y)
    if len(y) < 2 * DIFFERENCES:
        return sizes
    norm = math.sqrt(math.comb(2 * DIFFERENCES, DIFFERENCES))
    high = np.pad(np.abs(np.diff(y, DIFFERENCES)) / norm, DIFFERENCES // 2, "reflect")
    low, high = (scipy.ndimage.uniform_filter1d(each, 15) for each in (sizes, high))
    is_curve = (high < FADED * low) & (low > 0)
    return sizes * np.divide(high, low, out=np.ones(len(y)), where=is_curve).clip(0)


def level_shape(x: Array, y: Array) -> Array | None:
    """σ at each point up to a factor, if it plainly changes."""
    sizes = noise_sizes(x, y)
    typical = median(sizes)
    if len(y) < 3 * BLOCK or not typical:
        return None
    sizes = np.maximum(sizes, 1e-3 * typical)
    size = max(BLOCK, len(y) // 16)
    logs = np.log(np.quantile(sizes[: len(y) // size * size].reshape(-1, size), 0.6, axis=1))
    chance = 1.7 / size * (1 + 3 * math.sqrt(2 / len(logs)))
    if np.var(logs, ddof=1) < max(UNEVEN * chance, 0.05):
        return None
    sizes = np.minimum(sizes, 4 * scipy.ndimage.median_filter(sizes, 31, mode="mirror"))

    def smoothed(width: int, without: int = 0) -> Array:
        wide = scipy.ndimage.uniform_filter1d(sizes, width, mode="reflect") * width
        own = 0
        if without:
            own = scipy.ndimage.uniform_filter1d(sizes, without, mode="reflect") * without
        return np.maximum((wide - own) / (width - without), 1e-3 * typical)

    def held_out(width: int) -> float:
        level = smoothed(width, 5)
        return float(np.sum(np.log(level) + sizes / level))

    width = min((int(w) | 1 for w in np.geomspace(31, max(len(y) / 3, 32), 6)), key=held_out)
    shape = np.exp(scipy.ndimage.uniform_filter1d(np.log(smoothed(width)), width // 2 | 1))
    return shape.clip(median(shape) / WIDEST, median(shape) * WIDEST)


def lone_outliers(x: Array, y: Array, shape: Array, in_runs: bool = False) -> tuple[Array, Array]:
    """Where they are, and the running median. A step or a sharp peak of the signal is none."""
    middle = scipy.ndimage.median_filter(y, 11 if in_runs else 7, mode="mirror")
    sigma = shape * median(roughness(x, y) / shape) / 0.6745
    steps = np.abs(np.diff(y, append=y[-2]))
    nearby = scipy.ndimage.percentile_filter(steps, 30, 15 if in_runs else 7, mode="mirror")
    around = np.abs(np.r_[y[1], y[:-1]] - middle), np.abs(np.r_[y[1:], y[-2]] - middle)
    distance = np.abs(y - middle)
    is_lone = (np.minimum(*around) < 0.4 * distance) | in_runs
    is_lone[[0, -1]] &= (distance > 2 * FAR * np.maximum(sigma, nearby))[[0, -1]]
    found = is_lone & (distance > FAR * np.maximum(sigma, nearby)) & (sigma > 0)
    return found & (in_runs or not _have_shoulders(y, found, sigma)), middle


def _have_shoulders(y: Array, found: Array, sigma: Array) -> bool:
    """Whether the neighbours on both sides lean the same way, as those of narrow peaks do."""
    places = np.flatnonzero(found[1:-1]) + 1
    if not len(places):
        return False
    around = y[(places[:, None] + np.arange(-10, 11)).clip(0, len(y) - 1)]
    leans = (around[:, 9:12] - np.median(around, 1, keepdims=True)) / sigma[places, None]
    sides = (np.sign(leans[:, 1]) * leans[:, ::2].T).clip(-3, 3).mean(1)
    return bool(sides.min() > 0.3 + 2 / math.sqrt(len(places)))


def sudden(y: Array, deviations: Array) -> Array:
    """The points at jumps and peaks. Gaussian noise of any colour makes none, at any scale."""
    found = np.zeros(len(y), bool)
    for width in 1, 2, 4, 8:
        haar = np.repeat([1.0, -1.0], width)
        changes = scipy.ndimage.convolve1d(y, haar, mode="reflect")
        changes -= scipy.ndimage.median_filter(changes, 10 * width + 21, mode="reflect")
        sizes = np.abs(changes) / deviations
        for _ in range(3):
            calm = ~scipy.ndimage.maximum_filter1d(found, 2 * width + 1)
            if calm.sum() < 20:
                break
            uncertainty = 1 + 8 * math.sqrt(width) / calm.sum()  # of a median of few
            is_large = calm & (sizes > SUDDEN * uncertainty * median(sizes[calm]) / 0.6745)
            found |= is_large & (sizes == scipy.ndimage.maximum_filter1d(sizes, width | 1))
    return scipy.ndimage.binary_dilation(found) | np.roll(found, 2)


def student_df(residuals: Array) -> float:
    """The degrees of freedom of Student's t, by maximum likelihood. `residuals` are of size 1."""
    squares = residuals[:: 1 + len(residuals) // 50_000] ** 2

    def cost(logs: Array) -> float:
        df, variance = np.exp(logs)
        normaliser = scipy.special.betaln(df / 2, 0.5) + math.log(df * variance) / 2
        return normaliser + (df + 1) / 2 * np.mean(np.log1p(squares / (df * variance)))

    bounds = np.log([DF_RANGE, (1e-3, 1e3)])
    found = scipy.optimize.minimize(cost, np.log([5, 1]), bounds=bounds, tol=1e-12)
    return float(f"{math.exp(found.x[0]):.3g}")


def dispersion_of(y: Array, mean: Array, dof: float) -> float:
    """The α for which Pearson's residuals under a variance of μ + αμ² have a mean square of 1."""
    squares = (y - mean) ** 2 * len(y) / max(len(y) - dof, len(y) / 2)

    def excess(alpha: float) -> float:
        return float(np.mean(np.minimum(squares / (mean + alpha * mean * mean), 25))) - 1

    if excess(0) < 2 * math.sqrt(2 / len(y)):
        return 0.0
    return 1e3 if excess(1e3) > 0 else float(scipy.optimize.brentq(excess, 0, 1e3, rtol=1e-3))
