"""How kernels are compiled: free of the interpreter lock, and kept on disk where that can be."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from suretune.kernels.cache import Cache

_log = logging.getLogger("suretune")


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    kernel = numba.njit(**options)(function)
    try:
        kernel._cache = Cache(function)
    except RuntimeError:
        _Announcer.ending = "each time, since no folder can keep them; set NUMBA_CACHE_DIR"
    return kernel


def compiled_with(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return lambda function: compiled(function, **options)


def allocation_free(function: Callable[..., Any]) -> Callable[..., Any]:
    """Without Numba's runtime, which would count references inside the loops."""
    return compiled(function, _nrt=False, error_model="numpy")


def subroutine(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """For kernels to call. With no way in from Python, it needs no machine code of its own."""
    options |= {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", **options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """LLVM inlines it, which compiles much faster than if Numba did."""
    return subroutine(function, forceinline=True)


class _Announcer(event.Listener):
    """Explains the first pause of a process, unless the kernels come from the cache."""

    ending = "once for each kind of data"
    announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].__module__.startswith("suretune"):
            self.announced = True
            _log.warning("suretune: compiling kernels, which takes a few seconds %s", self.ending)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
