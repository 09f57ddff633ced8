"""A short circular filter along the rows of an array."""

from suretune.kernels.compiled import compiled_with
from suretune.util.arrays import Array

# So many entries at a time stay in the first-level cache.
RUN = 2048
# So many taps are applied in one pass.
TAPS = 4


@compiled_with(fastmath=True)
def filter_rows(out: Array, x: Array, delays: Array, weights: Array, adds: bool) -> None:
    """out[r, k] = Σ weights[t]·x[r, k − delays[t]] around the end of the row, or adds that. The
    taps are a multiple of TAPS."""
    length = x.shape[1]
    for row in range(len(x)):
        at = 0
        while at < length:
            count = min(length - at, RUN)
            for delay in delays:  # as far as no tap goes around the end
                count = min(count, length - (at - delay) % length)
            target = out[row, at : at + count]
            for t in range(0, len(delays), TAPS):
                a = x[row, (at - delays[t]) % length :]
                b = x[row, (at - delays[t + 1]) % length :]
                c = x[row, (at - delays[t + 2]) % length :]
                d = x[row, (at - delays[t + 3]) % length :]
                p, q, r, s = weights[t], weights[t + 1], weights[t + 2], weights[t + 3]
                if adds or t:
                    for k in range(count):
                        target[k] += p * a[k] + q * b[k] + r * c[k] + s * d[k]
                else:
                    for k in range(count):
                        target[k] = p * a[k] + q * b[k] + r * c[k] + s * d[k]
            at += count
