"""Several series in one table."""

# ruff: noqa: E501

import gzip

import numpy as np
import pytest
from support.files import MONTHS, netcdf

from epicycle.errors import SourceError
from epicycle.sources import formats, limits, read
from epicycle.sources.source import Source
from epicycle.stages.load import Load


def daily(heading, labels, offsets=(0, 0)):
    rows = (
        f"2001-01-{k + 1:02},{label},{offsets[label != labels[0]] + k % 5}.5\n"
        for k, label in enumerate(labels)
    )
    return f"date,{heading},v\n{''.join(rows)}"


@pytest.mark.parametrize(
    "text",
    [
        daily("species", ["cod", "hake"] * 10),
        daily("Species name", ["cod"] * 10 + ["hake"] * 10),
        daily("station_id", ["101", "102"] * 10),
        daily("vrsta", ["oslic", "lubin", "lubin"] * 8, (0, 400)),
    ],
)
def test_series_that_never_share_a_time_are_not_merged(load, text):
    with pytest.raises(SourceError, match=r"several series.*where.*--by") as refusal:
        load(text)
    column, first = refusal.value.key.removeprefix("where."), refusal.value.choices[0]
    assert load(text, where={column: first}).results["n"] == text.count(f",{first},")


@pytest.mark.parametrize(
    "text",
    [
        daily("observer", ["ann", "bob"] * 10),
        daily("flag", ["A", "E"] * 10, (0, 400)),
        daily("kind", ["weekday", "weekday", "weekend", "weekend"] * 5, (0, 400)),
    ],
)
def test_labels_that_describe_a_row_split_nothing(load, text):
    output = load(text)
    assert (output.results["n"], output.warnings) == (20, [])


def test_one_station_after_another_is_joined_only_on_request(load):
    text = daily("station", ["Kew"] * 10 + ["Heathrow"] * 10)
    with pytest.raises(SourceError, match=r"Kew, Heathrow.*duplicates: mean"):
        load(text)
    assert load(text, duplicates="mean").results["n"] == 20


@pytest.mark.parametrize(
    ("make", "column", "labels"),
    [
        (lambda: b"site,year,v\n007,2001,1\n7,2001,2\n,2001,3\n", "site", ("007", "7")),
        (lambda: b'[{"id":9,"year":2001,"v":1},{"id":2.5,"year":2001,"v":2}]', "ID", ("9", "2.5")),
        (lambda: f"s,year,{MONTHS}\nB,2001,1\nA,2001{',2' * 12}\n".encode(), "s", ("B", "A")),
        (lambda: b"land,2001,2002,2003,2004\nPeru,1,,,\nChile,2,2,2,2\n", "1", ("Peru", "Chile")),
        (lambda: gzip.compress(netcdf({"v": (("time", "z"), [[1, 2]] * 3)}, z=np.float32([0.1, 5]))), "z", (0.1, 5)),
    ],
)  # fmt: skip
def test_each_distinct_value_is_one_that_where_accepts(load, make, column, labels):
    data = make()
    assert Load(source="f").values_of(Source(data, "f"), column) == labels
    keys = {"value": "v"} if column == "ID" else {}
    firsts = [load(data, where={column: label}, **keys).value.values[0] for label in labels]
    assert firsts == [1, 2]


def test_distinct_values_heed_the_rest_of_where():
    source = Source(b"area,site,year,v\nN,a,2001,1\nS,b,2001,2\nN,c,2001,3\n", "f")
    stage = Load(source="f", where={"area": "N", "site": "a"})
    assert stage.values_of(source, "site") == ("a", "c")


def test_one_station_after_another_parses_the_file_once(load, monkeypatch):
    calls, open_table = [], formats.open_table
    monkeypatch.setattr(formats, "open_table", lambda *a: calls.append(1) or open_table(*a))
    monkeypatch.setattr(read, "_recent", [])
    texts = [f"site,year,v\nA,2001,{k}\nB,2001,2\n" for k in range(3)]
    outputs = [load(texts[0], where={"site": site}) for site in "ABA"]
    assert [each.value.values[0] for each in outputs] == [0, 2, 0]
    assert (len(calls), outputs[2].notes) == (1, outputs[0].notes)
    assert [load(text, where={"site": "A"}).value.values[0] for text in texts] == [0, 1, 2]
    assert len(read._recent) == 2
    monkeypatch.setattr(limits, "KEPT_CELLS_WHERE", 5)
    load(texts[0], where={"site": "A"})
    assert [data.decode() for data, *_ in read._recent] == texts[:0:-1]


def test_other_columns_and_spans_of_one_file_parse_it_once(load, monkeypatch):
    calls, open_table = [], formats.open_table
    monkeypatch.setattr(formats, "open_table", lambda *a: calls.append(1) or open_table(*a))
    monkeypatch.setattr(read, "_recent", [])
    text = "year;a;b\n2001;1;4\n2002;2;5\n2003;3;6\n"
    first = load(text, value="a")
    assert list(load(text, value="a", start=2002).value.values) == [2, 3]
    assert list(load(text, value="b", end=2002).value.values) == [4, 5]
    again = load(text, value="a")
    assert (len(calls), again.notes, again.manifest) == (1, first.notes, first.manifest)
    load(text, value="a", separator=";")
    assert len(calls) == 2


def sampled(heading, labels, offset=0.0, uneven=True):
    """Return a table whose rows have either of two labels at random, and the first one's count."""
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.uniform(1, 9, 60) if uneven else np.ones(60)).round(2)
    which = np.r_[0, rng.integers(0, 2, 59)]
    values = (15 + rng.normal(0, 0.2, 60) + offset * which).round(2)
    rows = (f"{t},{v},{labels[k]}\n" for t, v, k in zip(times, values, which, strict=True))
    return f"mjd,mag,{heading}\n{''.join(rows)}", int(np.sum(which == 0))


@pytest.mark.parametrize(
    ("heading", "labels", "offset"),
    [
        ("passband", "12", 0),
        ("fid", "12", 0),
        ("phot_filter", "rR", 0),
        ("Fischart", ("Dorsch", "Hering"), 0),
        ("species_common_name", ("cod", "hake"), 0),
        ("species", ("126436", "126437"), 0.8),
        ("xx", "gr", 0.8),
    ],
)
def test_series_sampled_at_uneven_times_are_not_merged(load, heading, labels, offset):
    text, count = sampled(heading, labels, offset)
    with pytest.raises(SourceError, match=f"several series, by column {heading}"):
        load(text, value="mag")
    assert load(text, value="mag", where={heading: labels[0]}).results["n"] == count


@pytest.mark.parametrize("heading", ["state", "sensor", "indicator", "dominant species"])
def test_labels_on_the_even_steps_of_one_record_are_remarks(load, heading):
    output = load(sampled(heading, "AB", uneven=False)[0])
    assert output.results["n"] == 60
    assert f"Column {heading} changes now and then" in " ".join(output.notes)


def test_a_name_in_two_letter_cases_is_one_series(load):
    assert load(sampled("Star Name", ("SS Cyg", "SS CYG"))[0]).results["n"] == 60


@pytest.mark.parametrize("sites", [("007", "7.10", "NO"), ("NO", "12", "13"), ("1", "2", "Brest")])
@pytest.mark.parametrize("time", ["20{:02}", "2001-01-{:02}"])
def test_a_named_station_among_numbered_ones_is_no_title_or_footer(load, sites, time):
    rows = (f"{site},{time.format(k)},{k}.5\n" for site in sites for k in range(1, 11))
    text = f"site,time,v\n{''.join(rows)}"
    assert Load(source="f").values_of(Source(text.encode(), "f"), "site") == sites
    assert [load(text, where={"site": site}).results["n"] for site in sites] == [10, 10, 10]
