"""Small lakes to put in other people's projects."""

from datetime import date

import dagster as dg

from snd_pipeline.lake.lake import Lake
from snd_pipeline.synthetic import CityShape, write_city

FORTNIGHT = CityShape(5, 75, 60, first_day=date(2009, 4, 6), last_day=date(2009, 4, 17))


def small_lake(root, shape=FORTNIGHT, **settings):
    """Write a synthetic city, and a lake that has nothing but its snd.toml."""
    city = write_city(root / "trips", shape)
    stations = city.stations.rename(root / "stations.csv")
    lake = Lake.open(root / "lake")
    sources = {"trips": [str(root / "trips")], "stations": str(stations)}
    lake.remember(sources | {"timezone": city.timezone} | settings)
    return lake


def materialise(definitions, instance, *keys, season=None, **options):
    """Run some assets as the asset graph's button does."""
    return definitions.resolve_implicit_global_asset_job_def().execute_in_process(
        instance=instance,
        asset_selection=[dg.AssetKey.from_user_string(key) for key in keys],
        partition_key=season,
        **options,
    )
