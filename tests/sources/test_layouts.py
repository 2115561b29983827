"""One known series, laid out as various providers would."""

# ruff: noqa: E501

import datetime
import json

import numpy as np
import pytest
from support.files import MONTHS, netcdf

from epicycle.errors import SourceError

VALUES = [round(20 + 8 * np.sin(k / 2) + k * 7 % 5 / 10, 1) for k in range(365)]
START = datetime.datetime(2001, 1, 1)
DAYS = [str((START + datetime.timedelta(k)).date()) for k in range(24)]
HALF_HOURS = [START + datetime.timedelta(minutes=30 * k) for k in range(120)]


def table(heading, rows, separator=","):
    return "".join(f"{separator.join(map(str, row))}\n" for row in [heading.split(","), *rows])


def wide(heading, year=lambda k: 2001 + k):
    return table(heading, [[year(k), *VALUES[12 * k : 12 * k + 12]] for k in range(3)])


def monthly(heading, cells, separator=","):
    return table(heading, [[*cells(k), VALUES[k]] for k in range(36)], separator)


def timed(heading, pattern):
    return table(
        heading, [[t.strftime(pattern), v] for t, v in zip(HALF_HOURS, VALUES, strict=False)]
    )


def zoned(heading, winter, summer):
    local = (START + datetime.timedelta(hours=k - 5 + (k > 20)) for k in range(40))
    return table(
        f"time,{heading},v",
        [[t, summer if k > 20 else winter, VALUES[k]] for k, t in enumerate(local)],
    )


def days_down():
    grid = {(t.day, t.month): VALUES[k] for k in range(365) if (t := START + datetime.timedelta(k))}
    return table(
        f"Year,Day,{MONTHS}",
        [[2001, d, *(grid.get((d, m), "") for m in range(1, 13))] for d in range(1, 32)],
    )


def json_stat(value):
    index = {"geo": ["BE", "DK"], "time": {str(2001 + k): k for k in reversed(range(12))}}
    return json.dumps(
        {
            "id": list(index),
            "value": value,
            "dimension": {k: {"category": {"index": v}} for k, v in index.items()},
        }
    )


# The file, its first time, the number of values, and any keys.
CASES = {
    "Roman months": (wide("Rok,I,II,III,IV,V,VI,VII,VIII,IX,X,XI,XII"), "2001-01", 36),
    "numbered months from November": (wide("Jahr,11,12,1,2,3,4,5,6,7,8,9,10"), "2000-11", 36),
    "initials from July": (wide("Season,J,A,S,O,N,D,J,F,M,A,M,J", lambda k: f"{2001 + k}/{2 + k}"), "2001-07", 36),
    "months with a unit": (wide(f"Year,{MONTHS.replace(',', ' (mm),')} (mm)"), "2001-01", 36),
    "months with a prefix": (wide(f"Year,P_{MONTHS.replace(',', ',P_')}"), "2001-01", 36),
    "days down": (days_down(), "2001-01-01", 365),
    "a fishing year beside the year": (monthly("fishing_year,year,month,v", lambda k: [2001 + k // 12, 2001 + (k + 9) // 12, (k + 9) % 12 + 1]), "2001-10", 36, {"value": "v"}),
    "USGS's monthly means": (monthly("agency_cd,year_nu,month_nu,mean_va\n5S,4S,2S,12N", lambda k: ["USGS", 2001 + k // 12, k % 12 + 1], "\t"), "2001-01", 36),
    "a credit to NOAA": (monthly("# Source: NOAA/ESRL\nyear,month,v", lambda k: [2001 + k // 12, k % 12 + 1]), "2001-01", 36),
    "a note that lists years": (monthly("# El Niño: 1983, 1987, 1992, 1998, 2003\nyear,month,v", lambda k: [2001 + k // 12, k % 12 + 1]), "2001-01", 36),
    "a title that lists years": (monthly("Gaps filled in 1990,1991,1992,1993,1994\nyear,v", lambda k: [2001 + k]), "2001", 36),
    "uneven years across": (table("land,1990,1995,2000,2001,2002,2010", [["A", *VALUES[:6]], ["B", *VALUES[6:12]]]), "1990", 6, {"where": {"land": "A"}}),
    "a day of the year headed Day": (table("Year,Day,Hour,v", [[2001, 40 + k // 24, k % 24, VALUES[k]] for k in range(90)]), "2001-02-09T00", 90),
    "a day of the year headed JD, and half hours": (table("Year,JD,Hour,v", [[2001, 40 + k // 48, k % 48 / 2, VALUES[k]] for k in range(120)]), "2001-02-09T00", 120),
    "Italian hours and minutes": (timed("anno,mese,giorno,ora,minuti,v", "%Y,%m,%d,%H,%M"), "2001-01-01T00", 120),
    "a clock under an unknown heading": (timed("Date,Klokkeslett,v", "%Y-%m-%d,%H%M"), "2001-01-01T00", 120),
    "a clock with UTC": (timed("Data,Hora,v", "%Y/%m/%d,%H%M UTC"), "2001-01-01T00", 120),
    "zones under an unknown heading": (zoned("zona", "EST", "EDT"), "2001-01-01T00", 40),
    "offsets under an unknown heading": (zoned("offset", "-05:00", "-04:00"), "2001-01-01T00", 40),
    "values headed like a zone": (table("date,Tz", zip(DAYS, VALUES, strict=False)), "2001-01-01", 24),
    "times headed like a zone": (monthly("time_offset,v", lambda k: [60 * k + 60]), "60", 36),
    "prose above rows with empty cells": ("About\tthe 3 cores of 2005 and 2006\n" * 5 + table("t,a,b", [[k + 1, k if k % 3 == 0 else "", VALUES[k]] for k in range(12)], "\t"), "1", 12, {"value": "b"}),
    "GeoJSON": (json.dumps({"features": [{"properties": {"year": 2001 + k // 12, "month": k % 12 + 1, "v": VALUES[k]}} for k in range(24)]}), "2001-01", 24, {"value": "properties.v"}),
    "ERDDAP": (json.dumps({"table": {"columnNames": ["time", "sst"], "rows": list(zip(DAYS, VALUES, strict=False))}}), "2001-01-01", 24, {"value": "sst"}),
    "hours within days": (json.dumps([{"date": DAYS[d], "hours": [{"time": f"{4 * h:02}:00", "v": VALUES[6 * d + h]} for h in range(6)]} for d in range(4)]), "2001-01-01T00", 24),
    "values deeper than their times": (json.dumps({"labels": DAYS, "datasets": [{"data": VALUES[:24]}]}), "2001-01-01", 24),
    "JSON-stat": (json_stat([0] * 12 + VALUES[:12]), "2001", 12, {"where": {"geo": "DK"}}),
    "sparse JSON-stat": (json_stat({str(k): VALUES[k] for k in range(12)}), "2001", 12),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_a_layout_gives_the_series(load, name):
    text, first, count, *keys = CASES[name]
    series = load(text, **dict(*keys)).value
    assert str(series.axis.times[0]).startswith(first)
    assert series.values[series.present].tolist() == VALUES[:count]


def test_json_stat_that_lacks_values_is_refused(load):
    with pytest.raises(SourceError, match="23 values, not 24"):
        load(json_stat(VALUES[:23]))


def test_a_river_under_the_headings_of_co2_is_no_co2(load):
    rows = [[1958 + k // 12, k % 12 + 1, round(1958 + (k + 0.5) / 12, 4), 300 + 5 * VALUES[k]] for k in range(2, 60)]  # fmt: skip
    series = load(table("year,month,decimal date,average", rows)).value
    assert (series.name, series.unit) == ("average", "")


def test_sections_are_named_by_what_tells_them_apart(load):
    text = "".join(
        f"% The anomaly over land and ocean, with that of the sea ice taken from the {source}\n"
        + table("% Year,Month,Anomaly", [[2001 + k // 12, k % 12 + 1, k + shift] for k in range(24)], " ")
        for shift, source in enumerate(("air", "water"))
    )  # fmt: skip
    with pytest.raises(SourceError, match=r"2 tables: 1 \(…air\), 2 \(…water\)"):
        load(text)
    assert load(text, table="water").value.values[0] == 1


def test_a_valid_range_written_as_text(load):
    data = netcdf({"v": ("time", [1.0, 900.0, 3.0], {"valid_range": "0, 500"})})
    np.testing.assert_array_equal(load(data).value.values, [1, np.nan, 3])
