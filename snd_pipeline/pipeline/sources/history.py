"""What becomes of a trip file's stored rows when the file is overwritten or gone."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from snd_pipeline.errors import InputError
from snd_pipeline.ingest import Note
from snd_pipeline.ingest.tables import RAW_TRIPS
from snd_pipeline.ingest.times.seasons import pooled_seasons
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources.archive import Catalog, Parser, Source
from snd_pipeline.pipeline.sources.remote import one_file
from snd_pipeline.pipeline.sources.status.batches import Shelf
from snd_pipeline.pipeline.sources.status.kept import forget_status
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import is_s3

NAMES_SHOWN = 3
CORRECTION_SHARE = 0.25
"""A file that has less than this of what it held is cut short, or is about other days."""


def kept_history(
    parser: Parser, settings: Settings, before: Catalog, present: list[Source], notes: list[Note]
) -> tuple[list[Source], list[Source]]:
    """Decide which of the files that were read before, and are not there now, still count.

    Return the present files, each with what it corrected, and those others.
    """
    corrections = {old.sha256: old.correction for old in before.history + before.trips}
    contents = {source.sha256 for source in present}
    by_path = {source.path: source for source in present if source.days}
    by_name = {source.name: source for source in present if source.days}
    used = _seasons_in_use(parser.lake, settings)
    history = []
    for old in before.history + before.trips:
        if old.sha256 in contents or not old.days:
            continue
        new = None if old.superseded else by_path.get(old.path) or by_name.get(old.name)
        if new and _corrects(parser.daily_rows(new), parser.daily_rows(old)):
            change = f"Corrected: its {new.rows:,} rows replace the {old.rows:,} read before."
            notes.append(Note(new.name, "warning" if new.rows < old.rows else "info", change))
            corrections[new.sha256] = notes[-1]
        elif old.path in by_path or used & old.seasons(settings) or _is_lost(old):
            history.append(parser.remainder(old, new) if new else old)
    for old in history:
        if old.timezone != settings.timezone:
            raise InputError(
                old.path,
                f"its rows were read in {old.timezone}, and it is not there to be read again",
                f"Restore the file, keep the time zone, or use: snd forget '{old.name}'",
            )
    if history:
        notes.append(history_note(history, sum(source.rows for source in history)))
    marked = [x.model_copy(update={"correction": corrections.get(x.sha256)}) for x in present]
    return marked, history


def kept_files(catalog: Catalog) -> list[Source]:
    """Return the history, the files that will join it at the next run, and old station files."""
    gone = [source for source in catalog.trips if one_file(source.path) is None]
    return catalog.history + gone + catalog.former_stations


def forget_files(lake: Lake, names: Sequence[str]) -> dict[str, int]:
    """Stop counting the stored rows of files that are gone, and return how many each had.

    They are named by path or by name. Status may be named by its folder.
    """
    with lake.storage.workspace("sources") as scratch:
        catalog = Catalog.load(lake)
        kept = kept_files(catalog)
        catalog.status, rows = forget_status(Shelf(lake, scratch), catalog.status, names)
        forgotten = [_named(name, kept) for name in names if name not in rows]
        catalog.history = [source for source in catalog.history if source not in forgotten]
        catalog.trips = [source for source in catalog.trips if source not in forgotten]
        catalog.former_stations = [x for x in catalog.former_stations if x not in forgotten]
        catalog.store(lake, scratch)
    return {source.name: source.rows for source in forgotten} | rows


def _named(name: str, kept: list[Source]) -> Source:
    paths = {name, str(Path(name).absolute())}
    found = [source for source in kept if source.name == name] or [
        source for source in kept if paths & {source.path, Path(source.path).name}
    ]
    if len(found) == 1:
        return found[0]
    if found:
        choices = ", ".join(f"'{source.name}'" for source in found)
        raise InputError(name, "several kept files go by it", f"Name one of: {choices}.")
    raise InputError(
        name,
        "the lake keeps no such file as history",
        "`snd forget` alone lists those that it keeps. A file joins them when it is deleted, "
        "or at the first run after it is taken out of --trips.",
    )


def _seasons_in_use(lake: Lake, settings: Settings) -> set[str]:
    own, years = lake.seasons(RAW_TRIPS.name), settings.selection.pool_years
    return {*own, *(earlier for season in own for earlier in pooled_seasons(season, years))}


def _corrects(new: Counter[date], old: Counter[date]) -> bool:
    """Tell a correction from a cut-off file, other days, and a rolling export, by rows per day."""
    lost = [day for day in old if 2 * new[day] < old[day]]
    gained = [day for day in new if 2 * old[day] < new[day]]
    rolled_on = bool(lost and gained) and min(lost) < max(gained)
    return (new & old).total() >= CORRECTION_SHARE * old.total() and not rolled_on


def _is_lost(source: Source) -> bool:
    """A file that is merely no longer listed, and that no table uses, can be let go."""
    if is_s3(source.path):
        try:
            return getattr(one_file(source.path), "etag", None) != source.etag
        except InputError:  # The bucket is no longer needed, but its rows may be the only copy.
            return True
    path = Path(source.path)
    return not path.is_file() or path.stat().st_size != source.size


def history_note(history: list[Source], rows: int) -> Note:
    """Warn that some `rows` of these files count although the files are gone."""
    more = len(history) - NAMES_SHOWN
    names = ", ".join(source.name for source in history[-NAMES_SHOWN:])
    return Note(
        names + (f" and {more} more" if more > 0 else ""),
        "warning",
        f"No longer in the trip paths. The lake keeps the {rows:,} rows "
        "and plans on them. `snd forget` lists such files, and `snd forget FILE` lets one go.",
    )
