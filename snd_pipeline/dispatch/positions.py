"""Routing trucks that stand away from any station. Importing this module loads Numba."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from snd_pipeline.dispatch.roads import Place
from snd_pipeline.dispatch.router import Router
from snd_pipeline.dispatch.values import Demand, Values


def with_positions(router: Router, places: Iterable[Place]) -> Router:
    """Return a router that knows these places too, and reuses the values that `router` keeps."""
    if (wider := router.including(places)) is router:
        return router
    given = {field.name: getattr(wider, field.name) for field in fields(wider) if field.init}
    return _WiderRouter(**given, narrower=router)


@dataclass(frozen=True, eq=False, kw_only=True)
class _WiderRouter(Router):
    narrower: Router

    def _values(self, *arguments: Any) -> tuple[Demand, Values]:
        """A position has no riders, and one level, at which nothing fails."""
        demand, values = self.narrower._values(*arguments)
        added = len(self.racks) - len(self.narrower.racks)
        rows, columns = ((0, added), (0, 0)), ((0, 0), (0, added))
        return Demand(*(np.pad(rates, rows) for rates in demand)), Values(
            failures=np.pad(values.failures, columns),
            first_state=np.append(
                values.first_state, values.first_state[-1] + 1 + np.arange(added)
            ),
            best=np.pad(values.best, rows),
        )
