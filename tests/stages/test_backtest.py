from dataclasses import dataclass, replace

import numpy as np
import pytest
from support import ROOT, monthly, numbered, run_stages, write_csv

import epicycle
from epicycle import EpicycleError
from epicycle.errors import AnalysisError
from epicycle.methods.running_mean import running_mean_width
from epicycle.series import make_series
from epicycle.stage import Context
from epicycle.stages.backtest import Backtest
from epicycle.stages.forecast import Forecast
from epicycle.stages.harmonic_fit import HarmonicFit
from epicycle.stages.periodic_ar import PeriodicAr
from epicycle.stages.smoothing import Smoothing

NOISE = np.random.default_rng(3).normal(size=240)
WAVE = 5 * np.cos(2 * np.pi * np.arange(240) / 17) + NOISE
MONTHS = np.datetime64("2000-01") + np.arange(240)
SES = Smoothing(method="ses", alpha=0.5)


@dataclass
class Direct:
    """Refits stages that all read the loaded series, without the engine."""

    series: object
    stages: dict
    time: object = None

    def before(self, time, search=True):
        return replace(self, time=time)

    later = before

    def further_series(self):
        return {}

    def model(self, name):
        series = self.series if self.time is None else self.series.before(self.time)
        return self.stages[name].run(series=series).value


def backtest(series, stages, **keys):
    refit = Direct(series, stages)
    return Backtest(**keys).run({name: refit.model(name) for name in stages}, refit, Context())


def rows(table, **where):
    kept = np.all([table[column] == value for column, value in where.items()], axis=0)
    return {name: cells[kept] for name, cells in table.columns.items()}


@pytest.mark.parametrize("target", [{}, {"target": "anomaly"}])
def test_no_forecast_moves_when_every_value_after_its_origin_does(tmp_path, target):
    values = WAVE + 0.05 * np.arange(240) + np.resize(np.arange(12), 240)
    changed = np.where(np.arange(240) > 200, 90 + 7 * NOISE[::-1], values)
    made = []
    for name, y in (("plain", values), ("changed", changed)):
        bundle = run_stages(
            tmp_path,
            write_csv(tmp_path / f"{name}.csv", y, MONTHS),
            anomaly={"use": "transform", "method": "anomaly"},
            detrend={"method": "linear"},
            cycles={"use": "cyclic_descent", "max_harmonics": 2},
            fit={"use": "harmonic_fit"},
            rest={"use": "arima", "series": "fit.residuals", "season": 1},
            backtest={"start": "2015-09", "every": 12, "horizon": 6, **target},
        )
        assert bundle.results["backtest"]["n_failed"] == 0
        made.append(bundle.table("backtest", "forecasts"))
    early = made[0]["origin"] <= MONTHS[200]
    assert early.sum() == 2 * 6 * 5
    plain, changed = (each[["forecast", "lower", "upper"]].to_numpy() for each in made)
    np.testing.assert_array_equal(plain[early], changed[early])
    assert np.all(plain[~early, 1:] != changed[~early, 1:])


def test_an_origin_gives_the_forecast_of_the_record_that_ends_there(tmp_path):
    days = np.datetime64("2000-01-01") + np.arange(1461)
    source = write_csv(
        tmp_path / "days.csv", np.resize(WAVE, 1461) + 30 + np.arange(1461) / 50, days
    )
    stages = {
        "detrend": {"method": "linear"},
        "months": {"use": "transform", "method": "resample", "step": "month", "statistic": "sum"},
        "fit": {"use": "smoothing", "method": "ses"},
    }
    tested = run_stages(tmp_path, source, **stages, backtest={"start": "2003-06", "every": 9})
    cut = {"source": str(source), "end": "2003-06"}
    expected = run_stages(tmp_path, cut, **stages, forecast={"horizon": 6})
    found = tested.table("backtest", "forecasts").query("model == 'fit'")
    for column in ("time", "forecast", "lower", "upper"):
        assert found[column].tolist() == expected.table("forecast", "forecast")[column].tolist()


def test_an_anomaly_is_scored_against_the_normal_that_its_origin_knew(tmp_path):
    bundle = run_stages(
        tmp_path,
        write_csv(tmp_path / "rising.csv", WAVE + np.arange(240), MONTHS),
        anomaly={"use": "transform", "method": "anomaly"},
        fit={"use": "smoothing", "method": "ses"},
        loaded={"use": "backtest", "every": 24},
        anomalies={"use": "backtest", "every": 24, "target": "anomaly"},
    )
    loaded, anomalies = (bundle.results[name]["rmse"] for name in ("loaded", "anomalies"))
    assert anomalies == pytest.approx(loaded)


def test_scores_of_the_baselines_by_hand():
    output = backtest(monthly(WAVE), {"fit": SES}, start="2010-01", horizon=3)
    skill, errors = output.tables["skill"], WAVE[122:] - WAVE[120:-2]
    assert ",".join(skill.columns) == "model,lead,rmse,mae,mase,correlation,coverage,n"
    naive = rows(skill, model="naive", lead=2)
    assert naive["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert naive["correlation"] == pytest.approx(np.corrcoef(WAVE[122:], WAVE[120:-2])[0, 1])
    units = [np.abs(WAVE[12:end] - WAVE[: end - 12]).mean() for end in range(121, 239)]
    assert naive["mase"] == pytest.approx(np.mean(np.abs(errors) / units))
    first = {
        name: rows(output.tables["forecasts"], model=name)["forecast"][0] for name in skill["model"]
    }
    assert first["mean"] == pytest.approx(WAVE[:121].mean())
    assert first["seasonal_naive"] == WAVE[109]
    march = rows(output.tables["skill_by_month"], model="naive", month=3, lead=2)
    assert march["rmse"] == pytest.approx(np.sqrt(np.mean(errors[2::12] ** 2)))


def test_the_results_by_hand():
    output = backtest(numbered(WAVE), {"fit": HarmonicFit(periods=[17])}, horizon=2, every=3)
    made = {name: rows(output.tables["forecasts"], model=name) for name in ("fit", "naive")}
    own, naive = (np.sqrt(np.mean((f["forecast"] - f["value"]) ** 2)) for f in made.values())
    fit = made["fit"]
    expected = {
        "best": "fit",
        "best_model": "fit",
        "best_baseline": "naive",
        "rmse": own,
        "skill": 1 - own / naive,
        "coverage": np.mean((fit["lower"] <= fit["value"]) & (fit["value"] <= fit["upper"])),
        "start": 120,
        "n_origins": 40,
    }
    assert {name: output.results[name] for name in expected} == pytest.approx(expected)
    assert output.tables["overall"]["rmse"][:2] == pytest.approx([own, naive])


def test_a_real_cycle_beats_the_baselines():
    output = backtest(numbered(WAVE), {"ses": SES, "waves": HarmonicFit(periods=[17])})
    assert output.results["best"] == "waves"
    assert output.results["beats_baseline"]
    label = HarmonicFit(periods=[17]).run(series=numbered(WAVE)).value.label
    assert output.findings[0].startswith(f"In a backtest, the best of 2 models, {label}, had")
    low, gain, high = (output.results[f"skill{end}"] for end in ("_lower", "", "_upper"))
    assert 0.6 < low < gain < high < 0.8
    assert f"90% interval of the gain {100 * low:.0f}% to {100 * high:.0f}%" in output.findings[0]
    assert "60 origins (120 to 238)" in output.findings[1]
    assert output.results["start"] == 120
    assert set(output.tables["skill"]["model"]) == {"ses", "waves", "naive", "mean"}


def test_it_says_plainly_when_no_model_beats_a_baseline():
    output = backtest(numbered(NOISE), {"fit": SES})
    assert (output.results["best"], output.results["beats_baseline"]) == ("mean", False)
    assert output.findings[0].startswith(
        "In a backtest, no model forecast value better than the best baseline, the long"
    )
    assert output.findings[2].startswith("The baseline's 95% prediction intervals contained 9")
    assert "Past forecasts from the long-term mean" in output.figures[1].caption


def test_too_few_origins_prove_nothing():
    output = backtest(numbered(WAVE), {"fit": HarmonicFit(periods=[17])}, start=232, horizon=12)
    assert "% less error" in output.findings[0]
    assert "too few" in output.findings[0]
    assert not output.results["beats_baseline"]
    assert "leads beyond that, up to 12, were not tested" in output.warnings[-1]


def test_a_floor_is_applied_to_what_is_scored():
    series, stages = numbered(np.maximum(WAVE, 0)), {"fit": HarmonicFit(periods=[17])}
    plain, floored = (
        backtest(series, stages, every=7, calibrate=False, **keys) for keys in ({}, {"floor": 0})
    )
    for column in ("forecast", "lower", "upper"):
        expected = np.maximum(plain.tables["forecasts"][column], 0)
        np.testing.assert_array_equal(floored.tables["forecasts"][column], expected)
    assert floored.results["rmse"] < plain.results["rmse"]


def test_probabilities_are_scored_as_they_are_issued():
    keys = {"thresholds": [-2, 2], "window": 3, "horizon": 2}
    output = backtest(monthly(WAVE), {"fit": SES}, start="2015-01", every=5, **keys)
    means, own, reference, given = np.convolve(WAVE, np.ones(3) / 3, "same"), [], [], []
    for row in range(180, 237, 5):
        model = SES.run(series=monthly(WAVE[: row + 1])).value
        table = Forecast(**keys).run(model).tables["probabilities"]
        came = np.array([means[row + 2] <= -2, means[row + 2] >= 2])
        own.append(np.array([table["below"][1], table["above"][1]]) - came)
        reference.append(np.mean([means[1:row] <= -2, means[1:row] >= 2], axis=1) - came)
        given += zip(table["above"], means[row + 1 : row + 3] >= 2, strict=True)
    expected = 1 - np.sum(np.square(own)) / np.sum(np.square(reference))
    assert rows(output.tables["skill"], model="fit", lead=2)["rpss"] == pytest.approx(expected)
    lowest = rows(output.tables["reliability"], model="fit", category="above")
    rare = np.array([each for each in given if each[0] < 0.2])
    found = [lowest[column][0] for column in ("probability", "frequency", "n")]
    assert found == pytest.approx([*rare.mean(axis=0), len(rare)])


def test_a_constant_is_a_tie():
    output = backtest(monthly(np.full(60, 0.1)), {"fit": Smoothing(method="holt")}, every=4)
    assert (output.results["best"], output.results["coverage"]) == ("naive", 1)


def test_failed_origins_are_counted_shown_and_left_out_for_all():
    output = backtest(monthly(WAVE[:120]), {"ses": SES, "par": PeriodicAr()}, start="2005-01")
    assert (output.results["n_origins"], output.results["n_failed"]) == (59, 9)
    assert "a periodic AR(24) failed at 9 of 59 origins" in output.warnings[0]
    assert "The first, at 2005-01: The series is too short" in output.warnings[0]
    assert len(output.tables["failures"]) == 9
    assert set(rows(output.tables["skill"], lead=1)["n"]) == {50}


def test_a_model_that_mostly_fails_does_not_spoil_the_others():
    output = backtest(monthly(WAVE[:75]), {"ses": SES, "par": PeriodicAr()}, start="2003-01")
    assert "left out of the comparison" in output.warnings[0]
    assert set(rows(output.tables["skill"], lead=1)["n"]) == {38}
    with pytest.raises(AnalysisError, match=r"Every fit failed, at all 9 origins.*too short"):
        backtest(monthly(WAVE[:70]), {"par": PeriodicAr()}, start="2005-01")


def test_gaps_are_neither_origins_nor_scored():
    series = monthly(np.where(np.isin(np.arange(240), [200, 201, 220]), np.nan, WAVE))
    output = backtest(series, {"fit": HarmonicFit(periods=[17])}, start="2016-09", horizon=2)
    assert (output.results["start"], output.results["n_origins"]) == ("2016-11", 36)
    assert set(output.tables["skill"]["n"]) == {35, 34}
    assert output.results["n_failed"] == 0


def test_interpolated_values_are_not_scored(tmp_path):
    gappy = write_csv(tmp_path / "gappy.csv", np.where(np.arange(240) == 230, np.nan, WAVE))
    bundle = run_stages(
        tmp_path,
        gappy,
        filled={"use": "transform", "method": "interpolate"},
        fit={"use": "smoothing", "method": "ses"},
        backtest={"start": 221, "horizon": 1, "target": "filled"},
    )
    assert set(bundle.table("backtest", "skill")["n"]) == {17}


def test_on_uneven_times_a_lead_is_an_observation():
    times = np.sort(np.random.default_rng(0).uniform(0, 200, 80))
    series = make_series(times, 5 * np.cos(2 * np.pi * times / 17) + NOISE[:80])
    output = backtest(series, {"fit": HarmonicFit(periods=[17])}, horizon=2)
    assert "up to 2 observations ahead" in output.findings[1]
    assert output.results["rmse"] < 1.5


def test_centred_means_are_flagged():
    output = backtest(replace(monthly(WAVE), lookahead=6), {"fit": SES}, every=12)
    assert "includes the next 6 months" in output.warnings[0]


@pytest.mark.parametrize(("width", "told"), [(1, False), (3, True), (13, True)])
def test_a_running_mean_is_recognised_in_anybodys_values(width, told):
    values = np.convolve(np.random.default_rng(1).normal(size=500), np.ones(width), "valid")
    warnings = backtest(monthly(values), {"fit": SES}, every=50).warnings
    assert any(f"a running mean over {width} months" in each for each in warnings) == told


@pytest.mark.parametrize("pattern", [[1, 2, 30, 3], [9, 0], range(12)])
def test_cycles_and_anomalies_do_not_pass_for_running_means(pattern):
    counts = np.resize(pattern, 240) * np.exp(0.5 * NOISE) + np.abs(NOISE[::-1])
    anomalies = counts - np.resize(counts.reshape(-1, 12).mean(axis=0), 240)
    assert [running_mean_width(each) for each in (counts, anomalies)] == [None, None]


def test_any_number_of_thresholds_is_scored():
    stages = {"fit": HarmonicFit(periods=[17])}
    output = backtest(numbered(WAVE), stages, thresholds=[-4, -2, 2, 4], every=9, horizon=2)
    assert len(set(output.tables["reliability"]["category"])) == 5
    assert output.results["rpss"] > 0.6


def test_a_covariate_that_is_known_in_advance_escapes_the_cut(tmp_path):
    closed = (NOISE[::-1] > 0.5) * 1.0
    stages = {
        "closed": {"use": "load", "source": str(write_csv(tmp_path / "closed.csv", closed))},
        "fit": {"use": "harmonic_fit", "series": "load", "periods": [], "covariates": "closed"},
        "backtest": {"every": 20, "horizon": 3},
    }
    catch = write_csv(tmp_path / "catch.csv", 50 - 30 * closed + NOISE)
    with pytest.raises(EpicycleError, match="needs the covariate closed"):
        run_stages(tmp_path, catch, **stages)
    stages["fit"]["in_advance"] = "closed"
    assert run_stages(tmp_path, catch, **stages).results["backtest"]["rmse"] < 1.5


def test_the_order_in_which_workers_take_the_origins_changes_nothing(monkeypatch):
    def backwards(context, function, shared, items):
        assert len(items) > 1
        return [function(shared, each) for each in items[::-1]][::-1]

    fit = epicycle.arima(WAVE, order=[2, 0, 0])
    plain = epicycle.backtest(fit, start=200, horizon=2).tables["forecasts"]
    monkeypatch.setattr(Context, "map", backwards)
    assert epicycle.backtest(fit, start=200, horizon=2).tables["forecasts"].equals(plain)


@pytest.mark.parametrize("start", ["2019-12", "2031-01", "1950-01"])
def test_a_start_outside_the_record_is_refused(start):
    with pytest.raises(AnalysisError, match=r"from 2000-01 to 2019-12.*such as 2010-01"):
        backtest(monthly(WAVE), {"fit": SES}, start=start)


def test_models_of_different_series_are_refused(tmp_path):
    ses = {"use": "smoothing", "method": "ses"}
    years = {"use": "transform", "method": "resample", "step": "year"}
    with pytest.raises(EpicycleError, match="one and two forecast different series"):
        run_stages(tmp_path, ROOT / "data/airline.csv", one=ses, years=years, two=ses, backtest={})


def test_the_intervals_are_the_models_own_and_are_drawn_at_the_times_forecast():
    output = backtest(numbered(WAVE), {"fit": HarmonicFit(periods=[17])}, start=230, horizon=6)
    model = HarmonicFit(periods=[17]).run(series=numbered(WAVE[:230])).value
    first = rows(output.tables["forecasts"], model="fit", origin=230)
    expected = model.calibrated().predict(model.series.axis.after(6)).limits(0.95)
    np.testing.assert_allclose([first["lower"], first["upper"]], expected)
    for panel, lead in zip(output.figures[1].panels, (1, 3), strict=True):
        band, _, line = panel.layers
        made = rows(output.tables["forecasts"], model="fit", lead=lead)
        assert band.x.tolist() == line.x.tolist() == list(range(230 + lead, 241))
        np.testing.assert_array_equal(
            [band.lower, line.y, band.upper], [made["lower"], made["forecast"], made["upper"]]
        )


def test_the_figure_of_skill_draws_the_table():
    output = backtest(numbered(WAVE), {"fit": HarmonicFit(periods=[17])}, start=220, horizon=3)
    skill = rows(output.tables["skill"], model="fit")
    lines = [panel.layers[0] for panel in output.figures[0].panels]
    assert [line.x.tolist() for line in lines] == [[1, 2, 3]] * 3
    np.testing.assert_allclose(
        [line.y for line in lines], [skill["rmse"], skill["correlation"], 100 * skill["coverage"]]
    )
