"""Every setting, once: typed, validated and documented. One module per stage."""

import difflib
import re
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, Field, field_validator

from snd_pipeline.settings.addresses import is_address
from snd_pipeline.settings.demand import Buffers, Clustering, Scenario
from snd_pipeline.settings.design import Model, Solver
from snd_pipeline.settings.dispatch import Crew, Dispatch, Driven, Roads
from snd_pipeline.settings.evaluate import Recommendation, Replay
from snd_pipeline.settings.operations import Checks, Feed, Nightly
from snd_pipeline.settings.reading import Matching, Reading, StatusLog
from snd_pipeline.settings.section import Section
from snd_pipeline.settings.selection import Selection
from snd_pipeline.settings.spending import Prices, Spending
from snd_pipeline.zone_rules import is_known_zone, zone_names

OFFSEASON = "offseason"
"""The season of months that no season names."""

DEFAULT_SCENARIOS: dict[str, dict[str, Any]] = {
    "basic": {},
    "high": {"demand_factor": 2.0},
    "calibrated": {"flows": "calibrated", "plans": []},
}


def _plain_name(name: str) -> str:
    """Names end up in paths, partition keys and plan names."""
    if not re.fullmatch(r"[^\W_][\w-]{0,39}", name):
        raise ValueError("a name has at most 40 letters, digits, dashes and underscores")
    return name


Name = Annotated[str, AfterValidator(_plain_name)]
Month = Annotated[int, Field(ge=1, le=12)]


class Settings(Section):
    """The system, and its calendar."""

    trips: tuple[str, ...] = ()
    """Trip files, archives and folders (`--trips`)."""
    stations: str | None = None
    """The station file, or the address of a GBFS feed (`--stations`)."""
    status: tuple[str, ...] = ()
    """Files, archives and folders of the stations' status, and a feed's address (`--status`)."""
    proposed: str | None = None
    """A station file of sites that are not built yet (`--proposed`). Empty, there is none."""
    timezone: str | None = None
    """The city's IANA time zone, such as `Europe/Vienna` (`--timezone`)."""
    seasons: dict[Name, tuple[Month, ...]] = Field(
        default_factory=lambda: {"summer": tuple(range(4, 11)), "winter": (11, 12, 1, 2, 3)}
    )
    """Each season's name and consecutive months. Its key has the year in which it begins."""
    reading: Reading = Reading()
    matching: Matching = Matching()
    status_log: StatusLog = StatusLog()
    selection: Selection = Selection()
    clustering: Clustering = Clustering()
    scenarios: dict[Name, Scenario] = Field(default_factory=dict, validate_default=True)
    buffers: Buffers = Buffers()
    model: Model = Model()
    solver: Solver = Solver()
    recommendation: Recommendation = Recommendation()
    replay: Replay = Replay()
    crews: tuple[Crew, ...] = ()
    roads: Roads = Roads()
    dispatch: Dispatch = Dispatch()
    driven: Driven = Driven()
    spending: Spending = Spending()
    prices: Prices = Prices()
    checks: Checks = Checks()
    nightly: Nightly = Nightly()
    feed: Feed = Feed()

    @property
    def addresses(self) -> list[str]:
        """Those of live feeds, the status's first."""
        return list(dict.fromkeys(filter(is_address, [*self.status, self.stations or ""])))

    @property
    def single_files(self) -> list[str]:
        """The sources that are neither trips nor status."""
        return list(filter(None, [self.stations, self.proposed, *self.roads.files.values()]))

    @property
    def status_address(self) -> str | None:
        return next(filter(is_address, self.status), None)

    @classmethod
    def section_class(cls, name: str) -> type[Section] | None:
        """Return the class of a section, or of each entry of one such as `scenarios`."""
        annotation = cls.model_fields[name].annotation
        kinds = [annotation, *get_args(annotation)]
        return next((k for k in kinds if isinstance(k, type) and issubclass(k, Section)), None)

    @field_validator("trips", "status", mode="before")
    @classmethod
    def _one_path_or_many(cls, paths: Any) -> Any:
        return [paths] if isinstance(paths, str) else paths

    @field_validator("status")
    @classmethod
    def _one_feed(cls, places: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(filter(is_address, places))) > 1:
            raise ValueError("a lake has one feed, and so one address")
        return places

    @field_validator("proposed")
    @classmethod
    def _no_feed(cls, place: str | None) -> str | None:
        if place and is_address(place):
            raise ValueError("the sites must be in a file, on a disk or on S3")
        return place

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, zone: str | None) -> str | None:
        if zone is None or is_known_zone(zone):
            return zone
        if zone in (zones := zone_names()):
            raise ValueError(f"Polars has no rules for {zone!r}; name a city with the same clocks")
        by_city = [known for known in zones if known.lower().endswith(zone.lower())]
        nearest = sorted(by_city) or difflib.get_close_matches(zone, zones) or ["Europe/Vienna"]
        raise ValueError(f"{zone!r} is no IANA time zone, as {nearest[0]} is")

    @field_validator("seasons")
    @classmethod
    def _months_run_on(cls, seasons: dict[str, tuple[int, ...]]) -> dict[str, tuple[int, ...]]:
        named = [month for months in seasons.values() for month in months]
        if not named or len(named) > len(set(named)) or OFFSEASON in seasons:
            raise ValueError(f"name a season other than {OFFSEASON}, and each month at most once")
        ordered = {}
        for name, months in seasons.items():
            firsts = [month for month in months if (month - 2) % 12 + 1 not in months]
            if not months or len(firsts) > 1:
                raise ValueError(f"the months of {name} are not consecutive")
            first = (firsts or months)[0]
            ordered[name] = tuple((first + step - 1) % 12 + 1 for step in range(len(months)))
        return ordered

    @field_validator("crews")
    @classmethod
    def _crews_differ(cls, crews: tuple[Crew, ...]) -> tuple[Crew, ...]:
        names = [crew.name for crew in crews]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two crews are named {repeated[0]!r}")
        return crews

    @field_validator("scenarios", mode="before")
    @classmethod
    def _extend_default_scenarios(cls, given: Any) -> Any:
        """A table adds to the default scenario of its name, and `false` removes it."""
        if not isinstance(given, dict):
            return given
        scenarios = {
            name: DEFAULT_SCENARIOS.get(name, {}) | values if isinstance(values, dict) else values
            for name, values in (DEFAULT_SCENARIOS | given).items()
            if values is not False
        }
        if not scenarios:
            raise ValueError("at least one scenario must remain")
        return scenarios
