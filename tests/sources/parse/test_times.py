"""Clock times and time zones in columns of their own."""

import pandas as pd
import pytest

from epicycle.errors import SourceError
from epicycle.sources.parse import numeric_times

TIMES = pd.date_range("2001-01-01 00:30", periods=60, freq="h")


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("year,month,day,hour,minute", "{t:%Y,%m,%d,%H,%M}"),
        ("YY MM DD hh mm", "{t:%Y %m %d %H %M}"),
        ("", "{t:%Y %m %d %H %M}"),
        ("date,hour,min", "{t:%Y-%m-%d,%H,%M}"),
        ("date,time", "{t:%Y-%m-%d,%H%M}"),
        ("obsdate obstime", "{t:%Y%m%d %H%M%S}"),
        ("", "{t:%Y%m%d %H%M}"),
        ("date,", "{t:%Y-%m-%d %H%M}"),
        ("year,doy,hhmm", "{t.year},{t.day_of_year},{hhmm}"),
        ("", "{t.year} {t.day_of_year} {t.hour} {t.minute}"),
    ],
)
def test_a_clock_in_any_form(load, heading, form):
    sign = "," if "," in heading else " "
    rows = [f"{form.format(t=t, hhmm=100 * t.hour + 30)}{sign}{t.hour}.5\n" for t in TIMES]
    text = f"{heading.rstrip(',')}{sign}v\n" * bool(heading) + "".join(rows)
    output = load(text)
    assert (output.value.axis.times == TIMES.to_numpy()).all()
    assert load(text, **output.manifest["understood"]).value.same_as(output.value)


def test_hours_from_1_to_24_are_no_days(load):
    output = load("".join(f"2001 {d} {h} {h}.5\n" for d in (1, 2, 3) for h in range(1, 25)))
    assert (output.results["end"], output.results["n_missing"]) == ("2001-01-03 23:00", 0)


def test_what_only_resembles_a_clock_is_not_taken_for_one(load):
    rows = [f"2001-01-0{d},{s},{d}.5\n" for d in (1, 2) for s in (0, 21600, 43200, 64800)]
    with pytest.raises(SourceError, match="is not a valid hour"):
        load("date,time,v\n" + "".join(rows), time=[1, 2])
    rows = [f"{t:%Y-%m-%d,%H},{t.hour % 7},{t.hour + 9}\n" for t in TIMES]
    assert load("date,hour,min,max\n" + "".join(rows), value="max").results["n_missing"] == 0


def zoned(*zones, heading="datetime\ttz_cd", mark=""):
    clocks = ("00:00", "01:00", "01:00", "02:00") if len(zones) > 1 else ("00:00", "01:00")
    rows = (f"2019-11-03 {x}{mark}\t{zones[k // 2]}\t{k}.5\n" for k, x in enumerate(clocks))
    return f"{heading}\tv\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("text", "start"),
    [
        (zoned("EDT", "EST"), "2019-11-03 04:00"),
        (zoned("CEST", "CET", heading="datetime\tzone"), "2019-11-02 22:00"),
        (zoned("-4", "-5", heading="datetime\tutc_offset"), "2019-11-03 04:00"),
        (zoned("+10:30", "+09:30"), "2019-11-02 13:30"),
        (zoned("EST"), "2019-11-03 05:00"),
        (zoned("CST"), "2019-11-03 00:00"),
        (zoned("EST", mark="Z"), "2019-11-03 00:00"),
        (zoned("EST", heading="time (UTC)\ttimezone"), "2019-11-03 00:00"),
    ],
)
def test_a_column_of_zones(load, text, start):
    for keys in ({}, {"time": 1, "value": "v"}, {"time": [1, 2]}):
        output = load(text, **keys)
        assert (output.results["start"], output.results["n_missing"]) == (start, 0)


def test_zones_that_are_not_known_are_refused(load):
    with pytest.raises(SourceError, match='"XDT" in column tz_cd is no time zone'):
        load(zoned("XDT", "XST"))


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("top", "cell"),
    [
        ("time,tz", ",Europe/Oslo"),
        ("time,where", ",Europe/Oslo"),
        ("time (Europe/Oslo)", ""),
        ("# Zone: Europe/Oslo\ntime", ""),
    ],
)
def test_a_named_zone_follows_summer_time(load, start, order, top, cell):
    true = pd.date_range(start, periods=200, freq="30min", tz="UTC")
    rows = [f"{t:%Y-%m-%d %H:%M}{cell},{k}\n" for k, t in enumerate(true.tz_convert("Europe/Oslo"))]
    series = load(f"{top},v\n{''.join(rows[::order])}").value
    assert (series.axis.times == true.tz_convert(None)).all()
    assert series.values.tolist() == list(range(200))


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
def test_a_logger_that_keeps_standard_time_gets_no_gap(load, start):
    rows = (f"{t},Europe/Oslo,{t.hour}\n" for t in pd.date_range(start, periods=90, freq="h"))
    assert load(f"time,tz,v\n{''.join(rows)}").results["n_missing"] == 0


@pytest.mark.parametrize(
    ("heading", "form", "minutes"),
    [
        ("date,hour", "2001-01-0{d},{h}", 60),
        ("date,time", "2001-01-0{d},{h:02}:{m:02}", 30),
        ("year,doy,hhmm", "2001,{d},{h}{m:02}", 180),
        ("time", "2001-01-0{d} {h:02}:{m:02}", 10),
        ("time", "2001010{d}{h:02}", 60),
    ],
)
def test_a_day_that_ends_at_24_keeps_its_values(load, heading, form, minutes):
    ends = [divmod(k, 60) for k in range(minutes, 1441, minutes)]
    rows = (f"{form.format(d=d, h=h, m=m)},{d}.5\n" for d in (1, 2, 3) for h, m in ends)
    series = load(f"{heading},v\n{''.join(rows)}").value
    assert (pd.DatetimeIndex(series.axis.times).day + 0.5).tolist() == series.values.tolist()


def test_a_long_column_is_read_by_its_pattern_as_a_short_one_is(load, monkeypatch):
    text = "d,v\n" + "".join(f"{t:%d|%m|%Y %H.%M},1\n" for t in TIMES)
    keys = {"date_format": "%d|%m|%Y %H.%M", "separator": ","}
    monkeypatch.setattr(numeric_times, "_LOOP_ROWS", 0)
    assert (load(text, **keys).value.axis.times == TIMES.to_numpy()).all()
    with pytest.raises(SourceError, match=r"f:26: .*does not fit date_format"):
        load(text.replace("02|01", "32|01"), **keys)


def test_a_listed_column_is_never_passed_over(load):
    text = b"date,start,end,v\n2000-01-01,01:00,01:30,1\n2000-01-02,01:00,01:30,2\n"
    with pytest.raises(SourceError, match="List only one"):
        load(text, time=["date", "start", "end"])
