"""Anyone's tables: each text is the series 1.5, 2.25, -3 unless it says otherwise."""

# ruff: noqa: E501

import numpy as np
import pytest

from epicycle.errors import SourceError

VALUES = [1.5, 2.25, -3]
YEARS = "year,v\n2001,1.5\n2002,2.25\n2003,-3\n"
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
NAN = np.nan


def ends(output):
    return str(output.results["start"]), str(output.results["end"])


@pytest.mark.parametrize(
    "text",
    [
        YEARS,
        YEARS.upper().replace("\n", "\r"),
        YEARS.replace("\n", ",,\r\n") + ",,,\r\n\x1a",
        YEARS.replace("\n", "\n\n"),
        "2001,1.5\n2002,2.25\n2003,-3",
        "sep=;\nAño;Captura\n2001;1,5\n2002;2,25\n2003;−3\n",
        "Catches, 2001-2003\nStation,1234\nLatitude,-37.1\n\n" + YEARS + "\nSource: FAO 2020\n",
        "year\t\tv\n2001\t1.5\n2002\t\t2.25\n2003\t-3\n",
        "2020\n" + YEARS + "Total,0.75\nMean 2001-2003,0.25\n",
        '"A stray quote\n' + YEARS,
        "# year v\n2001 1.5\n#2001 7\n2002 2.25 # checked\n2003 -3\n",
        "% MATLAB\n2.001e+03 1.5D+00\n2.002e+03 2.25\n2.003e+03 -3\n",
        "year v\n2001 1,5\n2002 2,25\n2003 -3\n",
        '"","year","v"\n"1",2001,1.5\n"2",2002,2.25\n"3",2003,-3\n',
        '"year" "v"\n"1" 2001 1.5\n"2" 2002 2.25\n"3" 2003 -3\n',
        '"year","v"\n"4",2001,1.5\n"7",2002,2.25\n"9",2003,-3\n',
        '"v"\n"2001",1.5\n"2002",2.25\n"2003",-3\n',
        "1 2001 1.5\n2 2002 2.25\n3 2003 -3\n",
        ",0\n2001,1.5\n2002,2.25\n2003,-3\n",
        "v,year\n1.5,2001\n2.25,2002\n-3,2003\n",
        "year,850\n2003,-3\n2002,2.25\n2001,1.5\n",
        "| year | v |\n|---|---|\n| 2001 | 1.5 |\n| 2002 | 2.25 |\n| 2003 | -3 |\n",
        '"year,v"\n"2001,1.5"\n"2002,2.25"\n"2003,-3"\n',
        'year,v,note\n2001,1.5,"two\nlines"\n2002,2.25,"see 1, 2"\n2003,-3\n',
        "station,lat,year,v,flag\n7,-37.5,2001,1.5,0\n7,-37.5,2002,2.25,1\n7,-37.5,2003,-3,0\n",
        "Site          Year  Catch\nPort Royal    2001   1.5\nRio           2002   2.25\nLa "
        "Paz Bay    2003  -3\n",
        "Year  Total catch (t)\n----  ---------------\n2001  1.5\n2002  2.25 provisional\n2003 "
        " -3\n",
        "Title\nyear,v\n2001,1.5\n2002,2.25\n\nTitle\nyear,v\n2003,-3\n",
        "season,v\n2001/02,1.5\n2002/03,2.25\n2003/04,-3\n",
        "season,v\n2001-2002,1.5\n2002-2003,2.25\n2003-2004,-3\n",
        "country,2000,2001,2002,2003,2004\nPeru,,1.5,2.25,-3,\n",
        "latitude,longitude\n52.5,13.4\n\n" + YEARS,
        "# a river\nagency\tyear\tv\tv_cd\n5s\t4s\t14n\t10s\nA\t2001\t1.5\tP\nA\t2002\t2.25\nA\t2003\t-3\n",
        "year\tv\tflag\n2001\t1.5\t0\n2002   2.25  1\n2003\t-3  0\n",
    ],
)
def test_years(load, text):
    output = load(text)
    assert output.value.values.tolist() == VALUES
    assert ends(output) == ("2001", "2003")
    assert output.value.axis.unit.name == "year"
    assert not output.warnings


@pytest.mark.parametrize(
    "times",
    [
        "2001-11|2001-12|2002-01",
        "2001/11|2001/12|2002/1",
        "11/2001|12/2001|01/2002",
        "200111|200112|200201",
        "20011101|20011201|20020101",
        "2001-M11|2001-M12|2002-M01",
        "2001m11|2001m12|2002m1",
        "2001-11-30|2001-12-31|2002-01-31",
        "2001-11-16|2001-12-16 12:00|2002-01-16 12:00",
        "2001-11-01T00:00:00+01:00|2001-12-01T00:00:00+01:00|2002-01-01T00:00:00+01:00",
        "30/11/2001|31/12/2001|31/01/2002",
        "01.11.2001|01.12.2001|01.01.2002",
        "11/1/2001 0:00|12/1/2001 0:00|1/1/2002 0:00",
        "Nov 2001|December 2001|JAN-2002",
        "Nov-01|Dec-01|Jan-02",
        "2001 Nov|2001 Dec|2002 Jan",
        "noviembre de 2001|dic. 2001|ene 2002",
        "1 novembre 2001|1er déc. 2001|1 janv. 2002",
        "1. November 2001|1. Dez 2001|1. Jänner 2002",
        "1 de novembro de 2001|1 de dezembro de 2001|1 de janeiro de 2002",
        "November 1st, 2001|Sat, Dec 1, 2001|Jan. 1 2002",
        "01NOV2001|01DEC2001|01JAN2002",
        "2001.8333|2001.9167|2002",
        "2001.875|2001.958|2002.042",
        "2001,87|2001,96|2002,04",
        "2001年11月|2001年12月|2002年1月",
    ],
)
def test_months(load, times):
    rows = "".join(
        f"{time};{value}\n" for time, value in zip(times.split("|"), VALUES, strict=True)
    )
    output = load("date;v\n" + rows)
    assert output.value.values.tolist() == VALUES
    assert ends(output) == ("2001-11", "2002-01")
    assert output.results["time_unit"] == "months"


@pytest.mark.parametrize(
    ("header", "times", "first", "unit"),
    [
        ("year,month", "2001,11|2001,12|2002,1", "2001-11", "months"),
        ("", "2001 11|2001 12|2002 1", "2001-11", "months"),
        ("", "Nov 2001|Dec 2001|Jan 2002", "2001-11", "months"),
        ("date", "Nov 2001|Dec 2001|Jan 2002", "2001-11", "months"),
        ("Mes,Año", "noviembre,2001|diciembre,2001|enero,2002", "2001-11", "months"),
        ("Year,Month", "2001,Nov|,Dec|2002,Jan", "2001-11", "months"),
        ("Year,Period", "2001,M11|2001,M12|2002,M01", "2001-11", "months"),
        ("year,month,decimal", "2001,11,2001.87|2001,12,2001.96|2002,1,2002.04", "2001-11", "months"),
        ("date,year,month", "2001-11-01,2001,11|2001-12-01,2001,12|2002-01-01,2002,1", "2001-11", "months"),
        ("q", "2001Q3|2001-Q4|Q1-2002", "2001-07", "quarters"),
        ("year,quarter", "2001,3|2001,4|2002,1", "2001-07", "quarters"),
        ("year,quarter", "2001,Q3|2001,Q4|2002,Q1", "2001-07", "quarters"),
        ("Year,Period", "2001,Q03|2001,Q04|2002,Q01", "2001-07", "quarters"),
        ("time", "2001.5|2001.75|2002", "2001-07", "quarters"),
        ("Tag,Monat,Jahr", "30,12,2001|31,12,2001|1,1,2002", "2001-12-30", "days"),
        ("", "20011231 2200|20011231 2300|20020101 0000", "2001-12-31 22:00", "hours"),
        ("", "2001 12 30|2001 12 31|2002 1 1", "2001-12-30", "days"),
        ("year,doy", "2001,364|2001,365|2002,1", "2001-12-30", "days"),
        ("date", "2001364|2001365|2002001", "2001-12-30", "days"),
        ("date", "2001-W52|2002-W01|2002-W02", "2001-12-24", "weeks"),
        ("date", "0850-01-01|0850-01-02|0850-01-03", "0850-01-01", "days"),
        ("date,time", "2001-12-31,22:00|2001-12-31,23:00|2001-12-31,24:00", "2001-12-31 22:00", "hours"),
        ("date,hour", "2001-12-31,22|2001-12-31,23|2002-01-01,0", "2001-12-31 22:00", "hours"),
        ("time", "2001-12-31 22:00|2001-12-31 23:00|2002-01-01 00:00", "2001-12-31 22:00", "hours"),
        ("time", "12/31/2001 11:00 AM|12/31/2001 12:00 PM|12/31/2001 1:00 PM", "2001-12-31 11:00", "hours"),
        ("t", "2021-10-31T02:00+02:00|2021-10-31T02:00+01:00|2021-10-31T02:00Z", "2021-10-31", "hours"),
        ("t", "2001123122|2001123123|2002010100", "2001-12-31 22:00", "hours"),
        ("#YY MM DD hh mm", "2001 12 31 22 40|2001 12 31 22 50|2001 12 31 23 00", "2001-12-31 22:40", "steps of 10 minutes"),
        ("t_days", "0.5|1|1.5", "0.5", "days"),
        ("t", "100001|100002|100003", "100001", "time units"),
    ],
)  # fmt: skip
def test_other_times(load, header, times, first, unit):
    sign = "," if "," in header + times else " "
    rows = [f"{time}{sign}{value}" for time, value in zip(times.split("|"), VALUES, strict=True)]
    output = load("\n".join([f"{header}{sign}v" * bool(header), *rows]))
    assert output.value.values.tolist() == VALUES
    assert ends(output)[0].startswith(first)
    assert output.results["time_unit"] == unit


@pytest.mark.parametrize(
    ("times", "date_format", "first"),
    [
        ("37196 37226 37257", "excel", "2001-11"),
        ("37196.0417 37196.0833 37196.125", "excel", "2001-11-01 01:00"),
        ("86400 172800 259200", "unix", "1970-01-02"),
        ("2451544.5 2451545.5 2451546.5", "jd", "2000-01-01"),
        ("011101 011201 020101", "%y%m%d", "2001-11"),
        ("200110 200111 200112", "number", "200110"),
    ],
)
def test_date_format_says_what_a_number_is(load, times, date_format, first):
    text = "date,v\n" + "".join(f"{time},1\n" for time in times.split())
    assert ends(load(text, date_format=date_format))[0] == first


def test_serials_under_a_heading_for_dates_are_refused(load):
    with pytest.raises(SourceError, match=r'f:2: "37196" .*date_format: excel'):
        load("date,v\n37196,1\n37197,2\n")
    assert not load("time,v\n37196,1\n37197,2\n").value.axis.dated


def test_year_and_month_around_a_point(load):
    rows = [f"{2001 + k // 12}.{k % 12 + 1:02d}".rstrip("0") + f",{k}" for k in range(24)]
    output = load("\n".join(["Date,P", *rows]))
    assert ends(output) == ("2001-01", "2002-12")
    assert output.value.values.tolist() == list(range(24))


def test_two_digit_years_run_on_across_a_century(load):
    output = load("date,v\n" + "".join(f"31/12/{year % 100:02d},1\n" for year in range(1921, 2024)))
    assert ends(output) == ("1921-12", "2023-12")
    assert "from 1921 to 2023" in output.warnings[0]


def test_the_only_regular_reading_is_taken_and_said(load):
    output = load(
        "d,v\n" + "".join(f"01/{k % 12 + 1:02d}/{2001 + k // 12},{k}\n" for k in range(14))
    )
    assert ends(output) == ("2001-01", "2002-02")
    assert any("day first, since only that gives a regular" in note for note in output.notes)


@pytest.mark.parametrize(
    "header",
    [
        f"Year,{MONTHS},Annual",
        "AÑO,Ene,Feb,Mar,Abr,May,Jun,Jul,Ago,Set,Oct,Nov,Dic,Total",
        "year,1,2,3,4,5,6,7,8,9,10,11,12",
        ",1,2,3,4,5,6,7,8,9,10,11,12",
        MONTHS.replace(",", " ") + " Annual",
        "YR J F M A M J J A S O N D",
        "YEAR DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ",
        MONTHS.replace(",", " "),
        "",
    ],
)
def test_year_by_month(load, header):
    sign, total = "," if "," in header else " ", [78] * header.endswith(("Annual", "Total"))
    rows = [[2001, *range(1, 13), *total], [2003, *range(13, 25), *total], [2004, 25, 26]]
    output = load("\n".join([header, *(sign.join(map(str, row)) for row in rows)]))
    np.testing.assert_array_equal(output.value.values, [*range(1, 13), *[NAN] * 12, *range(13, 27)])
    assert ends(output) == ("2001-01", "2004-02")
    assert output.value.lookahead == ("DJF" in header)


def test_one_column_of_a_year_by_month_table(load):
    text = f"Year,{MONTHS},Annual\n" + "".join(f"{2001 + k},{'0,' * 12}{k}\n" for k in range(3))
    assert load(text, value="annual").value.values.tolist() == [0, 1, 2]


def test_month_by_year_and_days_across(load):
    rows = [f"{name},{k},{k + 12}" for k, name in enumerate(MONTHS.split(","))]
    assert load("\n".join(["Month,2001,2002", *rows])).value.values.tolist() == list(range(24))
    days = ",".join(map(str, range(1, 32)))
    output = load(f"year,month,{days}\n2001,2,{days[:-9]},-999,,\n2001,3,{days}\n")
    assert (output.results["n"], output.results["n_missing"]) == (59, 0)


def test_a_season_across_the_new_year(load):
    output = load("Winter,Nov,Dec,Jan,Feb\n2001/02,1,2,3,4\n2002/03,5,6,7,8\n")
    assert ends(output) == ("2001-11", "2003-02")


def test_fixed_width_with_numbers_that_touch(load):
    output = load("".join(f"2001{month:2}{month:5.1f}\n" for month in range(1, 13)))
    assert output.value.values.tolist() == list(range(1, 13))
    assert ends(output) == ("2001-01", "2001-12")


def test_fixed_width_with_empty_cells(load):
    text = "year     a     b\n2001   1.5  10.0\n2002        20.0\n2003  -3.0-130.5\n"
    np.testing.assert_array_equal(load(text, value="a").value.values, [1.5, NAN, -3])
    assert load(text, value="b").value.values.tolist() == [10, 20, -130.5]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1.5\n2.25\n-3\n", VALUES),
        ("1,5\n2,25\n-3\n", VALUES),
        ("catch\n10,5\n12,5\n9,1\n", [10.5, 12.5, 9.1]),
        ("NA\n1\n\n3\nNA\n5", [1, NAN, 3, NAN, 5]),
        ('"","x"\n"1",1.5\n"2",2.25\n"3",-3\n', VALUES),
        ("5,3,8,1,9,2\n", [5, 3, 8, 1, 9, 2]),
        ("days\n5\n3\n8\n", [5, 3, 8]),
    ],
)
def test_bare_values_are_numbered(load, text, values):
    output = load(text)
    np.testing.assert_array_equal(output.value.values, values)
    assert not output.value.axis.dated


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("1.234,5|987|12", [1234.5, 987, 12]),
        ("1,234.5|1,234|12", [1234.5, 1234, 12]),
        ("1\xa0234,5|1'234|,5", [1234.5, 1234, 0.5]),
        ("1.234.567|1.234|12", [1234567, 1234, 12]),
        ("0,123|1,234|12", [0.123, 1.234, 12]),
        ("1|n/a|NULL|#N/A|nan||2", [1, NAN, NAN, NAN, NAN, NAN, 2]),
    ],
)
def test_numbers(load, cells, values):
    text = "t;v\n" + "".join(f"{k};{cell}\n" for k, cell in enumerate(cells.split("|")))
    np.testing.assert_array_equal(load(text).value.values, values)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"]
)  # fmt: skip
def test_encodings(load, encoding):
    data = YEARS.replace("year,v", "Año,Précipitation (°C)").encode(encoding)
    if encoding in ("mac_roman", "cp850"):  # Unless it is named, only the names suffer.
        output = load(data)
        assert output.value.values.tolist() == VALUES
        assert "set encoding" in " ".join(output.notes)
    series = load(data, encoding=encoding if encoding in ("mac_roman", "cp850") else None).value
    assert (series.name, series.unit, series.values.tolist()) == ("Précipitation", "°C", VALUES)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("€", "utf-8"), ("été à Nîmes", "cp1252"), ("km²", "cp1252"), ("Температура", "cp1251")],
)
def test_a_short_heading_among_digits_keeps_its_letters(load, name, encoding):
    text = f"year,{name}\n" + "".join(f"{1950 + k},{k % 7}.5\n" for k in range(60))
    assert load(text.encode(encoding)).value.name == name


def test_a_row_of_units(load):
    series = load("time,sst\nUTC,degree_C\n2001-01-01T12:00:00Z,1\n2001-01-02T12:00:00Z,2\n").value
    assert series.label == "sst (degree_C)"
    assert load("year,rain (mm)\nyr,mm\n2001,1\n2002,2\n").value.label == "rain (mm)"


def test_the_mei_is_not_the_dutch_may(load):
    output = load(
        "index,year,month,v\nMEI,2001,1,1\nONI,2001,1,5\nMEI,2001,2,2\n", where={"index": "MEI"}
    )
    assert ends(output) == ("2001-01", "2001-02")


def test_headings_over_several_rows(load):
    text = "year,CO2,seasonally,Sta\n,,adjusted\n,[ppm],[ppm]\n2001,1,2,A\n2002,3,4,A\n"
    assert load(text, value=3).value.label == "seasonally adjusted (ppm)"


@pytest.mark.parametrize(
    ("top", "row", "name"),
    [
        ("# Time: UTC", "{} 1.5", "value"),
        ("# Time zone", "{} 1.5", "value"),
        ("# Date, in UTC", "{},1.5", "value"),
        ("Year of record", "{} A 1.5", "value"),
        ("# Data follow\nage\tdepth", "{}\t1.5", "depth"),
        ("Capturas de año 2001, zona 7\n\nwhen,catch,note", "{},1.5,ok", "catch"),
        ("# year flow", "{} 1.5", "flow"),
    ],
)
def test_a_sentence_is_not_the_headings(load, top, row, name):
    assert load("\n".join([top, *map(row.format, (2001, 2002, 2003))])).value.name == name


def noisy(mark, scale=1.0):
    values = np.round(scale * np.random.default_rng(0).normal(size=40), 2).tolist()
    values[5] = values[20] = mark
    return "t,v\n" + "".join(f"{k},{value}\n" for k, value in enumerate(values))


@pytest.mark.parametrize("mark", [-999, -99.9, -9.99, 9999, -32768, 1e20, 99.9])
def test_an_undeclared_mark_is_refused_until_it_is_settled(load, mark):
    with pytest.raises(SourceError, match=r"f:7: .* looks like a mark .*Set missing: \["):
        load(noisy(mark))
    assert load(noisy(mark), missing=mark).results["n_missing"] == 2
    assert load(noisy(mark), missing=[]).results["n_missing"] == 0
    assert load(f"# Missing values: {mark}\n" + noisy(mark)).results["n_missing"] == 2


def test_a_number_among_its_like_is_no_mark(load):
    assert load(noisy(-99.9, scale=80)).results["n_missing"] == 0


TWO = "site,year,v\nA,2001,1\nA,2002,2\nB,2001,3\nB,2002,5\n"


@pytest.mark.parametrize(
    ("text", "message", "keys", "values"),
    [
        ("d,v\n01/02/2020,1\n01/03/2020,2\n01/04/2020,3\n", "f:2: .*dayfirst", {"dayfirst": True}, [1, 2, 3]),
        ('t,v\n1,"1,234"\n2,987\n', 'f:2: "1,234" may be 1234 or 1.234.*decimal', {"decimal": "."}, [1234, 987]),
        ("t;v\n0.5;7,675\n1.5;9,207\n", "decimal", {"decimal": ","}, [7.675, 9.207]),
        ("t;v\n1;1.234\n2;2.500\n", "decimal", {"decimal": ","}, [1234, 2500]),
        ("t\tv\n1\t987\n2\t1.012\n", "decimal", {"decimal": ","}, [987, 1012]),
        ("year,a,b\n2001,1,2\n2002,3,4\n", "several columns of values: a, b.*value: a", {"value": "B"}, [2, 4]),
        ("a,b\n5,1\n3,7\n8,2\n", "time: 0", {"time": 0, "value": "a"}, [5, 3, 8]),
        (TWO.replace("B", "A"), r"2001 comes twice \(lines 2 and 4\).*duplicates", {"duplicates": "mean"}, [2, 3.5]),
        (TWO, "where: {site: A}", {"where": {"site": "B"}}, [3, 5]),
        (TWO, "analyze --by site.$", {"duplicates": "last"}, [3, 5]),
        ("North\n" + YEARS + "South\n" + YEARS.replace("-3", "4"), r"2 \(South\).*table", {"table": "south"}, [1.5, 2.25, 4]),
        ("t,v\n1,1\n2,-\n3,n.d.\n4,2\n", 'f:3: "-" in column v.*missing', {"missing": ["-", "N.D."]}, [1, NAN, NAN, 2]),
    ],
)  # fmt: skip
def test_two_readings_are_refused_with_the_key_that_decides(load, text, message, keys, values):
    with pytest.raises(SourceError, match=message):
        load(text)
    np.testing.assert_array_equal(load(text, **keys).value.values, values)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (" \n", {}, "f: The file is empty"),
        ("year,v\n", {}, "no rows of numbers"),
        ("<!doctype html><title>404</title>", {}, 'HTML.*"404"'),
        (b"\x00\x01\x02\xfe\xff\x00\x00\x07" * 9, {}, "neither text nor"),
        (YEARS.replace("2001", "2OO1"), {}, 'f:2: "2OO1" in column year'),
        (YEARS.replace("2002", "x"), {}, 'f:3: "x" in column year'),
        (YEARS.replace("2003", "20o3"), {}, 'f:4: "20o3" in column year'),
        (YEARS.replace("2002", ""), {}, "f:3: .*has no time"),
        (YEARS.replace("2.25", "inf"), {}, "f:3: .*too large"),
        (YEARS.replace("2.25", "1_000"), {}, "f:3: .*not a number"),
        (YEARS.replace("2.25", "(2.25)"), {}, "f:3: .*minus sign in front"),
        (YEARS.replace("2.25", "<0.1"), {}, "f:3: .*not a number"),
        (YEARS.replace("2.25", "2,25"), {}, "f:3: .*has 3 cells"),
        ("year,v\n2001,10,5\n2002,12,25\n2003,9,1\n", {}, "3 cells under 2 headings"),
        ("1O.5\n2\n3\n", {}, 'f:1: "1O.5"'),
        ("d,v\n2001-02-28,1\n2001-02-30,2\n", {}, 'f:3: "2001-02-30" in column d is not a date'),
        ("d,v\n13/01/2001,1\n01/14/2001,2\n", {}, "is not a date with the day first"),
        ("d,v\nweek one of 2001,1\nweek two of 2001,2\n", {}, "date_format"),
        ("d,v\n01-Jan,1\n02-Jan,2\n03-Jan,2\n", {}, "may be a day without a year"),
        ("year;v\n2001;1\n2002;;2\n2003;3\n", {"value": "v"}, "f:3: .*has 3 cells"),
        ("404: Not Found", {}, "server's error message"),
        ("year,day,rain\n2001,5,1\n2002,9,2\n2003,7,1\n2004,6,3\n", {}, "values: day, rain"),
        ("year\n2001\n2002\n", {}, "No column beside the time"),
        ("month,v\nJan,1\nFeb,2\n", {}, "has no year"),
        ("year,month,v\n2001,10,1\n2001,11,1\n2001,12,1\n2001,13,2\n", {}, 'f:5: "13" .* is not a valid month'),
        ("year,month,day,v\n2001,2,28,1\n2001,2,29,2\n", {}, "f:3: There is no date 2001-2-29"),
        (f"Year,{MONTHS}\n2001,1,2,3,4,x5,6,7,8,9,10,11,12\n", {}, 'f:2: "x5" in column May'),
        ("t a b\n1 10.5 2\n2 7\n3 9 1000\n4 100.25 3\n", {"value": "a"}, "f:3: .*not lined up"),
        ("d,v\n2001-12-01,1\n13/01/2001,2\n2001-01-02,3\n14/02/2001,4\n", {}, "swapped day and month"),
        (YEARS, {"value": "w"}, "no column \"w\", which value asks for. The columns are year, v"),
        (YEARS, {"value": 3}, "position from 1 to 2"),
        (YEARS, {"start": 2010}, "runs from 2001 to 2003"),
        (YEARS, {"skip": 9}, "only 5 lines"),
        (YEARS, {"format": "silso"}, "not in the layout of SILSO"),
        (YEARS, {"format": "json"}, "content is text"),
        ("t,v,e\n1,1,0.1\n2,2,\n", {"value": "v", "error": "e"}, "f:3: .*no standard error"),
        ("year,v\n2001,12 t\n2002,15 t\n", {}, 'f:2: "12 t" in column v is not a number'),
        ("t,v\n1,NA\n2,NA\n", {}, "every cell is missing"),
        ("t,v\n1,1\n2,1\n3,1\n4000000000,2\n", {}, "the limit is 20,000,000"),
    ],
)  # fmt: skip
def test_refusals(load, text, keys, message):
    with pytest.raises(SourceError, match=message):
        load(text, **keys)


def test_start_and_end_hold_for_months_dated_by_their_end(load):
    text = "d,v\n2001-01-31,1\n2001-02-28,2\n2001-03-31,3\n2001-04-30,-999\n"
    assert load(text, start="2001-02", end="2001-03-01").value.values.tolist() == [2, 3]


def test_a_time_off_the_grid_is_pointed_at(load):
    rows = [*range(2001, 2010), 2010.37, *range(2011, 2030)]
    output = load("year,v\n" + "".join(f"{t},1\n" for t in rows))
    assert "but not the one at 2010.37" in output.warnings[0]


def test_a_zone_counts_in_a_column_of_clock_times_too(load):
    clocks = ("01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00")
    output = load("date,time,v\n" + "".join(f"2020-10-25,{x},{k}\n" for k, x in enumerate(clocks)))
    assert ends(output) == ("2020-10-24 23:00", "2020-10-25 02:00")
    assert "converted to UTC" in " ".join(output.notes)


@pytest.mark.parametrize(("heads", "gap"), [("time", " "), ("date,time", ",")])
def test_the_end_of_a_span_is_no_zone(load, heads, gap):
    rows = (f"2020-01-01{gap}{k:02d}:00-{k + 1:02d}:00,{k % 5}\n" for k in range(24))
    output = load(f"{heads},v\n{''.join(rows)}")
    assert ends(output) == ("2020-01-01 00:00", "2020-01-01 23:00")
    assert "dated by its start" in " ".join(output.notes)


def test_times_without_a_zone_among_those_with_one_are_refused(load):
    with pytest.raises(SourceError, match="others do not"):
        load("t,v\n2020-01-01T00:00+02:00,1\n2020-01-01T01:00+02:00,2\n2020-01-01T02:00,3\n")


@pytest.mark.parametrize(
    "note", ["missing for 99 days", "99 values missing", "missing: 99%", "missing 98 hauls"]
)
def test_a_count_in_the_notes_is_no_mark(load, note):
    output = load(f"# {note}\nyear,v\n2001,98\n2002,99\n2003,100\n")
    assert output.value.values.tolist() == [98, 99, 100]


def test_either_run_of_months_can_be_chosen(load):
    months, cells = ",".join(map(str, range(1, 13))), ",".join(f"{k}.5" for k in range(24))
    text = f"year,{months},{months}\n2001,{cells}\n2002,{cells}\n2003,{cells}\n"
    with pytest.raises(SourceError, match=r"across the table 2 times, from the columns 2, 14"):
        load(text)
    assert load(text, format="wide", value=14).value.values[:13:12].tolist() == [12.5, 12.5]


def test_a_week_has_seven_days(load):
    with pytest.raises(SourceError, match='"2021-W05-9" in column d is not a date'):
        load("d,v\n2021-W05-1,1\n2021-W05-2,2\n2021-W05-9,3\n")


def test_one_column_is_not_value_and_error(load):
    with pytest.raises(SourceError, match="Column v cannot be both value and error"):
        load(YEARS, value="v", error="v")
