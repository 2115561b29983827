"""The workspace's own stages, under stages/."""

import numpy as np
import pytest
from support import REFERENCE, ROOT, monthly, needs_reference

import epicycle
from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.spec.plugins import read_plugin

NAMES = "solar_cycles", "mcnish_lincoln", "solar_pulses"
PLUGINS = [ROOT / "stages" / f"{name}.py" for name in NAMES]
SolarCycles, McnishLincoln, SolarPulses = (read_plugin(x).stages()[x.stem] for x in PLUGINS)
YEARS, YEARLY = np.loadtxt(ROOT / "data" / "sunspots_yearly.csv", delimiter=",", skiprows=1).T
MONTHLY = np.loadtxt(ROOT / "data" / "sunspots_monthly.csv", delimiter=",", skiprows=1, usecols=1)
TIMES, HEIGHTS = ("start", "maximum_time"), ("minimum", "maximum")


def until(month):
    return monthly(MONTHLY, "1749-01").before(np.datetime64(month) + 1)


def run(folder, source, **stages):
    pipeline = {"plugins": PLUGINS, "stages": {"load": {"source": source}, **stages}}
    return epicycle.run(pipeline, output=folder, engine="local")


def test_the_cycles_of_the_yearly_numbers():
    table = SolarCycles().run(make_series(YEARS, YEARLY, time_unit="years")).tables["cycles"]
    assert table["cycle"].tolist() == list(range(-3, 25))
    assert table["start"][-6:].tolist() == [1954, 1964, 1976, 1986, 1996, 2008]
    assert (table["maximum_time"][-6], table["maximum"][-6]) == (1957, 190.2)


def test_the_record_cycle_19_in_the_monthly_numbers():
    table = SolarCycles().run(until("2000-01")).tables["cycles"]
    cycle, start, _, peak_time, peak, years = (column[18] for column in table.columns.values())
    assert (cycle, str(start)[:7], str(peak_time)[:7]) == (19, "1954-04", "1958-03")
    assert (round(peak, 1), years) == (201.3, 10.5)


@pytest.mark.parametrize(
    ("month", "cycle", "phase"),
    [
        ("1954-10", 18, "minimum"),  # The minimum of April 1954 cannot be known yet.
        ("1956-06", 19, "rising"),
        ("1959-06", 19, "maximum"),
        ("1961-06", 19, "declining"),
    ],
)
def test_the_phase_as_it_was_known(month, cycle, phase):
    results = SolarCycles().run(until(month)).results
    assert (results["cycle"], results["phase"]) == (cycle, phase)


def test_the_forecast_is_a_regression_on_the_latest_departure():
    output = SolarCycles().run(until("1990-06"))
    smooth = output.sides["smoothed"]
    *past, start = np.searchsorted(smooth.axis.times, output.tables["cycles"]["start"])
    rows = np.array(past) + len(smooth) - 1 - start
    prediction = McnishLincoln().run(smooth).value.ahead(24)
    for lead in (1, 24):
        line = np.polyfit(smooth.values[rows], smooth.values[rows + lead], 1)
        assert prediction.centre[lead - 1] == pytest.approx(np.polyval(line, smooth.values[-1]))
    # On the raw months it is the same curve, six months further on, with wider intervals.
    raw = McnishLincoln().run(until("1990-06")).value.ahead(18)
    assert raw.centre == pytest.approx(prediction.centre[6:])
    assert raw.limits(0.95)[1][0] > prediction.limits(0.95)[1][6]


def test_it_is_backtested_like_any_model(tmp_path):
    bundle = run(
        tmp_path,
        ROOT / "data" / "sunspots_yearly.csv",
        model={"use": "mcnish_lincoln"},
        forecast={"horizon": 11},
        backtest={"horizon": 4, "start": 1900},
    )
    backtest = bundle.results["backtest"]
    assert (backtest["best"], backtest["n_failed"]) == ("model", 0)
    assert 0.85 < backtest["coverage"] < 0.99
    assert bundle.table("forecast", "forecast")["lower"].min() == 0


def test_the_pulses_foresee_the_end_of_cycle_22_and_the_next_maximum():
    output = SolarPulses().run(until("1992-06"))
    came = SolarCycles().run(until("2009-01"))
    table, cycles = output.tables["turning_points"], came.tables["cycles"]
    assert (table["kind"].tolist(), table["cycle"].tolist()) == (["minimum", "maximum"], [23, 23])
    times, heights = ([cycles[k][22] for k in keys] for keys in (TIMES, HEIGHTS))
    assert np.all((table["earliest"] <= times) & (times <= table["latest"]))
    assert np.all((table["lower"] <= heights) & (heights <= table["upper"]))
    # The first six steps are partly observed, so the intervals open from almost nothing.
    prediction, first = output.value.ahead(48), len(output.value.series)
    (lower, upper), smooth = prediction.limits(0.95), came.sides["smoothed"].values[first:][:48]
    assert np.all((lower <= smooth) & (smooth <= upper))
    assert upper[0] - lower[0] < 5 < 15 < upper[12] - lower[12]
    assert np.abs(prediction.centre - smooth).mean() < 8


def test_a_rising_cycle_has_its_own_maximum_next():
    table = SolarPulses().run(until("1988-01")).tables["turning_points"]
    assert (table["kind"].tolist(), table["cycle"].tolist()) == (["maximum", "minimum"], [22, 23])


def test_geomagnetic_activity_at_a_minimum_foretells_the_height_and_a_late_one_is_said():
    series = until("1996-06")
    # Activity that has always matched the sunspots of four and a half years later.
    usual = 5 + np.convolve(MONTHLY, np.ones(37) / 37, "same")[54:][: len(series)] / 10

    def run(factor, months=None):
        values = np.r_[usual[:-60], usual[-60:] * factor][:months]
        return SolarPulses().run(series, precursors={"ap": monthly(values, "1749-01")})

    assert run(1.4).results["next_maximum"] > 1.2 * run(0.7).results["next_maximum"]
    assert not run(1).warnings
    assert "used as far as 1995-06" in run(1, -12).warnings[0]
    assert "was not used" in run(1, 100).warnings[0]


def test_what_they_cannot_use_is_refused():
    days = make_series(np.datetime64("2000-01-01") + np.arange(500), MONTHLY[:500])
    with pytest.raises(AnalysisError, match=r"yearly or monthly.*resample"):
        SolarCycles().run(days)
    with pytest.raises(AnalysisError, match="no whole solar minimum"):
        SolarCycles().run(until("1752-01"))
    with pytest.raises(AnalysisError, match="needs 4 whole cycles, and value has 2"):
        McnishLincoln().run(until("1780-01"))
    with pytest.raises(AnalysisError, match="raw monthly sunspot numbers"):
        SolarPulses().run(make_series(YEARS, YEARLY, time_unit="years"))
    with pytest.raises(AnalysisError, match="need 7 whole cycles, and value has 2"):
        SolarPulses().run(until("1780-01"))
    with pytest.raises(AnalysisError, match="Shorten the horizon"):
        McnishLincoln().run(until("1820-01")).value.ahead(600)


@needs_reference
def test_the_smoothed_number_is_silsos():
    def column(name):
        return np.loadtxt(REFERENCE / "silso" / name, delimiter=";", usecols=3)

    smooth = SolarCycles().run(monthly(column("SN_m_tot_V2.0.csv"), "1749-01")).sides["smoothed"]
    published = column("SN_ms_tot_V2.0.csv")[6:-24]
    assert np.abs(smooth.values[: len(published)] - published).max() < 0.11
