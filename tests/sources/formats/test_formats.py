"""Workbooks, JSON, Parquet, archives, pandas objects, long texts, and the limits."""

import bz2
import datetime
import gzip
import json
import lzma
import subprocess
import sys
import tracemalloc

import openpyxl
import pandas as pd
import pytest
from support import SUNSPOTS
from support.files import workbook, written, zipped

from epicycle.errors import SourceError
from epicycle.sources import limits, read
from epicycle.sources.formats import bulk
from epicycle.sources.formats import text as text_format
from epicycle.sources.frames import to_source
from epicycle.sources.source import format_libraries

VALUES = [1.234, 2.5, -3]
DATES = pd.date_range("2001-11-01", periods=3, freq="MS")
FRAME = pd.DataFrame({"date": DATES, "v": VALUES})
SERIES = pd.Series(VALUES, DATES, name="v")
CSV = FRAME.to_csv(index=False).encode()


def columns(first, **cells):
    return {f"{c}{first + k}": cell for c, each in cells.items() for k, cell in enumerate(each)}


SHEET = {"A1": "Catches, 2001", **columns(3, B=["date", *DATES], C=["v", *VALUES]), "B8": "Notes"}
ISO = list(DATES.strftime("%Y-%m"))
FILES = {
    "xlsx": lambda: workbook(Notes={"A1": "Read me"}, Data=SHEET),
    "xlsx with text": lambda: workbook(S=columns(1, A=ISO, B=["1.234", " 2.5", -3])),
    "xlsx holding CSV": lambda: workbook(S=columns(1, A=CSV.decode().split())),
    "ods": lambda: written(FRAME.to_excel, engine="odf"),
    "parquet": lambda: written(FRAME.to_parquet),
    "parquet with an index": lambda: written(SERIES.to_frame().to_parquet),
    "parquet with periods": lambda: written(SERIES.to_period().to_frame().to_parquet),
    "parquet with a zone": lambda: written(SERIES.tz_localize("Asia/Tokyo").to_frame().to_parquet),
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zip": lambda: zipped(**{"a/x.csv": CSV, "README.txt": "1 2", "__MACOSX/._x.csv": "?"}),
    "zipped workbook": lambda: zipped(x=workbook(S=SHEET)),
    **{
        f"json {orient}": lambda orient=orient: FRAME.to_json(orient=orient, date_format="iso")
        for orient in ("records", "columns", "index", "split", "values", "table")
    },
    "json lines": lambda: FRAME.to_json(orient="records", lines=True, date_format="iso"),
    "json epoch": lambda: json.dumps({d.value // 10**6: v for d, v in SERIES.items()}),
    "json rows": lambda: json.dumps([["time", "v"], *zip(ISO, map(str, VALUES), strict=True)]),
    "json nested": lambda: json.dumps({"lat": 5, "box": [1, 2], "m": {"time": ISO, "v": VALUES}}),
    "json with a mark": lambda: json.dumps(
        {
            "description": {"missing": -999},
            "data": {
                key: {"anomaly": value}
                for key, value in zip(
                    ["200111", "200112", "200201", "200202"], [*VALUES, -999], strict=True
                )
            },
        }
    ),
    **{
        f"pandas {name}": lambda data=data: to_source(data).data
        for name, data in {
            "series": SERIES,
            "periods": SERIES.to_period(),
            "frame": FRAME,
            "filtered frame": FRAME.set_axis([3, 5, 9]),
            "year and month": SERIES.set_axis(
                [DATES.year.rename("year"), DATES.month.rename("month")]
            ),
            "dates": SERIES.set_axis(DATES.date).astype("Float64"),
            "mixed objects": pd.Series([1.234, "2.5", -3], ISO),
        }.items()
    },
}


@pytest.mark.parametrize("name", FILES)
def test_every_kind_of_file_gives_the_same_series(load, name):
    output = load(FILES[name]())
    assert output.value.values.tolist() == VALUES
    assert (output.results["start"], output.results["end"]) == ("2001-11", "2002-01")
    assert not output.warnings


def test_a_pandas_source_gives_the_same_bytes_each_time(load):
    assert to_source(SERIES).data == to_source(SERIES.copy()).data
    assert load(to_source(pd.Series([5.0, 3, 8])).data).value.axis.times.tolist() == [1, 2, 3]
    years = pd.Series([5.0, 3, 8], range(2001, 2004))
    assert load(to_source(years).data).results["start"] == 2001


def test_sheets_and_members_are_chosen_by_name_or_position(load):
    book = workbook(North=SHEET, South={**SHEET, "C6": 7})
    with pytest.raises(SourceError, match=r"North, South.*sheet: North"):
        load(book)
    assert [load(book, sheet=each).value.values[-1] for each in ("south", 3)] == [7, 7]
    archive = zipped(**{"a.csv": CSV, "b.csv": CSV.replace(b"-3", b"7")})
    with pytest.raises(SourceError, match=r"table: a\.csv"):
        load(archive)
    assert load(archive, table="b.csv").value.values[-1] == 7


def test_a_workbooks_slips_are_told_by_row(load):
    with pytest.raises(SourceError, match='f, row 5: "tbc" in column v'):
        load(workbook(S={**SHEET, "C5": "tbc"}))
    assert "#DIV/0!" in load(workbook(S={**SHEET, "C5": "#DIV/0!"})).warnings[0]


def test_a_workbooks_numbers_and_dates_are_not_read_as_text(load):
    output = load(workbook(S=SHEET), decimal=",", date_format="%d.%m.%Y")
    assert (output.value.values.tolist(), output.results["start"]) == (VALUES, "2001-11")
    book = workbook(
        S=columns(
            1, A=["date", *DATES, *DATES], B=["site", 5, 5, 5, 6, 6, 6], C=["v", *VALUES, 1, 2, 3]
        )
    )
    assert load(book, where={"site": "05"}).value.values.tolist() == VALUES


def test_a_workbooks_hours_stay_on_their_grid(load):
    hours = [datetime.datetime(2001, 1, 1) + datetime.timedelta(hours=k) for k in range(50)]
    assert load(workbook(S=columns(1, A=hours, B=range(50)))).results["time_unit"] == "hours"


@pytest.mark.parametrize("name", ["xlsx", "parquet", "gzip", "zip", "json records"])
def test_a_cut_off_file_is_called_so(load, name):
    data = FILES[name]()
    with pytest.raises(SourceError, match="cut off"):
        load(data[: len(data) * 3 // 4])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(b"1\n" * 2**20) * 40, "more than 67,108,864 unpacked bytes"),
        (lambda: zipped(x=b"1" * 2**27), "134,217,728 unpacked bytes"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "3 times over"),
        (lambda: b"1," * 30_000, "30,001 columns"),
        (lambda: b"1" * 3_000_000, "bytes in one line"),
        (lambda: workbook(S={"A1": 1, "ZZZ900000": 2}), "cells, and the limit"),
        (lambda: b"[" * 100_000, "nested too deeply"),
    ],
)
def test_past_a_limit_a_file_is_refused_in_little_memory(load, make, message):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(SourceError, match=message):
            load(data)
        assert tracemalloc.get_traced_memory()[1] < 30 * limits.MIB
    finally:
        tracemalloc.stop()


def test_too_many_rows(load, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 2)
    for data in (CSV, written(FRAME.to_parquet)):
        with pytest.raises(SourceError, match="3 rows, and the limit is 2"):
            load(data)


@pytest.mark.parametrize(
    ("row", "change"),
    [
        ("{iso},{v}", None),
        ('"{iso}Z","{v}",', ("2001-02-10T00:00", "\n# a note\n2001-02-10T00:00")),
        ("{iso}  {v}  ok", (" 960.5 ", " NA ")),
        ("{dmy};{comma}", None),
        ("A,{iso},{v}", (",960.5", ",\n")),
        ("A,{iso},{v}", ("A,2001-02-10T00:00", "#A,2001-02-10T00:00")),
        ("{iso}Z,{v}", None),
        ("{iso},{v}", (",960.5", "")),
        ("{iso},{v},,", None),
        ("{iso},{v},,", (",960.5,,", ",960.5,,7")),
        ('{iso},"Brest, port",{v}', None),
        ("{iso}¦{v}", None),
        (" {iso} \t {v} ", None),
        ("{iso} 1 {v}", (" 1 960.5", " 960.5")),
        ("{iso},{v}", (",960.5", ",960.5 # checked")),
        ("{iso},{v}", (",960.5", ",960.5\n# a, b\n")),
        ("{iso};987", ("02-10T00:00;987", "02-10T00:00;1.012")),
        ("{iso}+05:30,{v}", None),
        ("{iso}+05:30,{v}", ("02-10T00:00+05:30", "02-09T18:30")),
        ("{iso},{v}", (",960.5\n", ",960.5\n\n")),
        ("{iso}\t1\t{v}", ("\t1\t960.5", "\t1  960.5")),
        ("{iso},{v}", (",960.5", ",96O.5")),
        ("{iso},{v}", ("2001-02-10T00:00", "2001-02-30T00:00")),
        ("{iso},{v}", (",960.5", ",960,5")),
        ("{iso},{v}", (",960.5", ",-99999")),
        ("{iso},{v}", ("2001-02-10T00:00", "time,other\n2001-02-10T00:00")),
    ],
)
def test_reading_in_bulk_changes_nothing(load, monkeypatch, row, change):
    times = pd.date_range("2001-01-01", periods=2000, freq="h")
    rows = [
        row.format(iso=f"{t:%Y-%m-%dT%H:%M}", dmy=f"{t:%d.%m.%Y %H:%M}", v=k + 0.5, comma=f"{k},5")
        for k, t in enumerate(times)
    ]
    text = "\n".join(["# title", *rows, "", "The end"]).replace(*change or ("", ""))

    keys = {"separator": "¦"} if "¦" in row else {"value": 3} if "1" in row else {}

    def outcome():
        try:
            series = load(text, **keys).value
        except SourceError as error:
            return str(error)
        return series.axis.times.tobytes(), series.values.tobytes()

    by_line = outcome()
    read._recent.clear()
    monkeypatch.setattr(text_format, "BULK_BYTES", 0)
    monkeypatch.setattr(text_format, "_END_BYTES", [2000])
    monkeypatch.setattr(bulk, "_CHUNK", 9000)
    if change is None:
        monkeypatch.setattr(limits, "IRREGULAR_ROWS", 0)
    assert outcome() == by_line


def test_a_small_csv_needs_no_heavy_library():
    code = (
        "import sys; from epicycle.stages.load.stage import Load, Source\n"
        "Load(source='f').run(Source(open(sys.argv[1], 'rb').read(), 'f'))\n"
        "print({'pandas', 'pyarrow', 'httpx', 'epicycle.sources.fetch.resolve'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, SUNSPOTS]).strip() == b"set()"


@pytest.mark.parametrize("time", ["2002", "2002-01-01", "Jan 2002"])
def test_a_time_that_json_has_twice_as_a_key_is_refused(load, time):
    text = '{"2001": 1.5, "2002": 2.5, "2002": 9, "2003": 3}'.replace("2002", time)
    with pytest.raises(SourceError, match=f'The key "{time}" comes twice'):
        load(text)


def test_a_long_web_page_is_not_read_in_part(load, monkeypatch):
    table = "<pre>\n" + "".join(f"{1950 + k} {k}.5\n" for k in range(12)) + "</pre>\n"
    assert load(f"<html>{table}").results["n"] == 12
    monkeypatch.setattr(limits, "PAGE_BYTES", 200)
    with pytest.raises(SourceError, match="bytes of HTML, and the limit is 200"):
        load(f"<html>{table}{table.replace('19', '20')}")


@pytest.mark.parametrize("step", ["MS", "ME", "D"])
@pytest.mark.parametrize("epoch", [None, "1899-12-31"])
def test_a_workbooks_dates_before_1900(load, step, epoch):
    """openpyxl counts them from 30 December 1899, and other writers from the 31st."""
    dates = pd.date_range(end="1900-02-20", periods=70, freq=step)
    book = openpyxl.Workbook()
    for k, date in enumerate(dates):
        book.active.append([(date - pd.Timestamp(epoch)).days if epoch else date, k])
        book.active.cell(k + 1, 1).number_format = "yyyy-mm-dd"
    output = load(written(book.save))
    expected = dates if step == "D" else dates.to_period("M").to_timestamp()
    assert (output.value.axis.times == expected.to_numpy()).all()
    assert "lie before 1900" in " ".join(output.notes)


def test_a_workbooks_clock_times_stay_clock_times(load):
    cells = columns(1, A=[DATES[0]] * 3, B=[datetime.time(h) for h in (0, 1, 2)], C=VALUES)
    assert load(workbook(S=cells)).results["end"] == "2001-11-01 02:00"


def test_int96_times_before_1678(load):
    dates = pd.date_range("1600-01-01", periods=3, freq="YS", unit="us")
    data = written(FRAME.assign(date=dates).to_parquet, use_deprecated_int96_timestamps=True)
    assert load(data).results["start"] == "1600-01"


RECORDS = [{"date": day, "v": str(v), "codes": ["A"]} for day, v in zip(ISO, VALUES, strict=True)]


@pytest.mark.parametrize(
    "document",
    [
        {"series": [{"id": 1, "all": [{"rows": []}]}, {"id": 2, "all": [{"rows": RECORDS}]}]},
        [{"about": {"noData": -7}, "in": {"rows": [*RECORDS, {"date": "2002-02", "v": -7}]}}],
        [{"when": each["date"], "observed": [{"v": each["v"]}]} for each in RECORDS],
    ],
)
def test_records_nested_in_json(load, document):
    output = load(json.dumps(document))
    assert (output.results["start"], output.value.values.tolist()) == ("2001-11", VALUES)


def test_only_netcdf_needs_the_optional_libraries():
    for pack in (bytes, gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(x=data)):
        assert format_libraries(pack(CSV)) == ()
        assert format_libraries(pack(b"CDF\x01....")) == ("cftime", "netCDF4", "xarray")
    assert format_libraries(b"\x1f\x8b damaged") == format_libraries(workbook(S=SHEET)) == ()
