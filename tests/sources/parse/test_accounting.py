"""Every filled cell is in the series or accounted for. The `load` fixture checks the sum."""

# ruff: noqa: E501

import pytest
from support.files import MONTHS

from epicycle.sources import read
from epicycle.sources.options import Options
from epicycle.sources.parse import rows

LONG = """site,year,v,sd,note
A,2000,9,1,
A,2001,1,1,new
A,2002,-999,,
A,2003,<2,,
A,2004,4,1,
A,2004,6,1,
B,2001,7,1,
A,,8,1,
"""


def test_each_cell_has_one_use(load):
    keys = {"where": {"site": "A"}, "missing": [-999, "<"], "duplicates": "mean", "start": 2001}
    output = load(LONG, value="v", error="sd", **keys)
    assert output.value.values[[0, -1]].tolist() == [1, 5]
    assert output.notes[1] == (
        "The table has 30 filled cells: 2 in the series, 6 giving the times, 5 giving the standard "
        "errors, 1 marking a missing value, 1 giving only a limit, 1 merged with another value at "
        "the same time, 1 without a time, 1 before start or after end, 4 in rows that where leaves "
        "out, 8 in columns that were not read (site, note)."
    )


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        (f"year,{MONTHS},Total\n2001{',1' * 12},12\n", {"series": 12, "times": 1, "other_columns": 1}),
        ("Month,2001,2002\nJan,1,4\nFeb,2,5\nMar,3,NA\n", {"series": 5, "times": 3, "missing": 1}),
        ("Month,2001,2002,2003,2004\n1,1,2,3,4\n2,1,2,3,4\nTotal,2,4,6,8\n", {"series": 8, "times": 2, "totals": 5}),
        ("land,2001,2002,2003,2004,All\nPeru,1,2,,4,7\n", {"series": 3, "other_columns": 2}),
    ],
)  # fmt: skip
def test_a_reshaped_table_is_counted_as_the_file_has_it(load, text, cells):
    assert load(text).manifest["cells"] == cells


def test_a_step_that_loses_a_value_is_found_out(monkeypatch):
    monkeypatch.setattr(rows, "count_missing", lambda *arguments: None)
    reading = read.read(b"year,v\n2001,1\n2002,NA\n2003,3\n", "f", Options())
    assert "1 of the table's cells are not accounted for" in reading.log.warnings[0]


@pytest.mark.parametrize("heading", ["date,v\n", ""])
def test_rows_whose_times_are_unreadable_do_not_vanish(load, heading):
    early = "".join(f"about {k} AD or so,{k}.5\n" for k in range(6))
    output = load(heading + early + "".join(f"1900-{m:02}-01,{m}\n" for m in range(1, 13)))
    assert output.results["n"] == 12
    assert "was left out, as were" in output.warnings[0]


def test_commented_rows_are_counted(load):
    assert "left out (1)" in " ".join(load("year,v\n2001,1\n#2002,2\n2003,3\n").notes)
