"""Target fill levels and relocation services for bike-sharing systems.

The public Python API is what `__all__` lists. Every other module may change in any release.
"""

from collections.abc import Callable, Sequence
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

from snd_pipeline.errors import InputError

if TYPE_CHECKING:
    import dagster
    import polars

__all__ = ["InputError", "definitions", "dispatcher", "read_table"]


def definitions(
    lake: str | PathLike[str],
    key_prefix: str | Sequence[str] | None = None,
    *,
    trips_from: object = None,
) -> "dagster.Definitions":
    """Return the assets, jobs and automation for a lake, to merge into a Dagster project.

    `key_prefix` goes before every key and name. `trips_from` is an upstream asset, its key or an
    `AssetIn`, or a list of them. docs/embedding.md has an example.
    """
    from snd_pipeline.defs.definitions import build_definitions
    from snd_pipeline.defs.names import Names
    from snd_pipeline.lake.lake import Lake

    return build_definitions(Lake.open(lake), Names.under(key_prefix), trips_from)


def dispatcher(lake: str | PathLike[str]) -> Callable[..., dict[str, list[dict[str, Any]]]]:
    """Load a lake's dispatcher, to call as `dispatch(now, bikes, trucks)` as often as you like.

    It gives each truck its stops to the end of its shift. docs/dispatching.md has the fields.
    """
    from snd_pipeline.lake.lake import Lake
    from snd_pipeline.pipeline.dispatching import load_dispatcher

    return load_dispatcher(Lake.open_existing(fspath(lake))).__call__


def read_table(lake: str | PathLike[str], table: str, season: str) -> "polars.DataFrame":
    """Read one season of a table. Raises InputError if it is absent, or its set is not whole."""
    from snd_pipeline.lake.lake import Lake

    return Lake.open(lake).read(table, season)
