"""The dual step of any sum of Euclidean norms, with its tangents."""

import numpy as np

from suretune.kernels.compiled import compiled_with
from suretune.util.arrays import Array

# So many groups at a time stay in the first-level cache.
RUN = 256


@compiled_with(fastmath=True, error_model="numpy")
def project(dual: Array, slopes: Array, radius: Array, rate: float, relaxation: float) -> None:
    """Move `dual` toward the projection of dual + rate·slopes on the balls of this radius.

    The axes are the components of a jet, the members of a group, and the groups.
    """
    components, members, groups = dual.shape
    kind = dual.dtype.type
    step, relax, one, zero = kind(rate), kind(relaxation), kind(1), kind(0)
    value = np.empty((members, RUN), dual.dtype)
    inverse, gain, along = np.empty((3, RUN), dual.dtype)
    for start in range(0, groups, RUN):
        stop, count = min(start + RUN, groups), min(RUN, groups - start)
        gain[:] = 0
        for m in range(members):
            p, s, v = dual[0, m, start:stop], slopes[0, m, start:stop], value[m]
            for k in range(count):
                v[k] = p[k] + step * s[k]
                gain[k] += v[k] * v[k]
        for k in range(count):
            norm = np.sqrt(gain[k])
            inverse[k] = one / norm if norm > radius[0] else zero
            gain[k] = radius[0] * inverse[k] if norm > radius[0] else one
        for c in range(components):
            along[:] = 0
            if c:
                for m in range(members):
                    p, s, v = dual[c, m, start:stop], slopes[c, m, start:stop], value[m]
                    for k in range(count):
                        along[k] += v[k] * (p[k] + step * s[k])
                for k in range(count):
                    along[k] = inverse[k] * (radius[c] - gain[k] * inverse[k] * along[k])
            for m in range(members):
                p, s, v = dual[c, m, start:stop], slopes[c, m, start:stop], value[m]
                for k in range(count):
                    p[k] += relax * (gain[k] * (p[k] + step * s[k]) + along[k] * v[k] - p[k])
