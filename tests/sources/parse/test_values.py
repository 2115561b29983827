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


def test_a_lesser_doubt_is_a_warning(load):
    assert "The value -5 (first at line 8)" in load(amounts(-5)).warnings[0]
    assert "The value -100 " in load(amounts(-100), missing=-999).warnings[0]
    assert not load(amounts(-137.42, 1, 300)).warnings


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
    ],
)
def test_the_notes_declare_a_mark(load, notes, mark):
    text = amounts(mark, notes=notes)
    text = text.replace(".", ",") if "," in str(mark) else text
    output = load(text)
    assert (output.results["n_missing"], output.warnings) == (2, [])
    assert load(text, **output.manifest["understood"]).value.same_as(output.value)


@pytest.mark.parametrize("notes", ["# Missing: 3", "# flags: 3 = missing"])
def test_a_number_that_may_be_a_count_or_a_flag_is_kept_and_doubted(load, notes):
    output = load(amounts(3, notes=notes))
    assert output.results["n_missing"] == 0
    assert "may mean that 3 marks" in output.warnings[0]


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
