import dagster as dg
from sqlalchemy import Engine, event

from snd_pipeline.defs.instance import dagster_home, open_instance
from snd_pipeline.lake.lake import Lake


def test_events_need_no_new_connection_and_others_see_them_at_once(tmp_path):
    lake, opened = Lake.open(tmp_path / "lake"), []

    def count(connection):
        opened.append(connection)

    with (
        open_instance(lake) as ours,
        dg.DagsterInstance.from_config(str(dagster_home(lake))) as theirs,
    ):
        ours.report_runless_asset_event(dg.AssetMaterialization("first", tags={"dagster/a": "b"}))
        event.listen(Engine, "engine_connect", count)
        try:
            ours.report_runless_asset_event(dg.AssetMaterialization("second"))
        finally:
            event.remove(Engine, "engine_connect", count)
        assert not opened

        theirs.report_runless_asset_event(dg.AssetMaterialization("third"))
        for instance in ours, theirs:
            assert {key.path[0] for key in instance.all_asset_keys()} == {
                "first",
                "second",
                "third",
            }
