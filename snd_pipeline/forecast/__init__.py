"""Expected rentals and returns by station, kind of day and hour, from the latest weeks.

Trips are counted (`counts`), closed spells are told from quiet ones (as in `demand`), and a rate is
the system's `volume` times a station's share of it (`shares`). `snd dispatch` imports this
package, so it imports nothing heavier than Polars and NumPy.
"""

from snd_pipeline.forecast.days import DAY_KINDS, day_kind
from snd_pipeline.forecast.rates import fit_forecast, hourly_rates
from snd_pipeline.forecast.scoring import forecast_errors

__all__ = [
    "DAY_KINDS",
    "day_kind",
    "fit_forecast",
    "forecast_errors",
    "hourly_rates",
]
