"""The folder of route sheets, which users may have had before the lake wrote to it."""

import pytest

from snd_pipeline import InputError
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.location import require_own_place
from snd_pipeline.settings import Settings
from snd_pipeline.shifts.sheets import FOLDER


def test_a_new_lake_is_not_made_around_a_users_folder(tmp_path):
    (tmp_path / FOLDER).mkdir()
    with pytest.raises(InputError, match="a lake would write into its dispatch"):
        require_own_place(Lake.open(tmp_path), Settings())


def test_a_lake_keeps_reading_a_users_trips_there_but_never_its_own_routes(tmp_path):
    (lake := Lake.open(tmp_path)).create()
    (sheets := tmp_path / FOLDER / "2024-04-01").mkdir(parents=True)
    (trips := sheets.parent / "trips.csv").touch()
    require_own_place(lake, Settings(trips=[str(sheets.parent)]))
    (sheets / "routes.geojson").touch()
    require_own_place(lake, Settings(trips=[str(trips)]))
    with pytest.raises(InputError, match="`snd dispatch` keeps its routes there"):
        require_own_place(lake, Settings(trips=[str(sheets.parent)]))
