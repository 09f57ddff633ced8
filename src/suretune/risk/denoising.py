"""`Formula` for Φ = A = Id and random signs, summed a stretch at a time with no large temporary."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from suretune.jet import Jet
from suretune.risk.formula import Formula, Traces
from suretune.util.arrays import Array
from suretune.util.threads import in_stretches

# So many terms are summed in the data's own precision, and those sums in float64.
RUN = 1024


class Denoising(Formula):
    is_pointwise = True

    @cached_property
    def epsilons(self) -> list[float]:
        return [self.step] * len(self.probes.vectors)

    def perturb(self, y: Array, probe: int) -> None:
        flat = y.reshape(-1)
        signs = self.probes.vectors[probe].ravel()
        step = y.dtype.type(self.step)

        def add(part: slice) -> None:
            flat[part] += step * signs[part]

        in_stretches(add, flat.size)

    def differences(self, x: Jet, probed: Iterable[Jet]) -> Traces:
        def measured(signs: Array, moved: Jet) -> Array:
            def rows(part: slice) -> list[Array]:
                return [*(after[..., part] - before[..., part]), probe[..., part].astype(x.dtype)]

            before, after, (probe,) = _flat(x), _flat(moved), _flat(signs[np.newaxis])
            return _products(rows, probe.shape[-1])

        grams = np.array([*map(measured, self.probes.vectors, probed)])
        squares = np.diagonal(grams, axis1=1, axis2=2)
        return self._summed(grams[:, -1, :-1] / self.step, squares[:, :-1] / self.step**2)

    def _residual_products(self, x: Jet) -> tuple[Array, float]:
        components, (y,) = _flat(x), _flat(self.cost.y[np.newaxis])
        products = _products(
            lambda part: [components[0, :, part] - y[:, part], *components[1:, :, part]],
            y.shape[-1],
        )
        return products, float(products[0, 0])


def _flat(x: Jet) -> Jet:
    return x.reshape(*x.shape[:2], -1)


def _products(rows: Callable[[slice], Sequence[Array]], size: int) -> Array:
    """The inner products of all pairs of `rows`, each of shape (channels, stretch)."""

    def within(part: slice) -> Array:
        length = part.stop - part.start
        runs = [row.reshape(len(row), -1, length if length % RUN else RUN) for row in rows(part)]
        products = np.empty((len(runs), len(runs)))
        for a, b in combinations_with_replacement(range(len(runs)), 2):
            products[a, b] = products[b, a] = np.vecdot(runs[a], runs[b]).sum(dtype=np.float64)
        return products

    whole = size - size % RUN
    rest = [within(slice(whole, size))] if whole < size else []
    return np.sum([*in_stretches(within, whole), *rest], 0)
