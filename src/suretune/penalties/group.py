"""The group lasso."""

import copy
import math
from typing import Any

import numpy as np

from suretune import jet
from suretune.errors import InputError
from suretune.jet import Jet
from suretune.operators import Identity, Operator
from suretune.operators.base import Matrix
from suretune.penalties.base import Penalty
from suretune.penalties.shrinkage import shrinking_factor
from suretune.util import checks
from suretune.util.arrays import Array, Shape


class GroupL1(Penalty):
    """R(x) = Σ ‖x_g‖₂ over groups g, each of which also spans the channels.

    Parameters
    ----------
    groups : int, array of labels, or list of lists
        The length of consecutive groups in the flattened signal; or a label for each entry of x;
        or each group's indices in the flattened signal. Such lists may overlap, and an entry
        that is in none costs nothing.
    per_group : bool
        Give each group its own parameter, in the order of the sorted labels or of the lists.

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([3, 4, 1, 1], GroupL1(2), 2.5).estimate.round(3) + 0
    array([1.5, 2. , 0. , 0. ])
    """

    per_group = False

    def __init__(self, groups: Any, *, per_group: bool = False) -> None:
        self.per_group = per_group
        self._length = 0
        self._members: Array | None = None  # for lists: the groups' indices, end to end
        self._labels = np.zeros(0, np.intp)  # the group of each entry, or of each of the members
        if np.isscalar(groups):
            self._length = checks.whole(groups, "groups", 1)
        elif isinstance(groups, list | tuple) and groups and not np.isscalar(groups[0]):
            lists = [np.asarray(group) for group in groups]
            if any(g.ndim != 1 or g.dtype.kind not in "iu" or g.min() < 0 for g in lists):
                raise InputError("groups must hold lists of indices, none empty or negative")
            self._members = np.concatenate(lists)
            self._labels = np.repeat(np.arange(len(lists)), [len(group) for group in lists])
        elif np.ndim(groups) and np.size(groups):
            self._labels = np.unique(np.ravel(groups), return_inverse=True)[1]
        else:
            raise InputError(f"groups must be a length, labels or lists of indices, not {groups!r}")
        members = self._members
        self._overlap = members is not None and len(np.unique(members)) < len(members)

    def analysis(self, shape: Shape) -> Operator:
        size, members = math.prod(shape), self._members
        if self._length and size % self._length:
            raise InputError(f"groups of {self._length} do not divide x, which has {size} entries")
        if members is None and self._labels.size not in (0, size):
            raise InputError(f"groups has {self._labels.size} labels, but x has {size} entries")
        if members is not None and members.max() >= size:
            raise InputError(f"groups holds index {members.max()}, but x has {size} entries")
        if members is None or not self._overlap:
            return Identity(shape)
        from scipy import sparse

        return Matrix(sparse.eye_array(size, format="csr")[members], shape, members.shape, "groups")

    def magnitudes(self, coefficients: Array) -> Array:
        u, _, labels = self._grouped(coefficients[np.newaxis])
        return np.sqrt(np.bincount(labels, np.sum(u[0] * u[0], 0)))

    def prox(self, coefficients: Jet, threshold: Jet) -> Jet:
        u, places, labels = self._grouped(coefficients)
        products = np.array(
            [np.bincount(labels, component) for component in np.sum(u[0] * u, 1)], u.dtype
        )
        shrunk = coefficients.reshape(*u.shape[:2], -1).copy()
        factor = shrinking_factor(products, threshold)
        shrunk[..., places] = jet.multiply(factor[:, np.newaxis, labels], u)
        return shrunk.reshape(coefficients.shape)

    def prox_traces(self, coefficients: Array, threshold: float) -> tuple[float, float]:
        u, _, labels = self._grouped(coefficients[np.newaxis])
        norms = self.magnitudes(coefficients)
        across = (len(coefficients) * np.bincount(labels) - 1)[norms > threshold]
        gains = 1 - threshold / norms[norms > threshold]
        whole = len(gains) + coefficients.size - u.size
        return whole + float(across @ gains), whole + float(across @ gains**2)

    def parameter_count(self, shape: Shape) -> int:
        if not self.per_group:
            return 1
        return math.prod(shape) // self._length if self._length else int(self._labels.max()) + 1

    def spread(self, parameters: Jet, shape: Shape) -> Jet:
        return parameters

    def gathered(self, density: Array, parameters: Array, shape: Shape) -> Array:
        u, _, labels = self._grouped(density[np.newaxis])
        return np.bincount(labels * self.per_group, u[0].sum(0)) / parameters

    def tied(self) -> "GroupL1":
        other = copy.copy(self)
        other.per_group = False
        return other

    def _grouped(self, coefficients: Jet) -> tuple[Jet, Array | slice, Array]:
        """The flat coefficients that are in a group, where they lie, and the group of each."""
        flat = coefficients.reshape(*coefficients.shape[:2], -1)
        places = slice(None) if self._members is None or self._overlap else self._members
        labels = np.arange(flat.shape[-1]) // self._length if self._length else self._labels
        return flat[..., places], places, labels
