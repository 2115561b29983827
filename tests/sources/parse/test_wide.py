"""Months across in any language, years that run across 1 January, and years across."""

# ruff: noqa: E501

import pytest
from support.files import MONTHS

from epicycle.errors import SourceError

JULY_FIRST = [*MONTHS.split(",")[6:], *MONTHS.split(",")[:6]]
SEASONS = ["1999/00", "2000/01", "2001/02", "2002/03"]
YEARS = ["2000", "2001", "2002", "2003"]


def table(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def across(years, months):
    rows = ([year, *range(12 * k, 12 * k + 12)] for k, year in enumerate(years))
    return table(["year", *months], *rows)


def down(years, months):
    return table(["month", *years], *([m, *range(k, 48, 12)] for k, m in enumerate(months)))


def long(years, months):
    rows = ([y, m, 12 * j + k] for j, y in enumerate(years) for k, m in enumerate(months))
    return table(["season" if "/" in years[0] else "year", "month", "v"], *rows)


@pytest.mark.parametrize(
    ("names", "known"),
    [
        ("jan feb mrt apr mei jun jul aug sep okt nov dec", True),
        ("gen feb mar apr mag giu lug ago set ott nov dic", True),
        ("januar februar mars april mai juni juli august september oktober november desember", True),
        ("ian feb mar apr mai iun iul aug sep oct noi dec", False),
        ("Jan Fbe Mar Apr May Jun Jul Aug Sep Oct Nov Dce", False),
    ],
)  # fmt: skip
def test_no_month_is_lost_for_its_name(load, names, known):
    output = load(across(YEARS, names.split()))
    assert (output.results["start"], output.value.values.tolist()) == ("2000-01", list(range(48)))
    assert ("placed by order" in " ".join(output.warnings)) != known


def test_quarters_among_the_months_are_not_read(load):
    names = MONTHS.replace("Apr", "Q1,Apr").replace("Jul", "Q2,Jul")
    output = load(f"year,{names}\n2001,1,2,3,6,4,5,6,15,7,8,9,10,11,12\n")
    assert output.value.values.tolist() == list(range(1, 13))


def test_a_column_that_may_be_a_month_is_pointed_out(load):
    assert "columns xx were not read" in load("year,Jan,xx,Feb,Mar\n2001,1,2,3,4\n").warnings[0]


@pytest.mark.parametrize("layout", [across, down, long])
@pytest.mark.parametrize("years", [SEASONS, YEARS])
def test_years_from_july_to_june(load, layout, years):
    text = layout(years, JULY_FIRST)
    output = load(text, named_by="end")
    assert (output.results["start"], output.value.values.tolist()) == ("1999-07", list(range(48)))
    if years is YEARS:
        assert load(text, named_by="start").results["start"] == "2000-07"
        with pytest.raises(SourceError, match="named_by: start if 2000"):
            load(text)


def test_newest_first_is_no_water_year(load):
    head, *rows = long(YEARS, MONTHS.split(",")).splitlines()
    output = load("\n".join([head, *rows[::-1], ""]))
    assert (output.results["start"], output.warnings) == ("2000-01", [])


@pytest.mark.parametrize("form", ["[{}]", "Y{}", "X{}", "{0} [YR{0}]", "{}*", "{} "])
def test_years_across_in_each_spelling(load, form):
    output = load(table(["land", "unit", *map(form.format, YEARS)], ["Peru", "t", 1, 2, 3, 4]))
    assert (output.results["start"], output.value.values.tolist()) == (2000, [1, 2, 3, 4])


def test_years_across_with_titles_flags_and_empty_rows(load):
    text = table(
        ["Last updated", "2024-06-28"],
        [],
        ["land", "code", *(cell for year in YEARS for cell in (year, "S")), ""],
        ["Aruba", "ABW", *[""] * 9],
        ['"Korea, Rep."', "KOR", "", "", 2, "E", 3, "", 4, "", ""],
        ["Peru", "PER", 5, "", 6, "", 7, "", 8, "E", ""],
        [],
        ["Source: a yearbook", " 2024"],
    )
    korea = load(text, where={"code": "KOR"})
    assert (korea.value.name, korea.results["start"], korea.warnings) == ("Korea, Rep.", 2001, [])
    assert load(text, value="Peru").value.values.tolist() == [5, 6, 7, 8]
    with pytest.raises(SourceError, match=r'where: \{land: "Korea, Rep."\}'):
        load(text)
