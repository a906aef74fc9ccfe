"""Other tools' files are refused by their format's name, wherever they are given."""

import io
import zipfile
from pathlib import Path

import pytest

import jostle


def zipped(member):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(member, "text")
    return data.getvalue()


POLYGON = '{"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 4], [0, 0]]]}'
FILES = {
    "hall.scenario": (b'{"name": "hall", "scenario": {"topography": {"obstacles": []}}}', "Vadere"),
    "ini.xml": (b'<?xml version="1.0"?>\n<JuPedSim project="hall"></JuPedSim>', "jpscore"),
    "geo.xml": ('<geometry version="0.8"><rooms/></geometry>'.encode("utf-16"), "jpscore"),
    "hall.ifc": (b"ISO-10303-21;\nHEADER;\nFILE_SCHEMA(('IFC4'));", "IFC"),
    "hall.ifczip": (zipped("hall.ifc"), "IFC"),
    "hall.geojson": (POLYGON.encode("utf-8-sig"), "GeoJSON"),
    "misnamed.wkt": (POLYGON.encode(), "GeoJSON"),
    "hall.zip": (zipped("geometry.wkt"), "zip archive"),
    "hall.dwg": (b"AC1032\0\0\0", "DWG"),
}


@pytest.mark.parametrize("name", FILES)
def test_the_format_is_named(name, jostle_):
    data, format_name = FILES[name]
    Path(name).write_bytes(data)
    Path("s.toml").write_text(f'model.preset = "weidmann"\ndomain.walkable = "{name}"\ntime.end = 1')
    for command in (["run", name], ["run", "s.toml"], ["plot", name], ["measure", name]):
        code, _, errors = jostle_(*command)
        assert (code, format_name in errors, "UTF-8" in errors) == (2, True, False), errors


def test_a_workbook_of_tracks_is_told_from_other_archives(jostle_):
    Path("tracks.xlsx").write_bytes(zipped("xl/workbook.xml"))
    code, _, errors = jostle_("measure", "tracks.xlsx")
    assert (code, "a workbook; save it as CSV" in errors) == (2, True), errors


def test_geojson_in_a_scenario_itself_is_named():
    with pytest.raises(jostle.InputError, match="GeoJSON"):
        jostle.Domain(walkable=POLYGON)
