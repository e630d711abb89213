"""From the stations' status to a checked route and a sheet for each crew."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

from snd_pipeline.dispatch.dispatcher import Dispatcher
from snd_pipeline.errors import InputError
from snd_pipeline.feeds.status import status_now
from snd_pipeline.feeds.visits import LiveFile
from snd_pipeline.ingest.notes import Note, Notes, counted, some
from snd_pipeline.ingest.stations.keys import StationIndex
from snd_pipeline.ingest.stations.screening import CLOSED_STATION
from snd_pipeline.ingest.status.rows import read_status
from snd_pipeline.ingest.status.snapshot import Snapshot, spoken, take_snapshot
from snd_pipeline.ingest.trucks import read_trucks
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lives.closures import is_closed
from snd_pipeline.pipeline.dispatching import load_dispatcher, load_streets
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.report.sheets.files import sheet_files
from snd_pipeline.report.sheets.route import Briefing, Route
from snd_pipeline.settings.reading import Matching
from snd_pipeline.shifts.duty import Duty, crews_on_duty, listed_trucks
from snd_pipeline.shifts.folder import replace_sheets
from snd_pipeline.shifts.routes import make_routes
from snd_pipeline.shifts.starts import ShiftStart, duties_from, stops_ahead
from snd_pipeline.shifts.times import dispatch_time
from snd_pipeline.zone_rules import city_zone, disputed_offset

FOLDER = "dispatch"

_OLD_FORECAST = timedelta(weeks=2)
_FAR_AHEAD = timedelta(hours=12)


@dataclass(frozen=True)
class Dispatched:
    """What a dispatch made, and what there is to say about it."""

    routes: list[Route]
    sheets: list[str]
    """The file of each route, in `folder`."""
    folder: str
    notes: list[Note]
    row_counts: dict[str, int]
    status_at: datetime | None


def make_sheets(
    lake: Lake,
    status: Path | LiveFile,
    trucks: Path | ShiftStart | None,
    at: str | None,
    out: str | None,
) -> Dispatched:
    """Read the status, route the trucks, check the routes, and only then write.

    The trucks are those of a file, those that leave at one moment, or else all on duty.
    """
    dispatcher, settings = load_dispatcher(lake), lake.settings()
    zone, notes = city_zone(dispatcher.timezone), Notes("snd dispatch")
    now = dispatch_time(at, zone, notes)
    utc = now.astimezone(UTC).replace(tzinfo=None)
    if dispute := disputed_offset(dispatcher.timezone, utc, utc):
        notes.warn(f"The times of the status and the routes may be off. {dispute}")
    index = _station_index(lake, dispatcher, settings.matching)
    closed = pl.when(is_closed(now.astimezone(zone).date())).then(pl.lit(CLOSED_STATION))
    stations = dispatcher.stations.with_columns(reason=pl.coalesce("reason", closed))
    with nullcontext(status) if isinstance(status, Path) else status_now(status, notes) as path:
        file = read_status(path, now.astimezone(zone), settings.reading)
        snapshot = take_snapshot(file, stations, index, now.astimezone(zone))
    notes += snapshot.notes
    joining: list[Duty] = []
    if isinstance(trucks, ShiftStart):
        together = duties_from(trucks, dispatcher.crews, now, zone)
        duties = [duty for duty in together if duty.name in trucks.crews]
        joining = [duty for duty in together if duty not in duties]
        snapshot = _without(snapshot, stops_ahead(lake, trucks, dispatcher.crews, now, zone), notes)
    elif trucks:
        entries, found = read_trucks(trucks, index, dispatcher.timezone, settings.reading)
        duties = listed_trucks(entries, dispatcher.crews, now, zone)
        notes += found
    else:
        duties = crews_on_duty(dispatcher.crews, now, zone)
    _report_footing(dispatcher, duties, now, notes)
    routes = make_routes(dispatcher, snapshot, duties + joining, now)[: len(duties)]
    served = stations.filter(pl.col("reason").is_null())
    briefing = Briefing(
        at=now.astimezone(zone),
        status_at=snapshot.taken_at,
        warnings=tuple(note.message for note in notes if note.level == "warning"),
        stations=tuple(served["lat", "lon"].rows()),
        is_synthetic=lake.is_synthetic(),
        streets=load_streets(lake) if settings.roads.streets else None,
    )
    files = sheet_files(routes, briefing)
    folder, edited = replace_sheets(out or lake.where(f"{FOLDER}/{now:%Y-%m-%d}"), files)
    if edited:
        notes.warn(f"Out of date, but kept because someone edited them: {some(edited)}.")
    sheets = list(files)[: len(routes)]
    return Dispatched(routes, sheets, folder, notes, snapshot.row_counts, snapshot.taken_at)


def _without(snapshot: Snapshot, taken: set[str], notes: Notes) -> Snapshot:
    if left := taken.intersection(snapshot.bikes):
        notes.info(f"Left to crews that are already out: {counted(len(left), 'station')}.")
    return replace(snapshot, bikes={x: n for x, n in snapshot.bikes.items() if x not in taken})


def _station_index(lake: Lake, dispatcher: Dispatcher, matching: Matching) -> StationIndex:
    """Know the stations by every id and name of the station file, which the archive keeps."""
    if not (source := Catalog.load(lake).stations):
        raise InputError(lake.location, "its station file is not archived", "Use `snd run` first.")
    archived = lake.read_file(source.pieces[0].file).select("station_id", "names", "keys")
    stations = dispatcher.stations.join(archived, "station_id", "left", validate="1:1")
    ids = set(stations["station_id"])
    # An alias and `key_column` are about the trips' ids, which need not be the status's.
    aliases = {key: to for key, to in matching.aliases.items() if key not in ids and to in ids}
    return StationIndex(
        stations.sort("station_id").with_columns(pl.col("names", "keys").fill_null([])),
        Matching(aliases=aliases),
    )


def _report_footing(
    dispatcher: Dispatcher, duties: Sequence[Duty], now: datetime, notes: Notes
) -> None:
    if (age := now.date() - dispatcher.fitted_until) >= _OLD_FORECAST:
        notes.warn(
            f"The forecast is {age.days // 7} weeks old: its trips end on "
            f"{dispatcher.fitted_until}. Add newer ones with `snd run`."
        )
    if dispatcher.crews_are_chosen and any(duty.crew for duty in duties):
        notes.warn("Assumed: default crews, as none are set. Set `crews` in snd.toml.")
    if (wait := min(duty.free_at for duty in duties) - now) > _FAR_AHEAD:
        notes.warn(f"No truck starts for {spoken(wait)}. Dispatch again then, with a new status.")
    elif later := [duty.name for duty in duties if duty.free_at - now > _FAR_AHEAD]:
        notes.warn(
            f"The next shift of {some(later)} is over {spoken(_FAR_AHEAD)} away. Dispatch again "
            "then, or give `ends_at` in --trucks to work on now."
        )
