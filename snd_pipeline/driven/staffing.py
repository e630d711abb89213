"""How many crews, and when: the sets of shifts that are worth driving, and their results."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import time
from itertools import chain, cycle, islice, zip_longest

import polars as pl

from snd_pipeline.clock import DAY_MINUTES, minute_of_day
from snd_pipeline.driven.estimates import daily_means, failure_ratio, failure_saving
from snd_pipeline.driven.tables import CREW_OPTIONS
from snd_pipeline.forecast.days import WEEK
from snd_pipeline.settings.dispatch import WEEKDAYS, Crew

Crews = tuple[Crew, ...]

START_HOURS = (10, 22, 6, 14)
"""For crews that start together, the likeliest to teach something first."""
FIRST_START_HOURS = (8, 22, 6)
"""For the first of several shifts. The others keep their distance from it."""
MOST_SHIFT_DAYS = 2000
"""The work of all options together. A large system gets fewer days, and then fewer options."""


def options_to_drive(crews: Crews, days: int) -> tuple[list[Crews], int]:
    """Return other sets of crews, and for how many days to drive them.

    Crews come and go a quarter at a time, or one. They keep their depots, stations and weekdays.
    """
    step = max(round(len(crews) / 4), 1)
    kinds = zip_longest(_fewer(crews, step), _more(crews, step), _retimed(crews))
    distinct = {starts_label(crews, crews): crews, "": ()}
    for option in chain.from_iterable(kinds):
        if option is not None:
            distinct.setdefault(starts_label(option, crews), option)
    options = list(distinct.values())[2:]
    shifts = sum(map(len, options))
    days = min(days, max(MOST_SHIFT_DAYS // shifts // WEEK, 1) * WEEK)
    while len(options) > 4 and sum(map(len, options)) * days > MOST_SHIFT_DAYS:
        options.pop()
    return options, days


def starts_label(option: Crews, current: Crews = ()) -> str:
    """Return `2 × 06:00, 14:00`.

    Where the `current` crews differ in more than their starts and depots, say which each is like.
    """
    firsts: dict[object, str] = {}
    kinds = {
        crew.name: firsts.setdefault(
            (crew.hours, frozenset(crew.weekdays), crew.capacity, crew.stations), crew.name
        )
        for crew in current
    }
    counts = Counter(
        f"{crew.starts:%H:%M}" + (f" like {kinds[crew.name]}" if len(firsts) > 1 else "")
        for crew in option
    )
    return ", ".join(f"{n} × {shift}".removeprefix("1 × ") for shift, n in sorted(counts.items()))


def _fewer(crews: Crews, step: int) -> Iterator[Crews]:
    """Take crews from each of the two largest shifts in turn."""
    counts = Counter(crew.starts for crew in crews)
    for starts, _ in counts.most_common(2):
        order = sorted(crews, key=lambda crew: crew.starts == starts)
        yield (left := tuple(crew for crew in crews if crew not in order[-step:]))
    if len(left) == 1:
        yield from _retimed(left)


def _more(crews: Crews, step: int) -> Iterator[Crews]:
    models = list(islice(cycle(crews), step))
    for hour in START_HOURS:
        yield (*crews, *(_moved(crew, hour * 60 - minute_of_day(crew.starts)) for crew in models))


def _retimed(crews: Crews) -> Iterator[Crews]:
    starts = {minute_of_day(crew.starts) for crew in crews}
    for hour in START_HOURS if len(starts) == 1 else FIRST_START_HOURS:
        yield tuple(_moved(crew, hour * 60 - min(starts)) for crew in crews)


def _moved(crew: Crew, minutes: int) -> Crew:
    """Move a shift the shorter way round the clock. Past midnight, its weekdays change."""
    minutes = (minutes + DAY_MINUTES // 2) % DAY_MINUTES - DAY_MINUTES // 2
    days = (minute_of_day(crew.starts) + minutes) // DAY_MINUTES

    def later(at: time) -> time:
        return time(*divmod((minute_of_day(at) + minutes) % DAY_MINUTES, 60))

    return crew.model_copy(
        update={
            "starts": later(crew.starts),
            "break_at": crew.break_at and later(crew.break_at),
            "weekdays": tuple(WEEKDAYS[(WEEKDAYS.index(d) + days) % WEEK] for d in crew.weekdays),
        }
    )


def crew_options(results: Sequence[tuple[Crews, pl.DataFrame]]) -> pl.DataFrame:
    """Return the table `crew_options` from each option's days. The current crews come first."""
    current_crews, current = results[0]
    rows = pl.DataFrame(
        {
            "shifts": len(crews),
            "starts": starts_label(crews, current_crews),
            "current": days is current,
        }
        | daily_means(days, "failures", "bikes_moved", "km", "cost")
        | failure_ratio("ratio_to_current", days, current)
        | failure_saving(days, current)
        | {"days": days["recorded"].sum()}
        for crews, days in results
    ).fill_nan(None)
    is_rival = (pl.col("shifts") == len(current_crews)) & ~pl.col("current")
    is_unproven = is_rival & (pl.col("ratio_to_current_high").fill_null(1) >= 1)
    rank = pl.when(~is_unproven).then("failures").rank("ordinal").over("shifts")
    best = rows.with_columns(best_hours=rank.eq_missing(1))
    return CREW_OPTIONS.conform(best).sort(CREW_OPTIONS.key)
