"""The field w of `TGV`, as one more primal variable of the primal-dual iteration."""

import numpy as np

from suretune.jet import Jet
from suretune.solvers.cost import Term


def field_rate(term: Term, dual_rate: float) -> float:
    return 1 / (dual_rate * (1 + term.analysis.squared_norm / 2))


class Field:
    """The metric for x bounds ρ‖∇x‖², and ‖∇x − w‖² ≤ 2‖∇x‖² + 2‖w‖². So the duals take ρ/2."""

    def __init__(self, term: Term, dual: Jet) -> None:
        self.term, self.ratio = term, getattr(term.penalty, "ratio", 1.0)
        bends = np.zeros((*dual.shape[:2], dual.shape[2] ** 2, *dual.shape[3:]), dual.dtype)
        self.state = [np.zeros_like(dual), np.zeros_like(dual), bends]
        # A slope past the last pixel does not exist, and so neither does its field.
        self._exists = term.analysis.apply(np.indices(dual.shape[3:]).sum(0)) != 0
        both = (term.analysis.apply(self._exists) == 0) & self._exists[:, None] & self._exists
        self._kept = both & both.swapaxes(0, 1)

    def advance(self, dual: Jet, x: Jet, parameter: Jet, rate: float, relaxation: float) -> None:
        (w, ahead, bends), gradient = self.state, self.term.analysis
        self.term.advance(dual, gradient.apply(x) - ahead, parameter, rate / 2, relaxation)
        slopes = gradient.apply(ahead)
        slopes += slopes.swapaxes(2, 3).copy()
        slopes *= self._kept.astype(dual.dtype) / 2
        self.term.advance(
            bends, slopes.reshape(bends.shape), self.ratio * parameter, rate / 2, relaxation
        )
        descent = gradient.adjoint(bends.reshape(slopes.shape) * self._kept) - dual
        descent *= self._exists * dual.dtype.type(field_rate(self.term, rate))
        np.subtract(w, 2 * descent, out=ahead)
        w -= relaxation * descent
