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

from epicycle.errors import EpicycleError
from epicycle.sources.errors import Ambiguity

NAMES = [
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "jan fev mar abr mai jun jul ago set out nov dez",
]
DAYS = ["{t:%Y-%m-%d}", "{t:%d/%m/%Y}", "{t:%m/%d/%Y}", "{t:%d.%m.%Y}", "{t:%Y%m%d}"]
DAYS += ["{t.day}-{name}-{t.year}", "{t.year}|{t.month}|{t.day}", "{t:%Y-%m-%d}T00:00:00Z"]
FORMS = {
    "YS": ["{t.year}"],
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
        "wide",
        "wide",
    ],
    "D": DAYS,
    "7D": DAYS,
    "h": ["{t:%Y-%m-%dT%H:%M}", "{t:%Y-%m-%dT%H:%M:%S}+00:00", "{t:%Y-%m-%d}|{t:%H:%M}"],
}


def random_series(rng):
    step = rng.choice([*FORMS, "MS", "MS"])
    start = f"{rng.randint(1700, 2020)}-{rng.randint(1, 12)}-{rng.randint(1, 28)}"
    times = pd.date_range(start, periods=rng.choice([6, 14, 40, 90]), freq=step, unit="us")
    scale, decimals = rng.choice([1, 30, 3000]), rng.randint(0, 4)
    values = np.array([round(rng.gauss(scale, scale), decimals) for _ in times])
    if rng.random() < 0.5 and len(times) > 6:
        values[rng.sample(range(2, len(times) - 1), len(times) // 8)] = np.nan
    return step, times, values, decimals


def random_rows(rng, step, times, cells, mark):
    """Return the headings, the rows, and the form of the dates."""
    form, names = rng.choice(FORMS[step]), rng.choice(NAMES).split()
    if form == "wide":
        table = {year: [str(year), *[mark] * 12] for year in times.year}
        for time, cell in zip(times, cells, strict=True):
            table[time.year][time.month] = cell
        return ["year", *names], list(table.values()), form
    absent = rng.random() < 0.5
    rows = [
        [
            *form.format(
                t=t,
                name=names[t.month - 1],
                end=t + pd.offsets.MonthEnd(0),
                decimal=t.year + (t.month - 0.5) / 12,
            ).split("|"),
            cell,
        ]
        for t, cell in zip(times, cells, strict=True)
        if not (absent and cell == mark)
    ]
    parts = ["date", "time"] if step == "h" else ["year", "month", "day"]
    single = ["year" if step == "YS" else rng.choice(["date", "Fecha", "when"])]
    return [*(parts[: form.count("|") + 1] if "|" in form else single), "catch"], rows, form


def as_text(rng, header, rows, separator):
    quote = '"' * (rng.random() < 0.2)
    if rng.random() < 0.8 or len(header) > 12:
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
    text = rng.choice(["\n", "\r\n", "\r"]).join([*above, *lines, *below])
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
    mark = rng.choice(["NA", "NaN", "null", "-99999"] + [""] * (separator != " "))
    cells = [mark if np.isnan(v) else f"{v:.{decimals}f}".replace(".", point) for v in values]
    header, rows, form = random_rows(rng, step, times, cells, mark)
    rows = rows[:: rng.choice([1, 1, -1])]
    buffer = io.BytesIO()
    if kind == "text":
        buffer.write(as_text(rng, header, rows, separator))
    elif kind == "json":
        buffer.write(json.dumps([dict(zip(header, row, strict=True)) for row in rows]).encode())
    elif kind == "parquet":
        pd.DataFrame(rows, columns=header).to_parquet(buffer)
    else:
        book = openpyxl.Workbook()
        for row in [header, *rows]:
            book.active.append([float(x) if x in cells and x != mark else x for x in row])
        book.save(buffer)
    settle = {"dayfirst": "%m/%d" not in form, "decimal": point, "missing": [-99999]}
    expected = times.year.to_numpy(float) if step == "YS" else times.to_numpy()
    return packed(rng, buffer.getvalue()), expected, values, settle


@pytest.mark.parametrize("batch", range(4))
def test_a_series_comes_back_or_the_ambiguity_is_named(load, batch):
    for seed in range(100 * batch, 100 * batch + 100):
        data, times, values, settle = random_file(random.Random(seed))
        keys = {}
        while True:
            try:
                series = load(data, **keys).value
                break
            except Ambiguity as doubt:
                key, message = doubt.key, str(doubt)
            assert key in settle.keys() - keys.keys(), (seed, message)
            assert key in message
            keys[key] = settle[key]
        np.testing.assert_array_equal(series.axis.times, times, err_msg=f"seed {seed}")
        np.testing.assert_array_equal(series.values, values, err_msg=f"seed {seed}")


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
