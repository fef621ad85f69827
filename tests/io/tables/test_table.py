import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesrf._errors import InputError
from bayesrf.io.store import csv_lines, write
from bayesrf.io.tables.cells import Column
from bayesrf.io.tables.table import read_table

COLUMNS = (
    Column("name"),
    Column("depth", ("z",), {"km": 1.0, "m": 1e-3}, (-9, 700)),
    Column("back_azimuth", ("baz",), {"deg": 1.0}, (0, 360)),
)
CLEAN = "name,depth,back_azimuth\na,-1.5,10\nb,35.125,200.5\n"
SEMICOLONS = CLEAN.replace(",", ";")


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, COLUMNS)


SAVED = {
    "semicolons and decimal commas": SEMICOLONS.replace(".", ","),
    "excel hint": "sep=;\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "name  depth (km)  Back Azimuth [deg]\n a  -1.5  10\n b  35.125  200.5  # deep\n",
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "bom": CLEAN.encode("utf-8-sig"),
    "title": "Depth and baz of each event\nMade 12.03.2020, v 1.2\n\n" + CLEAN,
    "comments": "# name, depth, baz\n" + CLEAN.replace("\nb", "\n\n,,\n# then, a note\nb"),
    "header as a comment": "# " + CLEAN.replace(",", " "),
    "order, extras, quotes": 'BAZ,note, Name ,Z\n10,"x, ""y""\nz",a,"-1,5"\n200.5,,"b",35.125\n',
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "metres": 'name,depth_m,baz\na,−1500,10\nb,"35,125.0",200.5\n',
    "row of units": "name,depth,baz\n,m,°\na,-1.5e3,10\nb,3.5125D4,200.5\n",
    "units in cells": "name,depth,baz\na,-1500 m,10°\nb,35.125 km,２００.５\n",
    "joined files": CLEAN.replace("\nb", "\n\ufeffname,depth,back_azimuth\nb"),
    "markdown": "|name|depth|baz|\n|---|---|---|\n|a|-1.5|10|\n|b|35.125|200.5|\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    table = read(tmp_path, SAVED[form])
    values = {name: column.tolist() for name, column in table.values.items()}
    assert values == {"name": ["a", "b"], "depth": [-1.5, 35.125], "back_azimuth": [10, 200.5]}
    assert not table.rejected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace(".", ","), "row 2: 4 cells where 3 .* semicolons"),
        (CLEAN.replace("35.125", "3x5"), "row 3: depth '3x5' is not a number"),
        (CLEAN.replace("35.125", "35125"), r"row 3: depth '35125' .* 'depth \(m\)'"),
        (CLEAN.replace("depth", "depth (ft)"), "row 1: depth has the unit 'ft'"),
        (CLEAN.replace("depth", "dept"), "no column 'depth' among 'name', 'dept'"),
        ("name,depth,baz,depth\na,1,2,3\n", "could both be depth"),
        ('name,depth (m),baz\na,"2,250",1.5\n', "row 2: depth '2,250' could be 2250 or 2.25"),
        ("name depth baz\na 1\n", "row 2: 2 cells where 3"),
        ("depth,baz,name\n#DIV/0!,10,a\n1,2,b\n", "row 2: depth '#DIV/0!'"),
        (CLEAN + "name,baz,depth\nc,1,2\n", "row 4: a second header"),
        (CLEAN + '"c,1,2\n', "row 4: a quote"),
        ("a,1,2\n", "no header row"),
        (" \n", "is empty"),
        ("name,depth,baz\n", "no usable row"),
        (b"PK\x03\x04\x00\x00", "save it as CSV"),
    ],
)
def test_what_is_ambiguous_is_refused_in_one_line(tmp_path, content, words):
    with pytest.raises(InputError, match=r"table\.csv.*" + words) as caught:
        read(tmp_path, content)
    assert "\n" not in str(caught.value)


def test_every_row_left_out_is_listed(tmp_path):
    table = read(tmp_path, CLEAN + "c,NaN,3\n#d,4,5\n,6,7\nEnd of list\nTotal,44,226\n")
    assert len(table) == 2
    assert [row.reason for row in table.rejected] == [
        "row 4: no depth",
        "row 5: marked as a comment",
        "row 6: no name",
        "row 7: 'End of list' is not a row of the table",
        "row 8: 'Total' sums up the other rows",
    ]


def test_written_text_is_no_formula_and_reads_back(tmp_path):
    names = ["=1+1", "@x", "-a", "#7", "'=b", 'c, "d"']
    path = tmp_path / "out.csv"
    write(path, csv_lines(["name", "depth", "baz"], [[n, -1.5, 2] for n in names], ["a,=1\n=2"]))
    cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "@", "-a"))]
    table = read_table(path, COLUMNS)
    assert table.values["name"].tolist() == names and (table.values["depth"] == -1.5).all()


def test_an_accent_is_one_text_however_it_was_composed(tmp_path):
    assert read(tmp_path, CLEAN.replace("\na", "\ne\u0301")).values["name"][0] == "\u00e9"


@pytest.mark.parametrize("separator", [" ", ",", ", ", "\t"])
def test_plain_numbers_read_as_they_do_cell_by_cell(tmp_path, separator):
    path, tables = tmp_path / "plain.txt", []
    rows = ["depth_m|baz", "7100|1.234", "", "-1.5e3|+.5", "2.|360"]
    for end in ("", "\n# a comment leaves the quick way"):
        path.write_text("\n".join(rows).replace("|", separator) + end)
        tables.append(read_table(path, COLUMNS[1:]))
    for table in tables:
        assert table.values["depth"].tolist() == [7.1, -1.5, 0.002] and table.stated == {"depth"}
        assert table.values["back_azimuth"].tolist() == [1.234, 0.5, 360]
        assert table.rows == tables[1].rows and table.rows[1][0] == 4


def test_rows_are_written_as_they_come_and_a_failure_keeps_the_old_file(tmp_path):
    def rows():
        yield from ([number, 1] for number in range(5000))
        assert next(tmp_path.glob(".*.part")).stat().st_size > 10_000
        raise KeyError

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyError):
        write(tmp_path / "out.csv", csv_lines(["depth", "baz"], rows()))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(",; \t"), st.integers(0, len(CLEAN)), st.text('019.,;e-"# \t\n(m', max_size=6)
)
def test_damage_gives_finite_numbers_or_an_input_error(tmp_path_factory, separator, place, junk):
    text = (CLEAN[:place] + junk + CLEAN[place:]).replace(",", separator)
    try:
        table = read(tmp_path_factory.getbasetemp(), text)
    except InputError:
        return
    assert np.isfinite(table.values["depth"]).all()
