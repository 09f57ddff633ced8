"""A season as a sum of harmonics, whose amplitudes may drift."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from suretune.series.dynamics import Filter
from suretune.series.periods import grid_step
from suretune.util.arrays import Array
from suretune.util.threads import serial_blas

# Of one period, and of a longer one that it is nested in.
MOST_HARMONICS = 24
MOST_NESTED = 168
# So many harmonics may drift, with so many coefficients in all. The fastest drift takes so many
# cycles from one extreme to the other.
MOST_DRIFTING = 12
MOST_DRIFTS = 320
FASTEST_DRIFT = 1.5
# A harmonic is dropped under this multiple of the noise's power.
NEEDED = 2.0
# The deviance that it costs to choose one.
CHOICE = 2.0


class Season(NamedTuple):
    """The real part of Σ amplitude·exp(2πi·frequency·x).

    Row j of `drifts` adds to the amplitudes a cosine of j + 1 half waves over `span`.
    """

    periods: tuple[float, ...]
    frequencies: Array
    amplitudes: Array
    dof: float = 0.0
    drifts: Array | None = None
    span: tuple[float, float] = (0.0, 1.0)

    def at(self, x: Array) -> Array:
        places = np.ravel(x)
        total = np.zeros(len(places))
        for start in range(0, len(places), 2**14):
            part = places[start : start + 2**14]
            amplitudes = self.amplitudes
            if self.drifts is not None:
                amplitudes = amplitudes + _cosines(part, self.span, len(self.drifts)) @ self.drifts
            waves = np.exp(2j * np.pi * np.outer(part, self.frequencies))
            total[start : start + 2**14] = (amplitudes * waves).real.sum(1)
        return total.reshape(np.shape(x))


class Fitted(NamedTuple):
    season: Season
    values: Array
    cost: float  # the deviance that its coefficients add to that of the residual


class Harmonics:
    """The terms of a season at x, for a regression whose trend and noise a `Filter` takes out."""

    def __init__(self, x: Array, periods: Sequence[float]) -> None:
        self.x = x
        self.periods = tuple(periods)
        self.frequencies, self.ranks = _frequencies(periods, grid_step(x))
        self.waves = _waves(x, self.frequencies)

    def fitted(self, y: Array, by: Filter, drifts: bool = False) -> Fitted:
        """Each harmonic is shrunk by how far it stands above the noise."""
        with serial_blas:  # its matrices are too small to share
            return self._fitted(y, by, drifts)

    def _fitted(self, y: Array, by: Filter, drifts: bool) -> Fitted:
        system = _Ridge(by, y, self.waves.view(float))
        priors = np.repeat(np.var(y) / self.ranks, 2)
        for _ in range(2):
            priors = system.relearned(priors, np.arange(len(priors)) // 2)
        priors = system.pruned(priors)
        is_kept = priors[::2] > 0
        waves = np.ascontiguousarray(self.waves[:, is_kept])
        priors = priors[priors > 0]
        system = system.restricted(np.repeat(is_kept, 2))
        season = Season(self.periods, self.frequencies[is_kept], np.zeros(0))
        if drifts and is_kept.any():
            return self._drifting(y, by, season, waves, priors)
        found, dof, cost = system.solved(priors)
        season = season._replace(amplitudes=found.view(complex).conj(), dof=dof)
        return Fitted(season, waves.view(float) @ found, cost + CHOICE * is_kept.sum())

    def _drifting(
        self, y: Array, by: Filter, season: Season, waves: Array, priors: Array
    ) -> Fitted:
        """Strong harmonics drift most. How much is learned for each octave of the drift's speed."""
        span = (float(self.x[0]), float(self.x[-1]))
        powers = priors[::2]
        strongest = np.argsort(-powers)[:MOST_DRIFTING]
        cycles = (span[1] - span[0]) / min(self.periods)
        count = int(np.clip(cycles / FASTEST_DRIFT, 1, MOST_DRIFTS // (2 * len(strongest))))
        moving = _cosines(self.x, span, count)[:, :, None] * waves[:, None, strongest]
        columns = np.ascontiguousarray(np.hstack([waves, moving.reshape(len(y), -1)])).view(float)

        speeds = np.arange(1, count + 1)
        sizes = np.sqrt(powers[strongest] * powers[strongest].mean())
        priors = np.r_[priors, np.repeat(0.05 * np.outer(1 / speeds, sizes), 2)]
        octaves = np.repeat(np.log2(speeds).astype(int), 2 * len(strongest))
        groups = np.r_[np.arange(2 * len(powers)) // 2, len(powers) + octaves]
        system = _Ridge(by, y, columns)
        for _ in range(4):
            priors = system.relearned(priors, groups)
        found, dof, cost = system.solved(priors)

        amplitudes = found.view(complex).conj()
        drifts = np.zeros((count, len(powers)), complex)
        drifts[:, strongest] = amplitudes[len(powers) :].reshape(count, -1)
        season = season._replace(
            amplitudes=amplitudes[: len(powers)], dof=dof, drifts=drifts, span=span
        )
        return Fitted(season, columns @ found, cost + CHOICE * (groups[-1] + 1))


class _Ridge:
    """A Bayesian regression on whitened columns. `priors` are its coefficients' variances."""

    def __init__(self, by: Filter, y: Array, columns: Array) -> None:
        design = by.whitened(columns)
        target = by.whitened(y[:, None])[:, 0]
        self.gram = design.T @ design
        self.pull = design.T @ target
        self.total = float(target @ target) + 1e-300
        self.count = len(y) - 2
        self.noise = self.total / self.count  # until a fit shows it

    def restricted(self, is_kept: Array) -> "_Ridge":
        self.gram = self.gram[np.ix_(is_kept, is_kept)]
        self.pull = self.pull[is_kept]
        return self

    def _posterior(self, priors: Array) -> tuple[Array, Array, float]:
        """The coefficients, how far the data fix each, and the deviance that they cost."""
        if not len(priors):
            return priors, priors, 0.0
        roots = np.sqrt(priors / self.noise)
        # Capped, so that rounding cannot make the system indefinite.
        roots = np.minimum(roots, 1e5 / np.sqrt(self.gram.diagonal() + 1e-300))
        system = roots[:, None] * self.gram * roots + np.eye(len(roots))
        factor = scipy.linalg.cholesky(system, lower=True, check_finite=False)
        inverse = scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
        scaled = inverse.T @ (inverse @ (roots * self.pull))
        found = roots * scaled
        gains = 1 - np.einsum("ij,ij->j", inverse, inverse)

        penalised = max(self.total - found @ self.pull, 1e-12 * self.total)
        squares = max(penalised - scaled @ scaled, 1e-3 * penalised)
        self.noise = squares / max(self.count - gains.sum(), 1)
        cost = 2 * np.log(factor.diagonal()).sum() + self.count * np.log(penalised / squares)
        return found, np.maximum(gains, 1e-12), float(cost)

    def solved(self, priors: Array) -> tuple[Array, float, float]:
        """The coefficients, their degrees of freedom, and the deviance that they cost."""
        found, gains, cost = self._posterior(priors)
        return found, float(gains.sum()), cost

    def relearned(self, priors: Array, groups: Array) -> Array:
        """MacKay's step, by one factor for each group."""
        found, gains, _ = self._posterior(priors)
        factors = np.bincount(groups, found**2 / priors) / np.bincount(groups, gains)
        return priors * factors.clip(1e-3, 1e3)[groups]

    def pruned(self, priors: Array) -> Array:
        """Of each cosine and sine together: the prior that shrinks them as James and Stein do."""
        found, gains, _ = self._posterior(priors)
        pairs = np.arange(len(priors)) // 2
        kept = np.bincount(pairs, gains) ** 2 / np.bincount(pairs, gains**2)  # 1 if the sine is 0
        gain = np.bincount(pairs, gains) / kept
        power = np.bincount(pairs, found**2) / kept / gain**2
        noise = priors[::2] * (1 - gain) / gain
        return np.repeat(np.maximum(power / NEEDED - noise, 0), 2)


def _frequencies(periods: Sequence[float], step: float) -> tuple[Array, Array]:
    """With the number of each among its period's. A week that holds a day has as fine a shape."""
    frequencies: list[float] = []
    ranks: list[int] = []
    shorter: list[float] = []
    for period in sorted(periods):
        ratios = [period / other for other in shorter]
        is_nested = any(ratio < 8 and abs(ratio - round(ratio)) < 1e-6 for ratio in ratios)
        count = min(int(period / step / 2 + 0.1), MOST_NESTED if is_nested else MOST_HARMONICS)
        known = np.array(frequencies)
        for rank in range(1, count + 1):
            if not np.isclose(known, rank / period, rtol=1e-7, atol=0).any():
                frequencies.append(rank / period)
                ranks.append(rank)
        shorter.append(period)
    return np.array(frequencies), np.array(ranks)


def _waves(x: Array, frequencies: Array) -> Array:
    """To single precision, which is several times faster."""
    turns = np.outer(x, frequencies)
    angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    waves = np.empty(angles.shape, complex)
    waves.real = np.cos(angles)
    waves.imag = np.sin(angles)
    return waves


def _cosines(x: Array, span: tuple[float, float], count: int) -> Array:
    """Past the span they stay as they end."""
    shares = np.clip((x - span[0]) / (span[1] - span[0]), 0, 1)
    return np.cos(np.pi * np.outer(shares, np.arange(1, count + 1)))
