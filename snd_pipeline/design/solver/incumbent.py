"""What the solver's threads share: the best plan, the best bound, and when to stop."""

import logging
import threading
import time
from collections.abc import Callable

from snd_pipeline.design.model.instance import relative_gap, stated_bound
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.indexing import Ints

log = logging.getLogger(__name__)

PROVEN_EUR = 1e-4
"""A plan this close to the bound is optimal."""

_LOG_EVERY_S = 5.0


class Incumbent:
    """Its cost only falls and its bound only rises. `services` is replaced, never changed."""

    def __init__(
        self, problem: Problem, services: Ints, began: float, seconds: float, gap: float
    ) -> None:
        self.problem, self.services = problem, services
        self.cost, self.bound = problem.cost(services), 0.0
        self._began, self._seconds, self._gap = began, seconds, gap
        self.progress = [(self.elapsed_s(), self.cost, self.bound)]
        self._logged_s = -_LOG_EVERY_S
        self._lock = threading.Lock()
        self._is_cancelled = False

    def offer(self, services: Ints) -> None:
        """Keep these services if they are a plan and cost no more."""
        self.revise(lambda _: services)

    def revise(self, change: Callable[[Ints], Ints | None]) -> None:
        """Offer a change to whichever plan is the best by now."""
        with self._lock:
            services = change(self.services)
            if services is None or (cost := self.problem.cost(services)) > self.cost + 1e-9:
                return
            if self.problem.is_feasible(services):
                is_cheaper = cost < self.cost - 1e-9
                self.services, self.cost = services, cost
                if is_cheaper:
                    self._report()

    def prove(self, bound: float) -> None:
        """Note that no plan costs less than this."""
        with self._lock:
            if bound > self.bound:
                self.bound = bound
                self._report()

    def cancel(self) -> None:
        """Make all threads stop."""
        self._is_cancelled = True

    def elapsed_s(self) -> float:
        """Return the wall-clock time since the solve began."""
        return time.monotonic() - self._began

    def seconds_left(self) -> float:
        """Return how long the search may go on: 0 once there is any reason to stop."""
        return 0.0 if self.stop_reason() else max(self._seconds - self.elapsed_s(), 0.0)

    def target(self) -> float:
        """Return the bound at which the search may stop."""
        return self.cost - max(PROVEN_EUR, self._gap * self.cost)

    def stop_reason(self) -> str | None:
        """Return why the search should stop, or None if it should go on."""
        if self.bound >= self.cost - PROVEN_EUR:
            return "optimal"
        if self.bound >= self.target():
            return "gap"
        if self._is_cancelled:
            return "cancelled"
        return None if self.elapsed_s() < self._seconds else "time limit"

    def _report(self) -> None:
        self.progress.append((self.elapsed_s(), self.cost, stated_bound(self.cost, self.bound)))
        if self.bound and self.elapsed_s() >= self._logged_s + _LOG_EVERY_S:
            self._logged_s = self.elapsed_s()
            gap_percent = 100 * relative_gap(self.cost, self.bound)
            log.info(
                "%.1f s: cost %.2f, bound %.2f, gap %.2f%%",
                *(self._logged_s, self.cost, stated_bound(self.cost, self.bound), gap_percent),
            )
