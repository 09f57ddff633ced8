"""A short circular filter along the rows of an array."""

from suretune.kernels.compiled import compiled_with
from suretune.util.arrays import Array

# So many entries at a time stay in the first-level cache.
RUN = 2048


@compiled_with(fastmath=True)
def filter_rows(out: Array, x: Array, delays: Array, weights: Array, adds: bool) -> None:
    """out[r, k] = Σ weights[t]·x[r, k − delays[t]] around the end of the row, or adds that."""
    length = x.shape[1]
    for row in range(len(x)):
        for start in range(0, length, RUN):
            if not adds:
                out[row, start : start + RUN] = 0
            for t in range(len(delays)):
                at, stop, weight = start, min(start + RUN, length), weights[t]
                while at < stop:
                    source = (at - delays[t]) % length
                    count = min(stop - at, length - source)
                    target, given = out[row, at : at + count], x[row, source : source + count]
                    for k in range(count):
                        target[k] += weight * given[k]
                    at += count
