"""What watches a run: the history, the progress bar, the user's callback, and cancellation."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from suretune.result import Trial
from suretune.result.base import MOST_LISTED
from suretune.risk.estimate import RiskEstimate
from suretune.util import progress

# The share of what was left of a search that one trial is taken to be.
TRIAL = 0.3


@dataclass(frozen=True)
class Monitor:
    """A callback cancels the search by raising StopIteration."""

    callback: Callable[[Trial], object] | None = None
    history: list[Trial] = field(default_factory=list)
    cancelled: threading.Event = field(default_factory=threading.Event)
    convert: Callable[[RiskEstimate], RiskEstimate] = lambda point: point

    def through(self, convert: Callable[[RiskEstimate], RiskEstimate]) -> Monitor:
        """The same monitor, for a search whose points need `convert` to be in the user's terms."""
        return replace(self, convert=lambda point: self.convert(convert(point)))

    def record(self, point: RiskEstimate) -> None:
        point = self.convert(point)
        trial = Trial(
            lam=point.lam,
            risk=point.risk,
            gradient=point.gradient if len(point.gradient) else None,
            iterations=point.iterations,
            risk_error=point.risk_error or None,
        )
        self.announce(trial)

    def announce(self, trial: Trial) -> None:
        self.history.append(trial)
        listed = ", ".join(f"{lam:.4g}" for lam in trial.lam[:MOST_LISTED])
        more = ", ..." if len(trial.lam) > MOST_LISTED else ""
        progress.say(f"tuning: trial {len(self.history)}: at {listed}{more}, risk {trial.risk:.5g}")
        progress.step(TRIAL)
        if self.callback is not None and not self.cancelled.is_set():
            try:
                self.callback(trial)
            except StopIteration:
                self.cancelled.set()
