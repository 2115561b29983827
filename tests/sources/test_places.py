"""Each value gets its own time and column, in the layouts of the field."""

import numpy as np
import pandas as pd
import pytest
from support.files import MONTHS

from epicycle.errors import SourceError

DAYS = pd.date_range("1991-01-01", "1994-12-31")


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("heading", "ages"),
    [
        ("year/age", False),
        ("Year\\Age", False),
        ("age (yr AD)", False),
        ("Age/Year", False),
        ("yr BP", True),
    ],
)
def test_calendar_years_are_no_ages(load, heading, ages):
    assert load(f"{heading},v\n1971,1\n1972,2\n1973,4\n").value.axis.ages == ages


@pytest.mark.parametrize("heading", ["Year/month", "Month/Year", "Year/week", "month"])
def test_decimal_years_count_years(load, heading):
    rows = ([year, year % 3] for year in (*range(1980, 1990), 1990.0417, 1990.125))
    assert load(lines([heading, "v"], *rows)).results["time_unit"] == "years"


def test_a_date_from_1_to_31_is_a_day(load):
    times = pd.date_range("1983-04-01", periods=72, freq="h")
    rows = ([t.day, t.month, t.year, t.hour, t.hour + 0.5] for t in times)
    output = load(lines(["Date", "Month", "Year", "Time(Hrs)", "v"], *rows))
    assert (output.value.axis.times == times).all()


def test_two_digit_years_in_a_column_of_their_own(load):
    text = "YY MM v\n99 11 1.5\n99 12 2.5\n00 01 3.5\n"
    assert [load(text).results[key] for key in ("start", "end")] == ["1999-11", "2000-01"]
    assert load("year,month,v\n1,11,1\n1,12,2\n2,1,3\n").results["start"] == "0001-11"


@pytest.mark.parametrize("between", [[], [""]])
@pytest.mark.parametrize(
    "heads", [("Year", "Year"), ("year", "core year"), ("Age", "gas age"), ("t1", "t2")]
)
@pytest.mark.parametrize("lengths", [(12, 5), (5, 12)])
def test_tables_side_by_side_have_their_own_times(load, between, heads, lengths):
    left = [[1960 + k, k + 0.5] if k < lengths[0] else ["", ""] for k in range(12)]
    right = [[1900 + 5 * k, k + 0.25] if k < lengths[1] else ["", ""] for k in range(12)]
    rows = ([*a, *between, *b] for a, b in zip(left, right, strict=True))
    text = lines([heads[0], "a", *between, heads[1], "b"], *rows)
    for name, start, count in (("a", 1960, lengths[0]), ("b", 1900, lengths[1])):
        results = load(text, value=name).results
        assert (results["start"], results["n"]) == (start, count)


def test_a_yearly_table_takes_no_months_from_its_neighbour(load):
    rows = ([1960 + k, k + 0.5, "", k + 1, 2001, k + 0.25] for k in range(12))
    text = lines(["Year", "a", "", "Month", "Year", "b"], *rows)
    assert [load(text, value=name).results["end"] for name in "ab"] == [1971, "2001-12"]


def test_a_number_that_is_a_heading_and_a_position_is_refused(load):
    text = "year,2,3,4,5\n2001,20,30,40,50\n2002,21,31,41,51\n".replace("year,", "year,1,")
    text = text.replace("2001,", "2001,10,").replace("2002,", "2002,11,")
    with pytest.raises(SourceError, match='value: "3" for the first, or value: "2"'):
        load(text, value=3)
    assert load(text, value="3").value.values[0] == 30


@pytest.mark.parametrize(
    ("heads", "labels"),
    [
        (["", ""], lambda t: [t.month if t.day == 1 else "", t.day]),
        (["Month", "Day"], lambda t: [f"{t:%B}" if t.day == 1 else "", t.day]),
        (["Day", "Month"], lambda t: [t.day, t.month]),
        (["Date"], lambda t: [f"{t:%d-%b}"]),
        (["Date"], lambda t: [f"{t:%b} {t.day}"]),
        (["mm/dd"], lambda t: [f"{t.month}/{t.day}"]),
        (["doy"], None),
    ],
)
def test_days_down_and_years_across(load, heads, labels):
    key = (lambda t: (t.month, t.day)) if labels else (lambda t: t.day_of_year)
    cells = {(t.year, key(t)): k for k, t in enumerate(DAYS)}
    rows = (
        [
            *(labels(t) if labels else [key(t)]),
            *(cells.get((y, key(t)), "") for y in range(1991, 1995)),
        ]
        for t in DAYS[DAYS.year == 1992]
    )
    series = load(lines([*heads, *range(1991, 1995)], *rows)).value
    assert (series.axis.times == DAYS).all()
    assert series.values.tolist() == list(range(len(DAYS)))


@pytest.mark.parametrize("form", ["{}", "H{:02}", "{:02}:00"])
@pytest.mark.parametrize("first", [0, 1])
def test_hours_across(load, form, first):
    rows = ([f"2001-01-0{d + 1}", *range(24 * d, 24 * d + 24)] for d in range(3))
    output = load(lines(["date", *map(form.format, range(first, first + 24))], *rows))
    assert output.results["start"] == "2001-01-01 00:00"
    assert output.value.values.tolist() == list(range(72))


@pytest.mark.parametrize(
    ("lead", "start", "base"),
    [
        ("DST0403*{:02}  X220   0", "2004-03-01", 0),
        ("ESK5703H{:02}       166", "1957-03-01", 16600),
    ],
)
def test_wdc(load, lead, start, base):
    hours = [-120, -135, 9999, *range(21)]
    text = "".join(lead.format(d) + "".join(f"{x:4}" for x in [*hours, 7]) + "\n" for d in (1, 2))
    output = load(text)
    assert (output.results["start"], output.results["n"]) == (f"{start} 00:00", 46)
    np.testing.assert_array_equal(output.value.values[:4] - base, [-120, -135, np.nan, 0])
    with pytest.raises(SourceError, match=r"f:2: .*cut off"):
        load(text[:-20])


def core(name, first, widths, mark):
    decades = {}
    for year, width in enumerate([*widths, mark], first):
        decades.setdefault(year // 10, f"{name}{year:{12 - len(name)}}")
        decades[year // 10] += f"{width:6}"
    return "".join(f"{line}\n" for line in decades.values())


def test_tucson_ring_widths(load):
    widths = [120, 0, 85, 999, *range(100, 130)]
    top = "ABC    1 Some Hill     PISY\nABC    2 Somewhere  1886 1960\nABC    3 Somebody\n"
    text = top + core("ABC001AB", 1886, widths, -9999) + core("110021", -12, widths[:3] * 9, 999)
    with pytest.raises(SourceError, match="several series, by column core"):
        load(text)
    first, second = (load(text, where={"core": name}) for name in ("ABC001AB", "110021"))
    assert (first.results["start"], first.value.unit, second.results["end"]) == (1886, "mm", 14)
    assert first.value.values.tolist() == [x / 1000 for x in widths]
    assert second.value.values[:3].tolist() == [1.2, 0, 0.85]
    with pytest.raises(SourceError, match="Core 110021 stops without its end mark"):
        load(text[:-7])


def test_tucson_chronology(load):
    cells = ["9990  0"] * 4 + [f"{980 + 9 * k:4}{k + 1:3}" for k in range(23)] + ["9990  0"] * 3
    years = (1904, 1910, 1920)
    output = load(
        "".join(f"ABCSTD{y}{''.join(cells[10 * k :][:10])}\n" for k, y in enumerate(years))
    )
    assert (output.results["start"], output.results["end"]) == (1904, 1926)
    assert output.value.values[0] == 0.98


@pytest.mark.parametrize("codes", [("001002", "002002"), ("110102", "110202"), ("AL", "AZ")])
@pytest.mark.parametrize("count", [12, 1])
def test_a_code_that_runs_together_with_the_year(load, codes, count):
    text = "".join(
        f"{code}{year}" + f" {year % 7 + k}.50" * count + "\n"
        for k, code in enumerate(codes)
        for year in range(1895, 1903)
    )
    with pytest.raises(SourceError, match="several series, by column region"):
        load(text)
    results = load(text, where={"region": codes[1]}).results
    assert (str(results["start"])[:4], results["n"]) == ("1895", 8 * count)


def test_julian_days_are_no_code_and_year(load):
    assert load(lines(*([2451900 + k, k % 3] for k in range(30)))).results["start"] == 2451900


def test_twelve_ages_without_headings_are_no_months(load):
    rows = ([year, *(100 - 8 * age + year % 3 for age in range(12))] for year in range(1990, 2000))
    with pytest.raises(SourceError, match="format: wide"):
        load(lines(*rows))


@pytest.mark.parametrize("sign", [",", "\t", " "])
@pytest.mark.parametrize(
    "top",
    [
        "Period|annual\nyear|catch",
        "Age|unknown\n\nyear|catch",
        "Data|file\nyr|catch",
        "Date|today\n\nSaison|catch",
        "Name:|Brest\nDate|created\nYear|catch",
        "Date|catch\nyyyy|tonnes",
        "year|catch\nyr|kg/h",
    ],
)
def test_a_line_of_metadata_or_units_is_not_the_headings(load, top, sign):
    series = load(f"{top}\n2001|1.5\n2002|2.5\n2003|3.5\n".replace("|", sign)).value
    assert (series.name, series.axis.ages) == ("catch", False)


def test_a_row_of_odd_units_under_full_headings(load):
    text = "Year,Month,Extent\nYYYY,MM,million square km\n2001,1,14.5\n2001,2,15.25\n"
    assert load(text, value="Extent").value.unit == "million square km"


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("age_gas_calBP", "years"), ("age_calkaBP", "kyr"), ("Age (yrBP)", "years"), ("kyrBP", "kyr")],
)
def test_the_unit_of_an_age_within_a_word(load, heading, unit):
    output = load(f"{heading},v\n10,1\n25,2\n31,4\n")
    assert (output.results["time_unit"], output.value.axis.ages) == (unit, True)


def test_lowestoft(load):
    text = "Cod, catch weights\n1 3\n1963 1965\n2 4\n1\n0.3 0.8 2.6\n0.4 0.7 2.3\n0.3 0.9 2.2\n"
    output = load(text, value="age3")
    assert (output.results["start"], output.value.values.tolist()) == (1963, [0.8, 0.7, 0.9])
    with pytest.raises(SourceError, match="from 1963 to 1966"):
        load(text.replace("1965", "1966"))


@pytest.mark.parametrize(
    "top", ["Depth (m)\td18O\tAge (yr)\nTop\t(per mil)\tTop\n\n", "# Depth     d18O     Age\n"]
)
def test_headings_whose_time_comes_late(load, top):
    sign = "\t" if "\t" in top else "   "
    text = top + "0.5|-35.1|10\n1.0|-33.8|25\n1.5|-36.2|45\n".replace("|", sign)
    assert load(text, value="d18O").results["end"] == 45


def test_one_of_several_quantities_by_month(load):
    names = [f"{m}_{what}" for m in MONTHS.split(",") for what in ("tonnes", "price", "flag")]
    text = lines(["year", *names], [2001, *(x for k in range(12) for x in (k, k + 0.5, ""))])
    with pytest.raises(SourceError, match="2 times, from the columns Jan_tonnes, Jan_price"):
        load(text)
    assert load(text, format="wide", value="Jan_price").value.values[-1] == 11.5


def test_headings_in_two_rows(load):
    text = ",Peru,,Japan,Chile\nYear,nets,lines,,nets\n2001,1,2,3,4\n2002,5,6,7,8\n"
    firsts = [load(text, value=x).value.values[0] for x in ("Peru nets", "lines", "Japan")]
    assert firsts == [1, 2, 3]


def test_headings_with_a_remark_after_them(load):
    text = "year, month, index. Missing value = 7\n2001 1 1.5\n2001 2 7\n2001 3 2.5\n"
    assert load(text, value="index").results["n_missing"] == 1


def test_the_name_in_value_finds_its_row_of_headings(load):
    text = "# when;cod;hake\n# in;tonnes;tonnes\n# see the notes\n2001;1;2\n2002;3;4\n"
    series = load(text, value="hake").value
    assert (series.name, series.values.tolist()) == ("hake", [2, 4])


def test_a_span_of_dates_is_dated_by_its_start(load):
    rows = (f"2020-0{k}-01T00:00:00.0/2020-0{k + 1}-01T00:00:00.0;{k}.5\n" for k in (1, 2, 3))
    assert load("".join(rows)).results["end"] == "2020-03"


def test_a_date_in_the_notes_is_no_first_row(load):
    notes = "A cave.\n30 July 2005\nSome words.\nMore words.\nYet more words.\nAgeBP  core  d18O\n"
    output = load(f"{notes}65  12  -7.5\n68  13  -7.4\n70  14  -7.3\n", value="d18O")
    assert (output.results["n"], output.value.axis.ages) == (3, True)


def test_commented_headings_between_tabs(load):
    series = load("#gas_ageBP\tCO2\n137\t280.4\n268\t274.9\n279\t277.9\n").value
    assert (series.name, series.axis.ages) == ("CO2", True)


def test_kp_in_its_wdc_form(load):
    day = "99 1 {}2259 81013271730 0 3 7107  4  5 12  6 15  0  2  3  60.31\n"
    output = load(day.format(1) + day.format(2), value="Kp")
    assert (output.results["end"], output.results["n"]) == ("1999-01-02 21:00", 16)
    assert (3 * output.value.values[:4]).tolist() == [3, 4, 8, 5]


def test_a_station_before_the_year_and_twelve_unnamed_months(load):
    rows = (
        ["ZZ01", year, *(k + year % 3 for k in (1, 2, 3, 5, 7, 8, 9, 8, 7, 5, 3, 2))]
        for year in range(1990, 1996)
    )
    assert load(lines(*rows)).results["end"] == "1995-12"
