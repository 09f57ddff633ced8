"""Two methods for one problem, of which the one with the lower risk is kept."""

from dataclasses import dataclass

from suretune.methods.base import Fit, Method
from suretune.methods.recipe import Recipe
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.util.arrays import Array

# Error in the model that only the first method sees flatters its rival's risk by about so much.
FLATTERY = 4


@dataclass
class SelectByRisk(Method):
    """If the `rival` wins, `sequel` may tune the same estimator again, on more of the data."""

    method: Method
    rival: Method
    sequel: Method | None = None

    def fit(self, lam: Array) -> Fit:
        return self.method.fit(lam)

    def freeze(self, fit: Fit) -> Recipe:
        return self.method.freeze(fit)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        """The winner becomes the `method`, and only its trials stay in the history."""
        fit = self.method.tune(search, start, monitor)
        if monitor.cancelled.is_set():
            return fit
        count = len(monitor.history)
        other = self.rival.tune(search, start, monitor)
        margin = FLATTERY if fit.model_error else 1
        if not (other.converged and margin * abs(other.risk or 0) < (fit.risk or 0)):
            del monitor.history[count:]
            return fit
        self.method = self.sequel or self.rival
        if self.sequel is None:
            del monitor.history[:count]
            return other
        monitor.history.clear()
        return self.sequel.tune(search, start, monitor)
