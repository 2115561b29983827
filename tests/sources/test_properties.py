"""Random series in random forms come back as they were, and damage gives no raw error."""

import gzip
import io
import json
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epicycle.errors import EpicycleError, SourceError
from epicycle.sources.errors import Ambiguity
from epicycle.sources.formats.blocks import RowPattern

NAMES = [
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "jan fev mar abr mai jun jul ago set out nov dez",
    "jan feb mrt apr mei jun jul aug sep okt nov dec",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "jan feb mar apr mai jun jul aug sep okt nov des",
]
ROMANIAN = "ian feb mar apr mai iun iul aug sep oct noi dec"
"""A language that the reader does not know."""
DAYS = ["{t:%Y-%m-%d}", "{t:%d/%m/%Y}", "{t:%m/%d/%Y}", "{t:%d.%m.%Y}", "{t:%Y%m%d}"]
DAYS += ["{t.day}-{name}-{t.year}", "{t.year}|{t.month}|{t.day}", "{t:%Y-%m-%d}T00:00:00Z"]
HEADINGS = {
    "{t.year}|{t.day_of_year}": "year doy",
    "{t.year}|{t.day_of_year}|{t.hour}": "year doy hour",
    "{t:%Y|%m|%d|%H|%M}": "year month day hour minute",
    "{t:%Y%m%d|%H%M}": "date time",
    "{t:%Y-%m-%d|%H%M%S}": "obsdate obstime",
    "{local:%Y-%m-%dT%H:%M}|{zone}": "datetime tz",
}
FORMS = {
    "YS": ["{t.year}", "years across"],
    "QS": ["{t.year}-Q{t.quarter}", "{t:%Y-%m-%d}", "{t:%d/%m/%Y}"],
    "MS": [
        *DAYS,
        "{t:%Y-%m}",
        "{t:%Y%m}",
        "{t:%Y-M%m}",
        "{name}-{t.year}",
        "{t.year}|{name}",
        "{t.year}|{t.month}",
        "{end:%Y-%m-%d}",
        "{end:%d/%m/%Y}",
        "{decimal:.3f}",
        *["months across", "months down", "seasons across", "seasons down", "seasons long"] * 2,
    ],
    "D": [*DAYS, "{t.year}|{t.day_of_year}", "days across"],
    "7D": DAYS,
    "h": ["{t:%Y-%m-%dT%H:%M}", "{t:%Y-%m-%dT%H:%M:%S}+00:00", "{t:%Y-%m-%d}|{t:%H:%M}"],
}
FORMS["h"] += list(HEADINGS)[1:]


def random_series(rng):
    step = rng.choice([*FORMS, "MS", "MS"])
    start = f"{rng.randint(1700, 2020)}-{rng.randint(1, 12)}-{rng.randint(1, 28)}"
    times = pd.date_range(start, periods=rng.choice([6, 14, 40, 90]), freq=step, unit="us")
    scale, decimals = rng.choice([1, 30, 3000]), rng.randint(0, 4)
    values = np.array([round(rng.gauss(scale, scale), decimals) for _ in times])
    values = np.abs(values) if rng.random() < 0.5 else values
    if rng.random() < 0.5 and len(times) > 6:
        values[rng.sample(range(2, len(times) - 1), len(times) // 8)] = np.nan
    return step, times, values, decimals


def wide_rows(rng, form, times, cells, mark):
    """Lay the series out as a grid. A season runs from July to June."""
    by_time = dict(zip(times, cells, strict=True))
    if form == "years across":
        spelling = rng.choice(["{}", "[{}]", "X{}"])
        return ["land", *(spelling.format(t.year) for t in times)], [["Peru", *cells]]
    if form == "days across":
        months = sorted({(t.year, t.month) for t in times})
        found = {(t.year, t.month, t.day): cell for t, cell in by_time.items()}
        rows = [[*map(str, m), *(found.get((*m, d), mark) for d in range(1, 32))] for m in months]
        return ["year", "month", *map(str, range(1, 32))], rows
    shift, names = 6 * form.startswith("seasons"), rng.choice([*NAMES, ROMANIAN]).split()
    names, grid = names[shift:] + names[:shift], {}
    for time, cell in by_time.items():
        year, month = divmod(12 * time.year + time.month - 1 - shift, 12)
        label = f"{year}/{(year + 1) % 100:02}" if shift else str(year)
        grid.setdefault(label, [mark] * 12)[month] = cell
    if form.endswith("across"):
        return ["year", *names], [[year, *row] for year, row in grid.items()]
    if form.endswith("down") and len(grid) > 1:
        return ["month", *grid], [list(row) for row in zip(names, *grid.values(), strict=True)]
    rows = [[year, *pair] for year, row in grid.items() for pair in zip(names, row, strict=True)]
    return ["season" if shift else "year", "month", "catch"], rows


def random_rows(rng, step, times, cells, mark):
    """Return the headings, the rows, and the form of the dates."""
    form, names = rng.choice(FORMS[step]), rng.choice(NAMES).split()
    if "{" not in form:
        return *wide_rows(rng, form, times, cells, mark), form
    absent = rng.random() < 0.5
    rows = [
        [
            *form.format(
                t=t,
                name=names[t.month - 1],
                end=t + pd.offsets.MonthEnd(0),
                decimal=t.year + (t.month - 0.5) / 12,
                local=t - pd.Timedelta(hours=4 + t.day % 2),
                zone=("EDT", "EST")[t.day % 2],
            ).split("|"),
            cell,
        ]
        for t, cell in zip(times, cells, strict=True)
        if not (absent and cell == mark)
    ]
    parts = ["date", "time"] if step == "h" else ["year", "month", "day"]
    single = ["year" if step == "YS" else rng.choice(["date", "Fecha", "when"])]
    header = HEADINGS.get(form, "").split() or (
        parts[: len(rows[0]) - 1] if "|" in form else single
    )
    if rng.random() < 0.15:  # Another species, at most of the times.
        other = [[*row[:-1], "7", "hake"] for row in rows if rng.random() < 0.8]
        rows = [[*row, "cod"] for row in rows] + other
        return [*header, "catch", "species"], rows, form
    return [*header, "catch"], rows, form


def as_text(rng, header, rows, separator, notes):
    quote = '"' * (rng.random() < 0.2)
    if rng.random() < 0.8 or header[-1] != "catch" or "tz" in header:
        header = [rng.choice([str.upper, str.title, str])(name) for name in header]
        if rng.random() < 0.2:  # R's row names, with or without a heading.
            header = [""] * (separator != " " and rng.random() < 0.7) + header
            rows, quote = [[str(k), *row] for k, row in enumerate(rows, 1)], '"'
        rows = [header, *rows]
    width = rng.choice([0, 0, 26]) * (not quote and separator != "\t")
    lines = [separator.join(f"{quote}{cell}{quote}".rjust(width) for cell in row) for row in rows]
    if rng.random() < 0.3:
        lines.insert(rng.randrange(2, len(lines) + 1), rng.choice(["", "# gear changed in 1990"]))
    above = rng.choice([[], [], ["Capturas de año 2001, zona 7", ""], ["# made by hand", "#"]])
    below = rng.choice([[], [""], ["", "Source: port records, 2019"]])
    text = rng.choice(["\n", "\r\n", "\r"]).join([*above, *notes, *lines, *below])
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def packed(rng, data):
    if rng.random() < 0.8:
        return data
    if rng.random() < 0.5:
        return gzip.compress(data, mtime=0)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("data"), data)
    return buffer.getvalue()


def random_file(rng):
    """Return the bytes, the times and values in them, and the keys that settle any doubt."""
    step, times, values, decimals = random_series(rng)
    kind = rng.choice(["text"] * 9 + ["json", "xlsx", "parquet"])
    separator = rng.choice(",;\t |")
    point = rng.choice(".,") if kind == "text" and separator != "," else "."
    marks = ["NA", "NaN", "null", ":", "-99999"] + [""] * (separator != " ")
    # These would be real in a series that has negative values, and so few values show nothing.
    amounts = np.nanmin(values) >= 0 and len(np.unique(values)) > 8
    mark, notes = rng.choice(marks + ["-100", "-996", "-1000"] * int(amounts)), []
    if kind == "text" and amounts and rng.random() < 0.2:
        mark = rng.choice(["-1", "-200", "M"])
        notes = [rng.choice(["# Missing: {}", "# Missing values are denoted by {}."]).format(mark)]
    cells = [mark if np.isnan(v) else f"{v:.{decimals}f}".replace(".", point) for v in values]
    header, rows, form = random_rows(rng, step, times, cells, mark)
    rows = rows[:: rng.choice([1, 1, -1])]
    buffer = io.BytesIO()
    if kind == "text":
        buffer.write(as_text(rng, header, rows, separator, notes))
    elif kind == "json":
        buffer.write(json.dumps([dict(zip(header, row, strict=True)) for row in rows]).encode())
    elif kind == "parquet":
        pd.DataFrame(rows, columns=header).to_parquet(buffer)
    else:
        book = openpyxl.Workbook()
        for row in [header, *rows]:
            book.active.append([float(x) if x in cells and x != mark else x for x in row])
        book.save(buffer)
    settle = {"dayfirst": "%m/%d" not in form, "decimal": point, "missing": [mark]}
    settle["where"] = {"species": "cod"}
    expected = times.year.to_numpy(float) if step == "YS" else times.to_numpy()
    return packed(rng, buffer.getvalue()), expected, values, settle


def outcome(load, seed):
    """Return the refusal that no key settles, or None once the very series has come back."""
    data, times, values, settle = random_file(random.Random(seed))
    keys = {}
    while True:
        try:
            series = load(data, **keys).value
            break
        except Ambiguity as doubt:
            key, message = doubt.key.partition(".")[0], str(doubt)
        except SourceError as refusal:
            return str(refusal)
        if key not in settle.keys() - keys.keys():
            return message
        assert key in message
        keys[key] = settle[key]
    np.testing.assert_array_equal(series.axis.times, times, err_msg=f"seed {seed}")
    np.testing.assert_array_equal(series.values, values, err_msg=f"seed {seed}")
    return None


@pytest.mark.parametrize("batch", range(4))
def test_a_file_gives_its_series_or_a_refusal_and_never_another_series(load, batch):
    refusals = [outcome(load, seed) for seed in range(100 * batch, 100 * batch + 100)]
    assert sum(map(bool, refusals)) <= 5, list(filter(None, refusals))


def damaged(rng, data):
    junk = [b'"', b"\n", b",", b"-", b"\0", b"\xff", b"1e999", b"9" * 30, b" ", b"[", b"0000", b"."]
    for _ in range(rng.randint(1, 4)):
        at, length = rng.randrange(len(data) + 1), rng.choice([1, 1, 5, 80])
        data = rng.choice(
            [
                data[:at],
                data[at:],
                data[:at] + data[at + length :],
                data[:at] + data[max(0, at - length) :],
                data[:at] + rng.choice(junk) + data[at:],
                data[:at] + rng.choice(junk) + data[at:],
                data[:at] + rng.randbytes(length) + data[at + length :],
            ]
        )
    return data


@pytest.mark.parametrize("batch", range(4))
def test_a_damaged_file_gives_a_series_or_a_refusal(load, batch):
    for seed in range(50 * batch, 50 * batch + 50):
        rng = random.Random(seed)
        data = random_file(rng)[0]
        for _ in range(4):
            try:
                series = load(damaged(rng, data), missing=-99999).value
            except EpicycleError as error:
                message = str(error)
            else:
                assert np.isfinite(series.values[[0, -1]]).all()
                assert np.all(series.axis.times[1:] > series.axis.times[:-1])
                continue
            assert message.startswith("f"), seed


def test_what_fuzzing_found(load):
    with pytest.raises(SourceError, match="No column looks like a time"):
        load("1e9995;64.5;47.4\near")
    across = "land,2001,2002,2003,2004\nPeru,5,3,8,1\n"
    assert load(across, time=0).value.values.tolist() == [5, 3, 8, 1]
    with pytest.raises(SourceError, match="cannot be both time and value"):
        load(across, time=0, value="time")


def test_work_on_damaged_rows_grows_in_step_with_their_number(load, monkeypatch):
    calls, heads = [], RowPattern.heads
    monkeypatch.setattr(RowPattern, "heads", lambda *each: calls.append(1) or heads(*each))
    with pytest.raises(SourceError, match='f:1: "x1 a" in column 1 is not a date'):
        load("x1 a,1\n" * 300 + "2001-01-01,1\n" * 400)
    assert len(calls) < 1000
