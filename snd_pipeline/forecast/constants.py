"""The forecast's constants, the same for every city. `benchmarks/forecast.py` varies each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """A half-life is in days. A prior is the number of trips at which data count for half."""

    volume_half_life: float = 5.0
    """Of the system's trips a day."""
    level_half_life: float = 10.0
    """Of a station's share of them."""
    profile_half_life: float = 42.0
    """Of how a station's trips spread over the hours and days."""
    weekday_prior_days: float = 4.0
    """The days after which a weekday's volume is half its own, and half that of its like."""
    holiday_prior_days: float = 3.0
    """The holidays after which the next is half like them, and half like the day of rest."""
    newcomer_level: float = 0.6
    """The level of a station with no trips yet, as a share of its neighbours'."""
    station_prior: float = 2.0
    """For a station's level, against its neighbours'."""
    level_prior: float = 30.0
    """For a station's latest level, against its longer one."""
    band_prior: float = 10.0
    """For a few hours together at a station."""
    hour_prior: float = 50.0
    """For one hour at a station, on working days or at weekends."""
    weekday_prior: float = 120.0
    """For one hour at a station, on one day of the week."""
    system_prior: float = 200.0
    """For one hour of the whole system, on one day of the week."""
    neighbours: int = 4
    """How many of the nearest stations make a station's district."""
    reopening_days: float = 3.0
    """A station that has been closed for this long is as likely as not to stay closed."""
