"""A stage's function and its pipeline are one thing."""

import inspect
import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from support import SUNSPOTS

import epicycle as ep
from epicycle.stages import BUILT_IN

T = np.arange(96)
NOISE = np.random.default_rng(0).normal(size=(2, 96))
MONTHS = pd.date_range("2000-01", periods=96, freq="ME", name="month")
X = pd.Series(2 * NOISE[1], MONTHS, name="soi")
Y = (50 + 0.1 * T + 8 * np.cos(np.pi * T / 6) + NOISE[0] + X.shift(2).fillna(0)).rename("catch")


def model():
    return ep.harmonic_fit(ep.transform(Y, method="log"), periods="1 year", trend=True)


CALLS = {
    "load": lambda: ep.load(Y, start="2001-01", label="Landings", unit="kt"),
    "transform": lambda: ep.transform(Y, method="box_cox"),
    "detrend": lambda: ep.detrend(Y, method="loess"),
    "decompose": lambda: ep.decompose(Y, method="stl"),
    "filter": lambda: ep.filter(Y, min_period="6 months", max_period=24),
    "adjust": lambda: ep.adjust(Y),
    "diagnose": lambda: ep.diagnose(model().residuals, lags=np.int64(6)),
    "change_points": lambda: ep.change_points(Y.to_numpy()),
    "periodogram": lambda: ep.periodogram(xr.DataArray(Y)),
    "cyclic_descent": lambda: ep.cyclic_descent(Y, hn=2),
    "detect_cycles": lambda: ep.detect_cycles(Y, trend=True),
    "wavelet": lambda: ep.wavelet(Y),
    "ssa": lambda: ep.ssa(Y, window="2 years", components=range(1, 4)),
    "cross_correlation": lambda: ep.cross_correlation(Y, driver=X),
    "rank_drivers": lambda: ep.rank_drivers(
        [
            ep.cross_correlation(Y, driver=X),
            ep.cross_correlation(Y, driver=X[::-1].set_axis(MONTHS)),
        ]
    ),
    "coherence": lambda: ep.coherence(Y, driver=ep.detrend(X)),
    "harmonic_fit": lambda: ep.harmonic_fit(Y, cycles=ep.detect_cycles(Y), covariates=X),
    "mixed_fourier": lambda: ep.mixed_fourier(Y),
    "smoothing": lambda: ep.smoothing(Y, method="holt", alpha=np.array([0.2, 0.4])),
    "arima": lambda: ep.arima(Y, order=(1, 0, 0), season=1, covariates={"x": (X, range(1, 3))}),
    "kalman": lambda: ep.kalman(Y, method="matrices", A=np.eye(2), C=[1, X], Q=0.1, R=4),
    "periodic_ar": lambda: ep.periodic_ar(Y, order=2),
    "vector_ar": lambda: ep.vector_ar(Y, others=X.to_frame(), order=2),
    "baseline": lambda: ep.baseline(Y),
    "combine": lambda: ep.combine([model(), ep.baseline(Y), ep.baseline(Y, method="mean")]),
    "forecast": lambda: ep.forecast(ep.arima(model().residuals, order=[1, 0, 0]), horizon=5),
    "backtest": lambda: ep.backtest(
        {"searched": ep.harmonic_fit(Y, cycles=ep.cyclic_descent(Y, hn=1)), "given": model()},
        horizon=3,
        every=7,
        start=pd.Period("2005-01"),
    ),
    "pool": lambda: ep.pool([model(), ep.baseline(Y)], horizon=3, every=7),
    "episodes": lambda: ep.episodes(X, min_length=2),
    "composite": lambda: ep.composite(Y, events=ep.episodes(X, min_length=2), kind="warm"),
}


def test_every_stage_but_the_report_is_a_function():
    assert list(CALLS) == [name for name in BUILT_IN if name != "report"]
    assert set(CALLS) < set(ep.__all__)


@pytest.mark.parametrize("name", CALLS)
def test_a_function_gives_what_its_pipeline_gives(name, tmp_path):
    result = CALLS[name]()
    pipeline = result.pipeline(report=False)
    bundle, last = ep.run(pipeline, output=tmp_path, engine="local"), list(pipeline["stages"])[-1]

    assert result.results == bundle.results[last] != {}
    assert result.findings == bundle.findings[last]
    assert result.warnings == bundle.manifest["stages"][last]["warnings"]
    assert list(result.tables) == bundle.tables[last]
    for table, frame in result.tables.items():
        pd.testing.assert_frame_equal(frame, bundle.table(last, table), check_exact=True)


def test_a_chain_is_the_pipeline_that_a_user_would_write(tmp_path):
    spots = ep.load(SUNSPOTS)
    found = ep.cyclic_descent(spots, step=0.25, neighbors=2)
    ahead = ep.forecast(ep.harmonic_fit(spots, cycles=found), horizon=11)

    assert yaml.safe_load(yaml.safe_dump(ahead.pipeline("sun"))) == {
        "name": "sun",
        "stages": {
            "load": {"source": str(SUNSPOTS)},
            "cyclic_descent": {"series": "load", "step": 0.25, "neighbors": 2},
            "harmonic_fit": {"series": "load", "cycles": "cyclic_descent"},
            "forecast": {"model": "harmonic_fit", "horizon": 11},
            "report": {"use": "report"},
        },
    }
    assert list(ahead.series.index) == list(range(2012, 2023))


def test_two_covariates_of_one_name_stay_apart_in_a_pipeline(tmp_path):
    fits = [ep.arima(Y, order=[1, 0, 0], season=1, covariates={"x": (x, 2)}) for x in (X, X**2)]
    scores = ep.backtest(fits, horizon=2, every=13)
    stages = scores.pipeline(report=False)["stages"]
    assert {*stages["arima"]["covariates"], *stages["arima_2"]["covariates"]} == {"x", "x_2"}
    assert scores.results["best_model"] == "arima"
    bundle = ep.run({"stages": stages}, output=tmp_path, engine="local")
    assert bundle.results["backtest"] == scores.results


def test_a_backtest_repeats_the_search_on_the_past_alone():
    def forecasts(series):
        fit = ep.harmonic_fit(series, cycles=ep.cyclic_descent(series, hn=1))
        table = ep.backtest(fit, horizon=3, start="2003-12", every=100).tables["forecasts"]
        return table.query("model == 'harmonic_fit'")["forecast"].tolist()

    assert forecasts(Y) == forecasts(Y.where(T < 48, 90 * np.sin(T))) != []


@pytest.mark.parametrize(
    "index",
    [
        MONTHS,
        MONTHS.to_period(),
        pd.date_range("2000-03-01", periods=96, freq="D", tz="Europe/Oslo"),
        pd.Index(np.arange(1900, 1996), name="year"),
        pd.RangeIndex(96),
    ],
    ids=["month ends", "periods", "zone", "years", "rows"],
)
def test_series_come_back_on_the_callers_index_and_go_on_from_it(index):
    past = pd.Series(Y.to_numpy(), index)[:90]
    fit = ep.arima(ep.detrend(past), order=[1, 0, 0], season=1)
    for result in (ep.load(past), fit, fit.residuals):
        assert list(result.series.index) == list(index[:90])
    assert list(ep.forecast(fit, horizon=6).series.index) == list(index[90:])
    np.testing.assert_array_equal(ep.load(past).series, past)


def test_a_caveat_of_reading_is_shown_once_by_the_call_that_read():
    sparse = Y.where(T % 12 < 4)
    (caveat,) = ep.load(sparse).warnings
    assert ep.detrend(sparse).warnings == [caveat]
    assert ep.detrend(ep.load(sparse)).warnings == []


@pytest.mark.parametrize("form", [np.asarray, xr.DataArray, lambda x: pd.Series(x, copy=False)])
def test_a_result_keeps_its_data_whatever_the_caller_alters(form):
    values = Y.to_numpy().copy()
    loaded = ep.load(form(values))
    values[:] = 0
    loaded.tables["series"].loc[:, "value"] = 0.0
    np.testing.assert_array_equal(loaded.series, Y)
    np.testing.assert_array_equal(loaded.pipeline()["stages"]["load"]["source"], Y)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("cyclic_descent", {"neighbrs": 2}),
        ("cyclic_descent", {"step": -1, "alpha": "0,05"}),
        ("transform", {}),
        ("transform", {"method": "logg"}),
        ("transform", {"method": "log", "power": 2}),
        ("harmonic_fit", {"periods": [12, 12]}),
        ("harmonic_fit", {}),
        ("cross_correlation", {}),
        ("arima", {"order": [True, 0, 0]}),
        ("smoothing", {"method": "holt_winters", "season": 90}),
    ],
)
def test_bad_arguments_get_the_messages_that_a_pipeline_gets(name, keys, tmp_path):
    with pytest.raises(ep.EpicycleError) as called:
        getattr(ep, name)(Y, **keys)
    with pytest.raises(ep.EpicycleError) as ran:
        ep.run({"stages": {"load": {"source": Y}, name: keys}}, output=tmp_path, engine="local")
    assert str(ran.value).replace("pipeline: ", "").endswith(str(called.value))


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: ep.forecast(Y), "load passes on a series, not a model"),
        (lambda: ep.diagnose(model()), "Name load, transform, harmonic_fit.residuals or"),
        (lambda: ep.cross_correlation(Y, X), r"cross_correlation\(series, driver=...\)"),
        (lambda: ep.periodogram(3.5), "Expected a series, but got float"),
        (lambda: ep.periodogram("absent.csv"), "There is no file absent.csv"),
        (lambda: ep.arima(Y, covariates={"soi": 5}), r'{"soi": \(series, 5\)}'),
        (lambda: ep.periodogram(Y).series, "periodogram has no series"),
        (lambda: model().plot("fti"), "Did you mean fit"),
    ],
)
def test_a_wrong_input_gets_the_remedy(call, said):
    with pytest.raises(ep.EpicycleError, match=said):
        call()


def test_a_call_writes_no_file_imports_no_prefect_and_describes_only_on_demand(tmp_path):
    script = f"""
import sys, epicycle as ep
fit = ep.arima({str(SUNSPOTS)!r}, order=[2, 0, 0])
scores = ep.backtest(fit, every=50)
assert scores.results["n_origins"] and fit.results["aic"]
print([m for m in sys.modules if m.endswith(("prefect", "matplotlib", ".describe"))])
"""
    environment = {"HOME": str(tmp_path), "EPICYCLE_HOME": str(tmp_path), "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )
    assert (done.stdout, list(tmp_path.iterdir())) == ("[]\n", []), done.stderr


def test_a_result_plots_its_own_numbers_onto_the_callers_axes():
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    ahead = ep.forecast(model(), horizon=4)
    assert ahead.plot(ax=ax) is ax
    assert any(np.array_equal(line.get_ydata()[-4:], ahead.series) for line in ax.lines)
    assert ax.figure.axes == [ax]


def test_a_notebook_shows_the_findings_as_text_and_the_first_figure():
    shown = ep.load(Y, label="<b>catch")._repr_html_()
    assert "&lt;b&gt;catch" in shown
    assert "<b>catch" not in shown
    assert shown.count("data:image/png;base64,") == 1


def test_functions_and_results_can_be_sent_to_other_processes():
    function, result = pickle.loads(pickle.dumps((ep.forecast, model())))
    assert function(result).results == ep.forecast(model()).results


def test_the_signature_has_the_real_keys_and_defaults():
    parameters = inspect.signature(ep.episodes).parameters
    assert {name: each.default for name, each in parameters.items()} == {
        "series": inspect.Parameter.empty,
        "threshold": 0.5,
        "min_length": 5,
        "decimals": 1,
    }


def test_times_and_lengths_of_time_may_be_those_of_pandas_and_numpy():
    daily = Y.set_axis(pd.date_range("2000-01-01", periods=96))
    loaded = ep.load(daily, start=np.datetime64("2000-01-11"), end=pd.Timestamp("2000-03-01"))
    assert loaded.results["n"] == 51
    assert ep.harmonic_fit(loaded, periods=pd.Timedelta(hours=288)).results["periods"] == [12]
