"""Marks of a missing value, flags and limits."""

import numpy as np
import pytest

from epicycle.errors import SourceError


def amounts(mark, count=2, scale=1, notes=""):
    values = [round(scale * (3 + k * 7 % 11 + k / 13), 2) for k in range(40)]
    values[5 : 5 + count] = [mark] * count
    return f"{notes}\nyear;v\n" + "".join(f"{1950 + k};{x}\n" for k, x in enumerate(values))


@pytest.mark.parametrize("mark", [-100, -200, -996, -1000, -88.8])
@pytest.mark.parametrize(("count", "scale"), [(1, 1), (1, 300), (4, 300)])
def test_a_round_negative_number_among_amounts_is_refused(load, mark, count, scale):
    with pytest.raises(SourceError, match=rf"f:8: .*Set missing: \[{mark}\]"):
        load(amounts(mark, count, scale))
    assert load(amounts(mark, count, scale), missing=mark).results["n_missing"] == count


def test_every_suspect_is_named_at_once_and_the_users_list_is_final(load):
    text = amounts(-999).replace("1970;", "1970;-1\n#").replace("1971;", "1971;-1\n#")
    with pytest.raises(SourceError, match=r"missing: \[-999, -1\]"):
        load(text)
    assert "-1 lies outside" in " ".join(load(text, missing=-999).notes)
    assert load(amounts(-137.42, 1, 300)).results["n"] == 40


@pytest.mark.parametrize(
    ("notes", "mark"),
    [
        ("# Missing: -1", -1),
        ("# Missing values are coded as 0.", 0),
        ("# missing_value = 500", 500),
        ("# -200 = no data", -200),
        ("# A value of -2 indicates missing data", -2),
        ("# missing: -1, -2", -2),
        ("# Fehlwert: -7,5", "-7,5"),
        ("# Days that are missing from the log have -3", -3),
        ('" Column 8.  Missing values are   "\n" denoted by -4   "', -4),
        ("Missing data (more than 2 days missing in month) is marked by  ---.", "---"),
        ("# Missing: M", "M"),
        ("# Missing data are reported as 0", 0),
        ("# null value: 0", 0),
        ("# -1 = no observation", -1),
        ("# Saknade värden anges med -1", -1),
    ],
)
def test_the_notes_declare_a_mark(load, notes, mark):
    text = amounts(mark, notes=notes)
    text = text.replace(".", ",") if "," in str(mark) else text
    output = load(text)
    assert (output.results["n_missing"], output.warnings) == (2, [])
    assert load(text, **output.manifest["understood"]).value.same_as(output.value)


@pytest.mark.parametrize("notes", ["# Missing: 3", "# 3 = missing"])
def test_a_number_that_may_be_a_count_of_gaps_or_a_mark_is_refused(load, notes):
    with pytest.raises(SourceError, match=r"by the file's notes. Set missing: \[3\]"):
        load(amounts(3, notes=notes))
    assert load(amounts(3, notes=notes), missing=[]).results["n_missing"] == 0


@pytest.mark.parametrize(
    ("declared", "printed"),
    [("1.E36", "9.99999962E+35"), ("-1.e+34", "-9.9999998e33"), ("-0.1", "-0.100000001")],
)
def test_a_declared_mark_in_single_precision(load, declared, printed):
    assert load(amounts(printed, notes=f"# Missing value = {declared}")).results["n_missing"] == 2


@pytest.mark.parametrize(
    "cell", ["#DIV/0!", "#VALUE!", "#¡DIV/0!", "#NV", "#NAME?", "0 ...", "7 f"]
)
def test_a_cell_that_says_why_it_has_no_measurement_is_a_gap(load, cell):
    assert load(amounts(cell)).results["n_missing"] == 2
    assert load(f"1.5\n{cell}\n2\n3\n").results["n_missing"] == 1


def test_flags_after_numbers(load):
    output = load("year\tv\n2001\t12 b\n2002\t: c\n2003\t:\n2004\t1 400 ep\n2005\t7.5 (p)\n")
    np.testing.assert_array_equal(output.value.values, [12, np.nan, np.nan, 1400, 7.5])
    assert "3 of the numbers carry a flag ((p), b, ep)" in output.warnings[0]
    with pytest.raises(SourceError, match='"3 k" in column v is not a number'):
        load("year,v\n2001,12\n2002,3 k\n")


def test_limits_are_left_out_with_a_warning(load):
    output = load(amounts("<1.3"), missing="<")
    assert output.results["n_missing"] == 2
    assert "2 of the values are only limits" in output.warnings[0]


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("v", [400, 900, 500, -100, 700, 1200, 600, 800, 1100]),
        ("temp", [3, 8, 12, -10, 5, 22, 17, -10, 9, 14, 2, 25, 4]),
        ("net_change", [1250, 340, 2210, -200, 870, 1530, 95, 3120, 640, 1780, 410]),
    ],
)
def test_a_plausible_negative_value_is_kept(load, heading, values):
    text = f"year,{heading}\n" + "".join(f"{1990 + k},{x}\n" for k, x in enumerate(values))
    assert load(text).value.values.tolist() == values


def test_the_legend_of_a_flag_removes_no_value(load):
    assert load(amounts(0, notes="# Quality flag: 0 means missing")).results["n_missing"] == 0


def test_a_mark_in_the_heading_is_no_part_of_the_name(load):
    series = load(amounts(-1).replace(";v", ";rain (-1=missing)")).value
    assert (series.name, series.n_missing) == ("rain", 2)


def test_flags_close_to_their_numbers(load):
    output = load("year,v\n2001,12.5p\n2002,: @C\n2003,14 *\n2004,7†\n")
    np.testing.assert_array_equal(output.value.values, [12.5, np.nan, 14, 7])


def test_a_column_that_is_mostly_limits_is_not_passed_over(load):
    rows = (f"{k},{'<' * bool(k % 9)}1{k % 4}.5,0.{k % 3 + 1}\n" for k in range(45))
    with pytest.raises(SourceError, match="several columns of values: mag, err"):
        load(f"JD,mag,err\n{''.join(rows)}")
