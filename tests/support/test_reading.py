"""Every kind of text file, as people really save it, reads as the clean one or is refused with the cause."""

import re

import pytest
import shapely

import jostle

SCENARIO = """# Büro
[model]
preset = "weidmann"
[domain]
x = [0, 4.5]
y = [0, 2]
outflow = ["right"]
[[group]]
density = 1.5
velocity = [1.2, 0]
[time]
end = 2.5
"""
PLAN = "# Büro\nPOLYGON ((0 0, 4.5 0,\n4.5 2.25, 0 2.25, 0 0))\n"
TRACKS = "# Büro, 25 fps\nid,frame,x_m,y_m\n1,0,1.0,2.5\n1,1,1.04,2.5\n2,1,-0.5,0\n"


def tracks_in(path):
    tracks = jostle.load_trajectories(path)
    return tracks.person.tolist(), tracks.frame.tolist(), tracks.position.tolist(), tracks.frame_rate


READERS = {
    "a.toml": (SCENARIO, jostle.load_scenario),
    "a.wkt": (PLAN, lambda path: shapely.from_wkt(jostle.load_floor_plan(path).walkable)),
    "a.csv": (TRACKS, tracks_in),
}
SAVINGS = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")
    },
    "big-endian": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "upper case": lambda text: text.upper().encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n \n").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "a code fence": lambda text: f"```text\n{text}```\n".encode(),
}


@pytest.fixture
def read(tmp_path):
    def saved_and_read(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return READERS[name][1](tmp_path / name)

    return saved_and_read


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("saving", SAVINGS)
def test_the_way_of_saving_does_not_matter(read, name, saving):
    clean = READERS[name][0]
    assert read(name, SAVINGS[saving](clean)) == read(name, clean)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.wkt", "Ground floor (2024)\n\n" + PLAN),
        ("a.wkt", "POLYGON ((0 0; 4,5 0; 4,5 2,25; 0 2,25; 0 0))"),
        ("a.wkt", 'WKT;\n"POLYGON ((0 0, 4.5 0, 4.5 2.25, 0 2.25, 0 0))";\n'),
        ("a.csv", "Run 7;;;\n" + TRACKS.replace(",", ";").replace(".", ",")),
        ("a.csv", TRACKS.replace("-0.5", "−0.5")),
        ("a.csv", TRACKS.replace("1.04", '"1,04"')),
        ("a.csv", TRACKS.replace("x_m,y_m", "X,Y\n,,m,m")),
    ],
)
def test_titles_semicolons_and_decimal_commas_are_understood(read, name, text):
    assert read(name, text) == read(name, READERS[name][0])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", f'name = "Büro"\n{SCENARIO}'.encode("cp1252"), "line 1 is not UTF-8"),
        ("a.toml", SCENARIO.encode("utf-16-le"), "unmarked UTF-16"),
        ("a.toml", SCENARIO.encode("utf-16")[:-1], "cut off"),
        ("a.toml", SCENARIO.replace("2.5", "2,5"), "write a decimal point"),
        ("a.toml", SCENARIO.replace("4.5", "4,5"), "domain.x"),
        ("a.toml", SCENARIO.replace("1.2", "1,2"), "one component for each"),
        ("a.toml", f"My office\n{SCENARIO}", "start a title or a remark with #"),
        ("a.toml", f"{SCENARIO}END = 3\n", "'end' is given twice"),
        ("a.wkt", PLAN + "POLYGON ((1 1, 2 1, 2 2, 1 1))", "several geometries"),
        ("a.wkt", "GEOMETRYCOLLECTION (POLYGON ((0 0, 2 0, 2 2, 0 0)), LINESTRING (1 0, 1 1))", "a line"),
        ("a.csv", TRACKS.replace("1.04", "1,04"), "line 4: it has 5 fields"),
        ("a.csv", TRACKS.replace("1,1,1.04", "1,1.04"), "line 4: it has 3 fields"),
        ("a.csv", TRACKS.replace("x_m,y_m", "east,north"), "must name id, frame"),
        ("a.csv", TRACKS.replace("y_m", "y_cm"), "different units"),
        ("a.csv", "# 25 fps\nid;frame;x/mm;y/mm\n1;0;1.000;250\n1;1;1.040;250\n", "thousands or decimals"),
        ("a.csv", "1,0,1,00,2,50\n1,1,1,04,2,50\n", "commas may mark columns or decimals"),
        ("a.wkt", "POLYGON ((0 0, 12,500 0, 12,500 8,000, 0 0))", "thousands or decimals"),
        ("a.csv", b"PK\3\4", "zip archive; unpack it"),
        ("a.csv", b"PK\3\4xl/workbook.xml", "save it as CSV"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_file_and_the_cause(read, name, content, message):
    with pytest.raises(jostle.InputError, match=f"{re.escape(name)}: .*{message}"):
        read(name, content)
