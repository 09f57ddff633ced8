"""How kernels are compiled: free of the interpreter lock, and kept on disk where that can be."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """The cache notices changes to a kernel's own file alone: after editing `simd`, delete it."""
    try:
        return numba.njit(nogil=True, cache=True, **options)(function)
    except RuntimeError:  # no folder to keep the cache in
        return numba.njit(nogil=True, **options)(function)


def allocation_free(function: Callable[..., Any]) -> Callable[..., Any]:
    """Without Numba's runtime, which would count references inside the loops."""
    return compiled(function, _nrt=False)
