"""Tables of the advice on where to spend."""

import polars as pl

from snd_pipeline.lake.table import Column, Table

MOVE, BUY = "move", "buy"
LEVERS = SHIFTS, BIKES, MOVED_RACKS, NEW_RACKS = "shifts", "bikes", "moved racks", "new racks"

_MODELLED = ("recent_trips.started_at", "recent_trips.ended_at", "stations.racks")
_ADVISED = ("rack_advice.racks", "rack_advice.racks_with_new")
_DRIVEN = ("recent_trips.started_at", "recent_trips.origin", "recent_trips.destination")
_BUDGET = Column(pl.Float64, "The share of all racks that may move.", minimum=0, maximum=1)


def _interval(
    name: str,
    description: str,
    sources: tuple[str, ...] = _DRIVEN,
    *,
    minimum: float | None = 0,
    nullable: bool = True,
) -> dict[str, Column]:
    return {
        name: Column(pl.Float64, description, sources, minimum, nullable=nullable),
        f"{name}_low": Column(
            pl.Float64, "Its 95% interval's low end.", (), minimum, nullable=True
        ),
        f"{name}_high": Column(pl.Float64, "Its high end.", (), minimum, nullable=True),
    }


def _as_driven(*, nullable: bool) -> dict[str, Column]:
    return {
        **_interval("failures", "Failed rentals and returns a day, as driven.", nullable=nullable),
        **_interval("ratio_to_current", "The same, against today's system on the same days."),
        **_interval(
            "failures_saved",
            "Driven failures a day below today's system's. Negative is worse.",
            minimum=None,
            nullable=nullable,
        ),
        "days": Column(
            pl.Int32,
            "Days driven, which may be fewer than in `driven_summary`.",
            minimum=1,
            nullable=nullable,
        ),
        "caveat": Column(pl.String, "What a reader must know about the test.", nullable=True),
    }


RACK_ADVICE = Table(
    "rack_advice",
    "One row per budget and planned station: its best size by the model, fitted to the latest "
    "weeks. Budget 0 is today's system.",
    key=("budget", "station_id"),
    columns={
        "budget": _BUDGET,
        "station_id": Column(pl.String, "The station.", ("stations.station_id",)),
        "racks": Column(pl.Int32, "Its size. A budget's sizes add up to today's.", _MODELLED, 1),
        "change": Column(pl.Int32, "`racks` less its racks today.", _MODELLED),
        "racks_with_new": Column(
            pl.Int32, "Its size if `spending.new_racks` are bought as well.", _MODELLED, minimum=1
        ),
        "bikes": Column(
            pl.Int32, "The bikes that the model starts a day with, at `racks`.", _MODELLED, 0
        ),
        "model_failures": Column(
            pl.Float64, "The model's failures a day there, at `racks`.", _MODELLED, minimum=0
        ),
        "model_failures_with_new": Column(
            pl.Float64, "The same at `racks_with_new`.", _MODELLED, minimum=0
        ),
    },
)

RACK_MOVES = Table(
    "rack_moves",
    "One row per piece of work, the most useful first. The moves add up to "
    "`rack_advice` at `spending.budget`. The purchases are an alternative, and add up to its "
    "`racks_with_new` at budget 0.",
    key=("kind", "rank"),
    columns={
        "kind": Column(pl.String, "Whether racks are moved or bought.", allowed=(MOVE, BUY)),
        "rank": Column(pl.Int32, "Its place among those of its kind, from 1.", minimum=1),
        "origin": Column(
            pl.String,
            "The station that gives the racks. Null for a purchase.",
            ("stations.station_id",),
            nullable=True,
        ),
        "destination": Column(pl.String, "The station that gets them.", ("stations.station_id",)),
        "racks": Column(pl.Int32, "How many.", _MODELLED, minimum=1),
        "model_failures_saved": Column(
            pl.Float64,
            "Failures a day that it saves in the model, once those above it are done. It is not "
            "driven.",
            _MODELLED,
        ),
    },
)

RACK_CURVE = Table(
    "rack_curve",
    "One row per budget, without and with new racks: the curve of diminishing returns. A few rows "
    "are also driven, with sizes fitted again to only the days before. The others have nulls.",
    key=("with_new", "budget"),
    columns={
        "with_new": Column(pl.Boolean, "Whether `spending.new_racks` may be bought as well."),
        "budget": _BUDGET,
        "chosen": Column(pl.Boolean, "Whether the budget is `spending.budget`."),
        "racks_moved": Column(
            pl.Int32, "Racks moved: fewer than allowed if more are no use.", _ADVISED, minimum=0
        ),
        "racks_bought": Column(pl.Int32, "Racks bought, likewise.", _ADVISED, minimum=0),
        "stations_changed": Column(pl.Int32, "Stations of another size.", _ADVISED, minimum=0),
        "model_failures": Column(
            pl.Float64,
            "The model's failures a day. It knows no crews, so compare it only with itself.",
            _ADVISED,
            minimum=0,
        ),
        "model_ratio": Column(
            pl.Float64, "The same, against today's racks.", _ADVISED, minimum=0, nullable=True
        ),
        "racks_driven": Column(
            pl.Int32,
            "Racks moved or bought in the driven run, as the days before it advised.",
            minimum=0,
            nullable=True,
        ),
        **_as_driven(nullable=True),
    },
)

FLEET_OPTIONS = Table(
    "fleet_options",
    "One row per number of bikes that was driven, with today's racks and crews. No rows if the "
    "season is too short to test.",
    key=("bikes",),
    columns={
        "bikes": Column(pl.Int32, "The fleet, spread evenly on the first day.", minimum=0),
        "share_of_racks": Column(pl.Float64, "Bikes for each rack.", minimum=0, maximum=1),
        "current": Column(pl.Boolean, "Whether this is today's fleet, as in `driven_summary`."),
        "best": Column(
            pl.Boolean,
            "Whether to choose it: it failed least. Today's fleet gives way only to a gain that "
            "its interval shows.",
        ),
        **_as_driven(nullable=False),
    },
)

SPENDING_OPTIONS = Table(
    "spending_options",
    "One row per lever that was driven, each alone against today's system: clear gains first, "
    "then by price. Savings do not add up. No rows if nothing was driven.",
    key=("rank",),
    columns={
        "rank": Column(pl.Int32, "Its place, from 1.", minimum=1),
        "lever": Column(pl.String, "What the money goes on.", allowed=LEVERS),
        "amount": Column(pl.Int32, "The shifts a day, bikes or racks added or moved.", minimum=1),
        "option": Column(pl.String, "What to do, in words, as `Move 52 racks`."),
        **_interval(
            "failures_saved",
            "Failures a day that it saves, as driven. Negative is worse.",
            (
                "rack_curve.failures_saved",
                "fleet_options.failures_saved",
                "crew_options.failures_saved",
            ),
            minimum=None,
            nullable=False,
        ),
        "proven": Column(pl.Boolean, "Whether the whole interval is above zero."),
        "euros_a_year": Column(pl.Float64, "What it costs.", ("crew_options.cost",)),
        "saved_per_euro": Column(
            pl.Float64, "Failures saved a year for each euro a year. Null if free.", nullable=True
        ),
        "euros_per_failure": Column(
            pl.Float64, "Its inverse. Null if nothing is saved.", minimum=0, nullable=True
        ),
        "price": Column(pl.String, "The price that is assumed, in words."),
        "default_price": Column(
            pl.Boolean, "Whether that price is a default, and so not the operator's own."
        ),
        "days": Column(pl.Int32, "Days driven.", minimum=1),
    },
)
