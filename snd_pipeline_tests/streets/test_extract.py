import bz2
import gzip

import pytest
import shapely

from snd_pipeline import InputError
from snd_pipeline.streets import extract
from snd_pipeline.streets.extract import read_extract
from snd_pipeline.streets.region import Region
from snd_pipeline_tests.streets.extracts import HELSINKI, helsinki_places, places, position

HERE = Region.around(places(A=(0, 0)))


def is_wet(street_map, lat, lon):
    rings = street_map.filter(layer="water").partition_by("shape")
    inside = [shapely.contains_xy(shapely.Polygon(x["lon", "lat"].rows()), lon, lat) for x in rings]
    return sum(inside) % 2 == 1


def wet(street_map, *spots):
    return [is_wet(street_map, *position(*spot)) for spot in spots]


def test_only_the_region_is_kept_and_side_streets_only_near_stations(drawing):
    for north, highway in (0, "residential"), (10, "residential"), (11, "primary"), (99, "primary"):
        drawing.road((0, north), (1, north), highway=highway)
    points, shapes, _ = drawing.read(A=(0, 0))
    assert points["kind"].to_list() == ["residential"] * 2 + ["primary"] * 2
    assert shapes["layer"].unique().sort().to_list() == ["main", "street"]


def test_a_way_is_cut_where_the_extract_lacks_a_node(drawing):
    drawing.road(*((east, 0) for east in range(6)))
    drawing.missing = {(0, 0), (3, 0)}
    points, _, [note] = drawing.read(A=(0, 0))
    assert points["way", "node"].rows() == [(0, 2), (0, 3), (1, 5), (1, 6)]
    assert "cuts 1 short" in note.message


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
def test_neither_name_nor_packing_nor_order_matters(drawing, tmp_path, pack):
    drawing.road((0, 0), (1, 0), (1, 1))
    expected = drawing.read(A=(0, 0))[0]
    (path := tmp_path / "m\udce4p").write_bytes(pack(drawing.write(nodes_last=True).read_bytes()))
    assert read_extract(path, HERE, tmp_path)[0].equals(expected)


def test_a_large_file_has_its_nodes_on_disk(drawing, monkeypatch, tmp_path):
    drawing.road((0, 0), (1, 0), (1, 1))
    expected = drawing.read(A=(0, 0))[0]
    monkeypatch.setattr(extract, "_IN_MEMORY_BYTES", 0)
    assert drawing.read(A=(0, 0))[0].equals(expected)
    assert list(tmp_path.iterdir()) == [drawing.path]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no OpenStreetMap extract"),
        (b"station,lat,lon\n", "no OpenStreetMap extract"),
        (b"<html><body>Too many requests</body></html>", "cannot be read"),
        (b'<osm version="0.6"><node id="1" lat="x" lon="1"/></osm>', "cannot be read"),
        (HELSINKI.read_bytes()[:300_000], "cannot be read"),
        (HELSINKI.read_bytes(), "no road near the stations"),
    ],
    ids=["empty", "csv", "html", "no number", "cut short", "another city"],
)
def test_bad_files(tmp_path, content, cause):
    (path := tmp_path / "city.osm.pbf").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_extract(path, HERE, tmp_path)


def test_a_lake_has_its_island_and_one_with_a_missing_shore_is_counted(drawing):
    drawing.road((0, -1), (1, -1))
    halves = drawing.way((0, 0), (3, 0), (3, 3)), drawing.way((0, 0), (0, 3), (3, 3))
    drawing.lake(*halves, drawing.way((1, 1), (2, 1), (2, 2), (1, 2), (1, 1)))
    drawing.lake(drawing.way((5, 0), (6, 0), (6, 1)), 99)
    drawing.way((2.5, 0.2), (4, 0.2), (4, 1), (2.5, 1), (2.5, 0.2), natural="water")
    drawing.way((-2, 0.5), (0.5, 0.5), waterway="river")
    _, shapes, notes = drawing.read(A=(0, 0))
    assert wet(shapes, (0.5, 0.5), (2.7, 0.5), (3.5, 0.5)) == [True] * 3
    assert wet(shapes, (1.5, 1.5), (5.9, 0.1), (-1, 1)) == [False] * 3
    assert shapes.filter(layer="river")["lon"].max() == pytest.approx(position(0, 0)[1])
    assert "missing: 1 of" in notes[-1].message


@pytest.mark.parametrize("reach", [5, 50], ids=["cut short", "beyond the region"])
def test_the_sea_is_to_the_right_of_the_coast(drawing, reach):
    drawing.road((0, 1), (1, 1))
    drawing.way((0, 0), (reach, 0), natural="coastline")
    drawing.way((-reach, 0), (0, 0), natural="coastline")
    drawing.way((0, -3), (1, -3), (1, -2), (0, -2), (0, -3), natural="coastline")
    _, shapes, _ = drawing.read(A=(0, 0))
    assert wet(shapes, (0, -1), (-9, -9), (0.5, -2.5), (0, 2)) == [True, True, False, False]


def test_a_reversed_coast_does_not_flood_the_city(drawing):
    drawing.road((0, 1), (1, 1))
    drawing.way((50, 0), (-50, 0), natural="coastline")
    assert set(drawing.read(A=(0, 0))[1]["layer"]) == {"river", "street"}


def test_helsinki_has_its_bay_and_a_dry_station(tmp_path):
    _, shapes, _ = read_extract(HELSINKI, Region.around(helsinki_places(9)), tmp_path)
    assert is_wet(shapes, 60.1765, 24.9464)
    assert not is_wet(shapes, 60.1710, 24.9414)
