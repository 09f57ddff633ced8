"""How far points stray from their neighbours: outliers, a changing variance, and counts."""

import math

import numpy as np
import scipy

from suretune.util.arrays import Array, median

# In σ: past this a point is an outlier.
FAR = 4.5
# Blocks of so many points show a changing σ if their logarithms scatter so much more than chance's.
BLOCK, UNEVEN = 30, 2.0
# The degrees of freedom of Student's t, from Cauchy's tails to those that pass for Gaussian.
DF_RANGE = (1, 100)


def roughness(x: Array, y: Array) -> Array:
    """Each point's distance from the line through its neighbours, as an estimate of σ."""
    spans = x[2:] - x[:-2]
    later = np.divide(x[1:-1] - x[:-2], spans, out=np.full(len(spans), 0.5), where=spans > 0)
    gaps = y[:-2] - y[1:-1] + later * (y[2:] - y[:-2])
    return np.pad(np.abs(gaps) / np.sqrt(1 + later**2 + (1 - later) ** 2), 1, "reflect")


def level_shape(x: Array, y: Array) -> Array | None:
    """σ at each point up to a factor, if it plainly changes."""
    sizes = roughness(x, y)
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
    return np.exp(scipy.ndimage.uniform_filter1d(np.log(smoothed(width)), width // 2 | 1))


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


def are_counts(x: Array, y: Array) -> bool:
    """Whole numbers from zero up, which scatter more where they are larger."""
    if y.min() < 0 or (y % 1).any() or y.max() < 3:
        return False
    means = scipy.ndimage.uniform_filter1d(y, 15)
    sizes = roughness(x, y)
    low, *_, high = np.array_split(np.argsort(means), 3)
    growth = means[high].mean() / max(means[low].mean(), 1e-9)
    quiet, loud = (sizes[p].mean() for p in (low, high))
    if y.mean() < 8 and y.min() == 0:
        return bool(np.mean(sizes**2) > 0.7 * y.mean())
    return bool(growth > 1.5 and loud > max(growth**0.25, 1 + 4 / math.sqrt(len(y))) * quiet)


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
