"""A season's status, from logs in any order and overlap to `station_status`.

Memory stays flat: the rows are dealt into files by station, and each file is then sorted alone.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from snd_pipeline.ingest.notes import ROUTINE_SHARE, Note, Notes, counted, some
from snd_pipeline.ingest.stations.keys import Resolution, StationIndex
from snd_pipeline.ingest.status.clock import check_clock, level_steps
from snd_pipeline.ingest.status.gaps import STATE, Seconds, is_every_poll, running_times
from snd_pipeline.ingest.status.labels import NO_STATION, UNKNOWN, find_stations
from snd_pipeline.ingest.status.rows import NO_COUNT, SEEN
from snd_pipeline.ingest.status.spells import held_rows, merged_spells
from snd_pipeline.ingest.status.tables import COLLECTED, STATION_STATUS, STATUS_COUNTS, USED
from snd_pipeline.settings.reading import StatusLog

NO_TIME = "no time"
STALE = "stale report"
BLANK = "no report, bike or free rack"
REPEAT = "repeats another row's station and time"

_SORTED_ROWS = 3_000_000
_CLOCK_STATIONS, _CLOCK_STEPS = 100, 300_000
"""A sample of this size is ample to judge the clock."""
_FEW_ROWS = 50
_WELL_COVERED = 0.8


class StatusHistory:
    """Turns a season's rows into spells. The counts and notes are whole once those are read."""

    def __init__(self, index: StationIndex, rows: int, timezone: str, log: StatusLog) -> None:
        self._index, self._timezone, self._log = index, timezone, log
        self._ids = pl.Series(sorted(index.names), dtype=pl.String)
        self._numbers = {station: number for number, station in enumerate(self._ids)}
        self._groups: list[list[Path]] = [[] for _ in range(rows // _SORTED_ROWS + 1)]
        self._found: dict[str, Resolution] = {}
        self._sources: dict[str, Notes] = {}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._heard = [pl.DataFrame(schema={"minute": pl.Int64, "rows": pl.Int64})]
        self._steps: list[pl.DataFrame] = []
        self._known: list[pl.DataFrame] = []
        self._notes = Notes("status")

    def spells(
        self, pieces: Iterable[tuple[str, pl.DataFrame]], scratch: Path
    ) -> Iterator[pl.DataFrame]:
        """Yield `station_status`, some stations at a time, from parsed rows and their sources.

        Of two rows for one station and time, the later is used.
        """
        for source, rows in pieces:
            self._deal(source, rows, scratch)
        heard = pl.concat(self._heard).group_by("minute").sum().sort("minute")
        starts, stops = running_times(
            heard["minute"].to_numpy(), heard["rows"].to_numpy(), self._log
        )
        self._report_outages(stops[:-1], starts[1:])
        groups = list(filter(None, self._groups))
        stride = min(len(groups), len(self._found) // _CLOCK_STATIONS + 1)
        for files in groups:
            held = held_rows(self._sorted(files), stops, self._log)
            steps = level_steps(held.filter(pl.col("station") % stride == 0))
            self._steps.append(steps.gather_every(len(steps) * len(groups) // _CLOCK_STEPS + 1))
            spells = merged_spells(held)
            known = (pl.col("until") - pl.col("start")).sum().alias("known")
            self._known.append(
                spells.group_by("station").agg(known, pl.min("start"), pl.max("until"))
            )
            yield STATION_STATUS.conform(
                spells.with_columns(
                    station_id=self._ids.gather(spells["station"]),
                    at=self._local(spells["start"]),
                    until=self._local(spells["until"]),
                )
            )
        if not groups:
            yield no_spells(self._timezone)

    def counts(self) -> pl.DataFrame:
        """Return `status_counts`."""
        rows = [(*key, count) for key, count in sorted(self._counts.items()) if count]
        return pl.DataFrame(rows, STATUS_COUNTS.empty().schema, orient="row")

    def notes(self, trips: pl.LazyFrame, has_offsets: bool) -> list[Note]:
        """Return what was found, after holding the status against the season's trips."""
        self._report_left_out()
        if self._known and len(known := pl.concat(self._known)):
            self._report_coverage(known)
            steps = pl.concat(self._steps)
            events = self._events(trips, steps["station"].unique())
            check_clock(steps, events, self._timezone, has_offsets, self._notes)
        return [*self._notes, *(note for notes in self._sources.values() for note in notes)]

    def _deal(self, source: str, rows: pl.DataFrame, scratch: Path) -> None:
        notes = self._sources.setdefault(source, Notes(source))
        if rows["free_racks"].count() > _FEW_ROWS and not rows["free_racks"].max():
            notes.warn("The status gives no station a free rack, so that column was ignored.")
            rows = rows.with_columns(free_racks=pl.lit(None, pl.Int32))
        rows = self._screened(rows, notes)
        for outcome, count in rows["outcome"].drop_nulls().value_counts().rows():
            self._counts[source, outcome] += count
        rows = rows.drop_nulls(["station", "seen"])
        if rows.is_empty():
            return
        kind = "polls" if source == COLLECTED else self._log.kind
        is_poll = is_every_poll(rows) if kind == "auto" else kind == "polls"
        notes.info(
            f"Read as a log of {'every poll' if is_poll else 'changes only'}"
            + (". If it is not, set `status_log.kind`." if kind == "auto" else ".")
        )
        if not is_poll:
            minutes = rows.select("station", "seen").unique()["seen"] // 60 * 60
            heard = minutes.alias("minute").value_counts(name="rows")
            self._heard.append(heard.cast(pl.Int64))
        dealt = rows.select(
            "station",
            "seen",
            "at",
            *STATE,
            is_sound=pl.col("outcome").is_null(),
            is_poll=is_poll,
            source=pl.lit(list(self._sources).index(source), pl.Int32),
            group=pl.col("station") * len(self._groups) // len(self._ids),
        )
        for (group,), part in dealt.partition_by("group", as_dict=True, include_key=False).items():
            files = self._groups[group]
            files.append(scratch / f"{group}-{len(files)}.arrow")
            part.write_ipc(files[-1], compression="lz4")

    def _screened(self, rows: pl.DataFrame, notes: Notes) -> pl.DataFrame:
        """Number the stations, turn times into seconds, and say why a row is left out."""
        labels = rows["label"].unique().sort()
        if not self._found.keys() >= set(labels):
            self._found |= find_stations(labels, self._index, notes)
        found = [self._found[label] for label in labels]
        # A negative number stands for the reason why there is none.
        numbers = [self._numbers[x.station or ""] if x.how else -1 - (not x.station) for x in found]
        station = pl.col("label").to_physical().replace_strict(labels.to_physical(), numbers)
        rows = rows.with_columns(
            station=station.cast(pl.Int32),
            seen=SEEN.dt.epoch("s"),
            at=pl.col("at").dt.epoch("s"),
            is_polled=pl.col("polled_at").is_not_null(),
        )
        has_nothing = pl.col("bikes") + pl.col("free_racks") + pl.col("disabled_bikes").fill_null(0)
        reasons = {
            NO_TIME: pl.col("seen").is_null(),
            NO_STATION: pl.col("station") == -2,
            UNKNOWN: pl.col("station") == -1,
            NO_COUNT: pl.col("bikes").is_null(),
            STALE: pl.col("seen") - pl.col("at") > self._log.stale_hours * 3600,
            BLANK: pl.col("at").is_null() & (has_nothing == 0),
        }
        outcomes = (
            pl.when(x).then(pl.lit(reason, pl.Categorical)) for reason, x in reasons.items()
        )
        return rows.with_columns(
            outcome=pl.coalesce("fault", *outcomes),
            station=pl.when(pl.col("station") >= 0).then("station"),
        )

    def _sorted(self, files: list[Path]) -> pl.DataFrame:
        """Return a group's rows in order, one for each station and time, and count the rest."""
        rows = pl.concat(pl.read_ipc(file.read_bytes()) for file in files)
        for file in files:
            file.unlink()
        moment = pl.col("station").cast(pl.Int64) * 2**32 + pl.col("seen")
        rows = rows.sort(moment * 2 + pl.col("is_sound"), maintain_order=True)
        rows = rows.with_columns(is_last=moment.ne_missing(moment.shift(-1)))
        sources = list(self._sources)
        for source, is_last, count in (
            rows.filter("is_sound").group_by("source", "is_last").len().rows()
        ):
            self._counts[sources[source], USED if is_last else REPEAT] += count
        return rows.filter("is_last")

    def _local(self, seconds: pl.Series | Seconds) -> pl.Series:
        return (pl.Series(seconds) * 1_000_000).cast(pl.Datetime("us", self._timezone))

    def _events(self, trips: pl.LazyFrame, stations: pl.Series) -> pl.DataFrame:
        numbers = pl.col("end").replace_strict(
            self._ids.gather(stations), stations, default=None, return_dtype=pl.Int32
        )
        return pl.concat(
            trips.with_columns(end=end)
            .select(
                station=numbers,
                seen=pl.col(time).dt.epoch("s"),
                bikes=pl.lit(bikes, pl.Int8),
            )
            .drop_nulls()
            for end, time, bikes in (("origin", "started_at", -1), ("destination", "ended_at", 1))
        ).collect(engine="streaming")

    def _report_outages(self, stops: Seconds, restarts: Seconds) -> None:
        longest = np.argsort(stops - restarts, kind="stable")
        spans = zip(self._local(stops[longest]), self._local(restarts[longest]), strict=True)
        if shown := [f"{stop:%Y-%m-%d %H:%M} to {start:%Y-%m-%d %H:%M}" for stop, start in spans]:
            self._notes.warn(
                f"The log of changes falls silent {counted(len(shown), 'time')}: {some(shown)}. "
                "Each station is unknown from then until its next row. If nothing changed in "
                "those times, set `status_log.max_gap_minutes` above their length."
            )

    def _report_left_out(self) -> None:
        totals: Counter[str] = Counter()
        for (_, outcome), count in self._counts.items():
            totals[outcome] += count
        unknown = sorted({x.label for x in self._found.values() if x.station and not x.how})
        remedies = {
            UNKNOWN: f" Add {some(unknown)} to the station file or to `matching.aliases`.",
            STALE: " See `status_log.stale_hours`.",
        }
        for outcome, count in totals.most_common():
            if outcome not in (USED, REPEAT):
                report = (
                    self._notes.warn if count > ROUTINE_SHARE * totals.total() else self._notes.info
                )
                left_out = f"{count:,} of {counted(totals.total(), 'status row')}"
                report(f"Left out: {left_out} ({outcome}).{remedies.get(outcome, '')}")

    def _report_coverage(self, known: pl.DataFrame) -> None:
        first, last = known["start"].to_numpy().min(), known["until"].to_numpy().max()
        share = known["known"].sum() / (len(known) * (last - first))
        start, end = self._local(np.array([first, last]))
        (self._notes.info if share >= _WELL_COVERED else self._notes.warn)(
            f"The status covers {counted(len(known), 'station')} for {share:.0%} of the time from "
            f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}. The rest is unknown, not empty."
        )


def no_spells(timezone: str) -> pl.DataFrame:
    """Return `station_status` of a season that has no status."""
    return STATION_STATUS.empty().cast(dict.fromkeys(("at", "until"), pl.Datetime("us", timezone)))
