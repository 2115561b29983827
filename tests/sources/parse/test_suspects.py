"""What is no measurement stays out of the series, and what is one needs no key."""

import numpy as np
import pytest
from support.files import MONTHS

from epicycle.errors import SourceError

RNG = np.random.default_rng(3)
WAVE = np.sin(np.arange(240) * np.pi / 6)
NOISE = RNG.normal(size=240)
SCATTERED = [17, 18, 60, 133, 201]


def monthly(values, heading="v", at=(), mark=0):
    cells = (mark if k in at else f"{x:.10g}" for k, x in enumerate(values))
    rows = (f"{1950 + k // 12}-{k % 12 + 1:02},{cell}\n" for k, cell in enumerate(cells))
    return f"date,{heading}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("values", "heading", "at", "mark"),
    [
        (np.rint(5200 + 40 * NOISE), "counts", SCATTERED, 0),
        (np.round(1013 + 8 * NOISE, 1), "v", [100], 0),
        (np.round(-35 + NOISE, 2), "d18O", SCATTERED, 0),
        (np.round(140 + 60 * np.sin(np.arange(240) / 21) + 3 * NOISE, 1), "flux", SCATTERED, 0),
        (np.rint(500 + 200 * WAVE), "v", [5], -1),
        (np.rint(np.maximum(60 * WAVE + 20 * NOISE, 0)), "v", SCATTERED, -1),
        (RNG.poisson(2, 240), "count", [9], -1),
        (np.round(RNG.gamma(1, 5, 240), 1), "v", SCATTERED, -1),
        (np.round(RNG.gamma(3, 5, 240), 1), "v", [9, 30], -9),
        (np.round(NOISE, 2), "v", [5, 20], -1000),
        (np.round(14 + 9 * WAVE + NOISE, 1), "temperature", SCATTERED, -1),
        (np.round(20 + NOISE, 2), "v", [77], 2013),
    ],
)
def test_a_mark_or_typo_is_refused_until_missing_decides(load, values, heading, at, mark):
    text = monthly(values, heading, at, mark)
    with pytest.raises(SourceError, match=rf"Set missing: \[{mark}\], or missing: \[\]"):
        load(text)
    assert load(text, missing=mark).results["n_missing"] == len(at)
    assert load(text, missing=[]).results["n"] == 240


@pytest.mark.parametrize(
    ("values", "heading", "at", "real"),
    [
        (np.round(RNG.gamma(2, 40, 240), 1), "v", SCATTERED, 0),
        (np.rint(1000 + 20 * NOISE), "catch", range(100, 140), 0),
        (np.rint(1000 + 20 * NOISE), "v", range(0, 240, 12), 0),
        (np.rint(900 + 150 * NOISE), "sardine", SCATTERED, 0),
        (np.rint(np.abs(9 + 5 * WAVE + 2 * NOISE)), "v", [9, 21], -1),
        (np.rint(14 + 11 * WAVE), "air (°C)", [9, 21], -1),
        (np.round(NOISE, 1), "v", SCATTERED, -1),
        (np.rint(NOISE.clip(-1, 1)), "v", [], -1),
        (np.round(np.exp(2 * NOISE), 2), "flow", [50], 90_000),
    ],
)
def test_a_real_zero_minus_one_or_flood_needs_no_key(load, values, heading, at, real):
    output = load(monthly(values, heading, at, real))
    assert (output.results["n"], output.warnings) == (240, [])


def flagged(heading, good, bad, value="0", notes=""):
    rows = (
        f"{2001 + k},{value},{bad}\n" if k == 3 else f"{2001 + k},{k}.5,{good}\n" for k in range(9)
    )
    return f"{notes}\nyear,v,{heading}\n{''.join(rows)}"


@pytest.mark.parametrize(
    "text",
    [
        flagged("S", "", "..."),
        flagged("STATUS", "A", "O"),
        flagged("quality", "good", "Bad", "3"),
        flagged("Q_FLAG", "", "I", "3"),
        flagged("v_ATTRIBUTES", '",,7"', '",G,7"', "3"),
        flagged("Q_v", "0", "1", "3", "# Q_v: quality code (0='valid'; 1='suspect'; 9='missing')"),
        flagged("status", "0", "5", "3", "# Status: 0 = nominal, 1 to 8 = bad data"),
        flagged("source", "survey", "model prediction", "3"),
        flagged("type", "OBS", "PRD", "3"),
        flagged("is_forecast", "0", "1", "3"),
        flagged("Symbol", "", "..."),
        "land,2001,S,2002,S,2003,S,2004,S,2005,S\nA,1,,2,,3,E,0,...,0,N\n",
    ],
)
def test_a_flag_that_denies_a_value_makes_a_gap(load, text):
    assert np.flatnonzero(np.isnan(load(text).value.values)).tolist() == [3]


@pytest.mark.parametrize(
    "text",
    [
        flagged("flag", "", "T"),
        flagged("tide", "L", "L"),
        flagged("S", "", "N"),
        flagged("by", "JLM", "PRD"),
    ],
)
def test_any_other_flag_leaves_the_value(load, text):
    assert load(text).results["n"] == 9


def test_predictions_can_be_chosen(load):
    text = "year,v,type\n2001,1,observed\n2002,2,observed\n2003,3,forecast\n"
    assert load(text).value.values.tolist() == [1, 2]
    assert load(text, where={"type": "forecast"}).value.values.tolist() == [3]


@pytest.mark.parametrize(
    "text",
    [
        "year,remark,a,remark,b\n2001,<,1,,5\n2002,,2,,6\n2003,,3,<,7\n",
        "year,a,flag,b,flag\n2001,1,<,5,\n2002,2,,6,\n2003,3,,7,<\n",
        "year,a,b,b flag,a flag\n2001,1,5,,<\n2002,2,6,,\n2003,3,7,<,\n",
    ],
)
def test_a_limit_in_a_cell_of_its_own_belongs_to_one_column(load, text):
    with pytest.raises(SourceError, match='f:2: "1" in column a is only a limit'):
        load(text, value="a")
    assert load(text, value="a", missing="<").value.values.tolist() == [2, 3]
    assert load(text, value="b", missing="<").value.values.tolist() == [5, 6]


@pytest.mark.parametrize(("digits", "lost"), [(".2f", 2), (".2f", 5), (".0f", 2)])
def test_a_cut_last_row_is_refused(load, digits, lost):
    text = "year,v\n" + "".join(f"{1950 + k},{500 + 99 * WAVE[k]:{digits}}\n" for k in range(30))
    assert load(text[:-1]).results["n"] == 30
    for keys in ({}, {"end": 1979}):
        with pytest.raises(SourceError, match=r"f:31: .*cut off"):
            load(text[:-lost], **keys)
    assert load(text[:-lost], end=1978).results["n"] == 29


@pytest.mark.parametrize(
    ("right", "typed", "message"),
    [
        ("1969-12", "1979-12", 'f:241: .*end: "1969-11" to leave it out, or end: "1979-12"'),
        ("1969-12", "1970-12", "f:241: .*stands alone"),
        ("1950-01", "1905-01", "f:2: .*start: "),
        ("1969-12", "1939-12", "f:241: .*start: "),
        ("1960-05", "1990-05", "f:126: .*stands alone"),
    ],
)
def test_a_lone_mistyped_year_is_refused(load, right, typed, message):
    with pytest.raises(SourceError, match=message):
        load(monthly(WAVE).replace(right, typed))


def test_a_year_that_was_mistyped_into_a_gap_is_refused(load):
    text = monthly(WAVE).replace("1956-05", "#").replace("1965-05", "1956-05")
    with pytest.raises(SourceError, match="1956-05-01 stands between 1965-04-01 and"):
        load(text)


@pytest.mark.parametrize(
    "years",
    [[1927, *range(1950, 1990)], [*range(1950, 1990), 2010, 2011], [*range(1950, 1990), 1994]],
)
def test_a_record_may_start_with_a_lone_value_or_resume_after_a_gap(load, years):
    assert load("year,v\n" + "".join(f"{y},{y % 7}\n" for y in years)).results["n"] == len(years)


def test_one_column_of_flags_speaks_of_the_whole_row(load):
    top = "# Status(S): 0 = nominal, 1 to 8 = bad record\nyear,S,density,speed\n"
    output = load(f"{top}2001,0,2.5,400\n2002,3,9.5,900\n2003,0,2.0,410\n", value="speed")
    assert output.results["n_missing"] == 1


def test_a_mistyped_year_in_a_table_with_months_across(load):
    rows = (f"{y}{''.join(f',{x:.2f}' for x in WAVE[:12])}\n" for y in (*range(1950, 1969), 1996))
    with pytest.raises(
        SourceError, match=r'f:21: .*end: "1968-12" to leave it out, or end: "1996-12"'
    ):
        load(f"year,{MONTHS}\n{''.join(rows)}")


@pytest.mark.parametrize(
    ("heading", "cells", "between", "key"),
    [
        (",type", (",O", ",P"), "", "where: {type: O}"),
        (",from", (",measured", ",model"), "", "where: {from: measured}"),
        ("", ("", ""), "Forecast\n", "table: 1"),
        ("", ("", ""), "# Predicted values\n", "table: 1"),
    ],
)
def test_what_is_appended_under_another_name_is_not_joined(load, heading, cells, between, key):
    rows = [f"{1990 + k},{k % 7}.5{cells[k > 11]}\n" for k in range(16)]
    with pytest.raises(SourceError, match=key):
        load(f"year,v{heading}\n{''.join(rows[:12])}{between}{''.join(rows[12:])}")


@pytest.mark.parametrize(
    ("heading", "cell"), [("censored", "TRUE"), ("qualifier", "below detection")]
)
def test_a_limit_in_words(load, heading, cell):
    with pytest.raises(SourceError, match="is only a limit"):
        load(flagged(heading, "", cell))
    assert load(flagged(heading, "", cell), missing="<").results["n_missing"] == 1


def test_a_time_off_the_step_gets_a_warning_but_weeks_that_restart_each_year_do_not(load):
    def warnings(days):
        dates = np.datetime64("1979-01-01") + days
        rows = (f"{date},{x:.3f}\n" for date, x in zip(dates, NOISE, strict=False))
        return load(f"date,v\n{''.join(rows)}").warnings

    weeks = np.arange(208)
    starts = np.array([0, 365, 731, 1096, 1461])
    ends = np.minimum(starts[weeks // 53] + 7 * (weeks % 53) + 6, starts[weeks // 53 + 1] - 1)
    assert not warnings(ends)
    assert "mistyped" in warnings(7 * weeks + (weeks == 60))[0]
