"""PyTorch's tensors and modules, recognised without importing it."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from suretune.util.containers import comes_from


def is_tensor(value: Any) -> bool:
    return comes_from(value, "torch") and hasattr(value, "detach")


def as_array(value: Any) -> Any:
    return value.detach().cpu().resolve_conj().numpy() if is_tensor(value) else value


def holds_complex(value: Any) -> bool:
    """By its dtype alone, so that a ragged list reaches the check that names its fault."""
    return getattr(getattr(as_array(value), "dtype", None), "kind", "") == "c"


def tensor_like(values: Any, like: Any) -> Any:
    """On the device of `like`, and in its precision."""
    torch = sys.modules["torch"]
    is_double = like is not None and like.dtype in (torch.float64, torch.complex128)
    kinds = (np.complex128, np.float64) if is_double else (np.complex64, np.float32)
    values = np.array(values, kinds[not np.iscomplexobj(values)], order="C")
    return torch.from_numpy(values).to("cpu" if like is None else like.device)


def on_arrays(f: Callable[..., Any], like: Any = None) -> Callable[..., Any]:
    """`f` for arrays. It gets tensors if it is a module, or if `like` is one."""
    is_module = comes_from(f, "torch") and hasattr(f, "parameters")
    if not (is_module or is_tensor(like)):
        return partial(_without_tensors, f)
    like = like if is_tensor(like) else next(f.parameters(), None)  # type: ignore[attr-defined]
    return partial(_with_tensors, f, like)


def _without_tensors(f: Callable[..., Any], /, *given: Any, **named: Any) -> Any:
    return as_array(f(*given, **named))


def _with_tensors(f: Callable[..., Any], like: Any, x: Any, /, *given: Any, **named: Any) -> Any:
    with sys.modules["torch"].no_grad():
        return as_array(f(tensor_like(x, like), *given, **named))
