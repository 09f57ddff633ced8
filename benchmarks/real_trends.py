"""`trend_filter` with no options under the noise of real series.

    python benchmarks/real_trends.py [CHANGE_POINTS.json]

The file holds series of the Turing Change Point Dataset (Van den Burg and Williams, 2020), each
with its annotators' marks. Constants were set on `TUNED_ON`, and on every other series of that
file.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import signal

import suretune as st

N = 500
T = np.linspace(0, 1, N)
TUNED_ON = [4 * np.sin(7 * T), 10 * np.abs(T - 0.4), 6 * np.exp(-(((T - 0.6) / 0.1) ** 2))]
HELD_OUT = [
    8 / (1 + np.exp(-25 * (T - 0.45))),
    np.interp(T, [0, 0.2, 0.55, 0.7, 1], [0, 4, 1, 6, 5]),
    3 * np.cos(11 * T**1.5) + 4 * T,
    12 * (T - 0.3) ** 2,
]
KINDS = ["white", "ar .3", "ar .5", "ar .7", "ar .9", "outliers", "t3", "varying", "season"]
KINDS += ["ar .5+outliers", "ar .5+t3", "ar .5+varying", "ar .5+season", "outliers+varying"]
KINDS += ["outliers+season", "t3+varying", "t3+season", "varying+season"]


def drawn(kind, random):
    """The season and the noise."""
    noise = random.standard_t(3, N + 99) if "t3" in kind else random.normal(size=N + 99)
    rho = float(kind[3:5]) if kind.startswith("ar") else 0
    noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[99:]
    if "outliers" in kind:
        noise += (random.random(N) < 0.05) * random.choice([-1, 1], N) * random.uniform(6, 12, N)
    if "varying" in kind:
        noise *= np.geomspace(0.3, 3, N)
    angle = 2 * np.pi * np.arange(N) / 12
    return ("season" in kind) * (2 * np.sin(angle) + np.cos(2 * angle)), noise


def errors(shapes):
    print(f"{'':18}MSE over the best λ's  band covers")
    for kind in KINDS:
        rows = []
        for seed in range(12):
            truth = shapes[seed % len(shapes)]
            (season, noise) = drawn(kind, np.random.default_rng(seed))
            result = st.trend_filter(truth + season + noise)
            # The best λ is spared the season.
            fits = (
                st.trend_filter(truth + noise, sigma=1, lam=lam)
                for lam in np.geomspace(10, 3e4, 14)
            )
            best = min(np.mean((fit.estimate - truth) ** 2) for fit in fits)
            if kind == "white":
                best = np.mean(
                    (st.trend_filter(truth + noise, noise="gaussian").estimate - truth) ** 2
                )
            low, high = result.band()
            rows.append(
                (
                    np.mean((result.trend - truth) ** 2) / best,
                    np.mean((low <= truth) & (truth <= high)),
                )
            )
        ratios, covered = np.transpose(rows)
        print(
            f"{kind:18}{np.median(ratios):6.2f}, at worst {ratios.max():5.2f}{covered.mean():8.0%}"
        )


def counts(shapes):
    rows, week = [], np.resize(np.log([1.2, 1.15, 1.1, 1.05, 1, 0.7, 0.6]), N)
    week -= week[:7].mean()
    for seed in range(12):
        log_mean, random = 2.5 + shapes[seed % len(shapes)] / 3, np.random.default_rng(seed)
        mean = np.exp(log_mean + week)
        y = random.poisson(mean * random.gamma(8, 1 / 8, N))

        def divergence(fit, mean=mean):
            return np.mean(mean * np.log(mean / fit) - mean + fit)

        result, given = st.trend_filter(y), st.noise.Poisson(np.exp(week))
        best = min(
            divergence(st.trend_filter(y, noise=given, lam=lam).estimate)
            for lam in np.geomspace(100, 3e5, 14)
        )
        low, high = result.band()
        alone = divergence(np.exp(result.trend + week)) if result.noise.allows_zero else np.nan
        rows.append(
            (
                divergence(result.estimate) / best,
                alone / best,
                np.mean((low <= log_mean) & (log_mean <= high)),
            )
        )
    whole, alone, _ = np.nanmedian(rows, 0)
    print(
        f"counts: KL over the best λ's, which knows the weekdays, {whole:.2f}; of the trend "
        f"alone {alone:.2f}; covers {np.mean(rows, 0)[2]:.0%}"
    )


def f1(found, marked, margin=5):
    def hits(truth):
        left, count = {0, *found}, 0
        for place in sorted({0, *truth}):
            if near := [each for each in left if abs(each - place) <= margin]:
                left.remove(min(near, key=lambda each: abs(each - place)))
                count += 1
        return count

    precision = hits(set().union(*marked)) / (len(found) + 1)
    recall = np.mean([hits(own) / (len(own) + 1) for own in marked])
    return 2 * precision * recall / (precision + recall)


def changes(path):
    import ruptures

    rows = []
    for series in json.loads(path.read_text()).values():
        y = np.array(series["values"], float)
        search = ruptures.KernelCPD("linear").fit((y - y.mean()) / y.std())
        found = [st.trend_filter(y, order=order).change_points.tolist() for order in (0, 1)]
        rows.append(
            [
                f1(each, series["marked"])
                for each in (*found, search.predict(pen=3 * np.log(len(y)))[:-1])
            ]
        )
    print(
        "F1 at order 0, at order 1, and of ruptures:",
        np.mean(rows, 0).round(3),
        "held out:",
        np.mean(rows[1::2], 0).round(3),
    )
    for kind in "white", "ar .5", "t3":
        flat = (drawn(kind, np.random.default_rng(seed))[1][:300] for seed in range(40))
        print(
            f"flat, {kind}: none in "
            f"{np.mean([not len(st.trend_filter(y, order=0).change_points) for y in flat]):.0%}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuretuneWarning)
    errors(HELD_OUT)
    counts(HELD_OUT)
    if sys.argv[1:]:
        changes(Path(sys.argv[1]))
