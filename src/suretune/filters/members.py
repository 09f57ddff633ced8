"""The estimates that a default task blends with its penalised fit.

Each is a smooth function of the data, so Stein's lemma holds for it. The constants are in
standard deviations of the noise, and the blend makes up for a picture that wants others.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from suretune.arrays import Array
from suretune.filters.bank import SIZES, Bank, Noisy

THRESHOLD = 2.7

DENOISERS = ("threshold", *(f"wiener-{size}" for size in SIZES), "nonlocal", "nonlocal-smoothed")
DEBLURRERS = ("threshold", "wiener-sharp", *(f"wiener-{size}" for size in SIZES))


def denoisers(bank: Bank, noisy: Noisy, fit: Array) -> Iterator[Array]:
    """The estimates named in DENOISERS. The later ones learn from a pilot where the detail is."""
    rough = np.mean([bank.shrink(size, noisy, THRESHOLD) for size in SIZES], 0)
    yield rough
    pilot = 0.75 * rough + 0.25 * fit
    for size in SIZES:
        yield bank.shrink(size, noisy, 1, pilot)
    yield (averaged := bank.average(noisy, pilot, 0.5))
    yield bank.shrink("medium", replace(noisy, y=averaged), 0.7)


def deblurrers(bank: Bank, inverse: Callable[[float], Noisy], fit: Array) -> Iterator[Array]:
    """The estimates named in DEBLURRERS, from inverses of the blur that are more or less damped."""
    yield (rough := bank.shrink("medium", inverse(0.3), THRESHOLD))
    yield (sharp := bank.shrink("medium", inverse(0.04), 1, fit))
    noisy, pilot = inverse(0.15), (fit + rough + sharp) / 3
    for size in SIZES:
        yield bank.shrink(size, noisy, 1, pilot)
