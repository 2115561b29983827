import json

import numpy as np
import pandas as pd
import pytest
from support import cli, write_csv

import epicycle
from epicycle.analysis import prepare
from epicycle.stages.pool import Pool

YEARS = np.arange(1940, 2020)


@pytest.fixture(autouse=True)
def few_origins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Pool, "origins", 8)


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of the time, and most of these tests read no page."""
    from epicycle.analysis import run

    last = run.Step(
        "last", "", {"use": "transform", "series": "load", "method": "omit", "at": [9000]}
    )
    monkeypatch.setattr(run, "_report_step", lambda study, series: last)


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def months(n):
    return pd.date_range("2000-01", periods=n, freq="MS")


def annual(times):
    """A wave that is highest in the middle of July."""
    return np.cos(2 * np.pi * (np.asarray(times.day_of_year) - 196) / 365.25)


def analyze(values, times=None, **keys):
    return epicycle.analyze(pd.Series(values, times, name="y"), engine="local", **keys)


def heaviest(bundle):
    weights = bundle.table("backtest", "weights").query("lead == 1")
    return weights["model"].iloc[weights["weight"].argmax()]


def saved(bundle):
    """The saved pipeline, with its comments joined into lines."""
    text = (bundle.path.parent / "analysis.yaml").read_text(encoding="utf-8")
    return " ".join(text.replace("#", "").split())


@pytest.mark.slow
def test_a_cycle_is_found_and_forecast_and_the_saved_pipeline_gives_the_same_bundle(tmp_path):
    wave = 3 * np.cos(2 * np.pi * np.arange(1940, 2024) / 7.3)
    write_csv(tmp_path / "catch.csv", wave[:80] + noise(80), YEARS, "year,catch")
    code, out, _ = cli("analyze", "catch.csv", "--engine", "local", "--horizon", "4", "--json")
    printed = json.loads(out)
    bundle = epicycle.open_bundle(printed["bundle"])
    assert code == 0
    assert {each["status"] for each in printed["stages"].values()} == {"ran"}
    assert bundle.results["cycles"]["periods"] == pytest.approx([7.3], abs=0.1)
    assert bundle.results["backtest"]["beats_baseline"]
    table = bundle.table("forecast", "forecast")
    assert list(table["time"]) == [2020, 2021, 2022, 2023]
    assert list(table["forecast"]) == pytest.approx(wave[80:], abs=1)
    assert "<iframe" in bundle._repr_html_()

    path = tmp_path / "outputs/catch/analysis.yaml"
    assert printed["pipeline"] == str(path)
    assert "source: ../../catch.csv" in path.read_text()
    assert epicycle.run(path, engine="local").path == bundle.path

    path.write_text("# mine")
    again = cli("analyze", "catch.csv", "--engine", "local", "--horizon", "4")[1]
    assert "analysis-2.yaml" in again
    assert path.read_text() == "# mine"


@pytest.mark.usefixtures("undrawn")
class TestChoices:
    def test_white_noise_has_no_cycle_and_is_forecast_by_its_mean(self):
        bundle = analyze(noise(100))
        assert bundle.results["cycles"]["n_cycles"] == 0
        assert not bundle.results["backtest"]["beats_baseline"]
        assert bundle.results["forecast"]["next"] == pytest.approx(noise(100).mean(), abs=0.2)

    def test_a_random_walk_is_forecast_to_stay_where_it_is(self):
        walk = noise(100, 3).cumsum()
        bundle = analyze(walk)
        assert not bundle.results["backtest"]["beats_baseline"]
        made = list(bundle.table("forecast", "forecast")["forecast"])
        assert made == pytest.approx([walk[-1]] * 5, abs=0.3)

    def test_a_series_that_returns_to_its_mean_is_forecast_to_return(self):
        values = np.convolve(noise(340, 1), 0.85 ** np.arange(40), "valid")[:300]
        values[-6:] += np.linspace(1, 5, 6)
        table = analyze(values, months(300), horizon=36).table("forecast", "forecast")
        assert table["forecast"].iloc[0] > 2
        assert abs(table["forecast"].iloc[-1] - values.mean()) < 0.5

    def test_no_claimed_forecast_moves_when_all_that_came_later_does(self):
        times = months(120)
        values = 20 + 5 * np.cos(2 * np.pi * np.arange(120) / 7.3) + noise(120)
        # The changed future has another level, skew, season and an outlier.
        changed = np.r_[values[:96], np.exp(np.resize(np.arange(12) / 2, 24) + 0.1 * noise(24))]
        made = []
        for each in (values, changed):
            settings = {"backtest.start": "2005-01", "backtest.every": 9, "load.missing": []}
            bundle = analyze(each, times, horizon=3, set=settings)
            table = bundle.table("backtest", "forecasts").query("model == 'pool'")
            made.append(table[["forecast", "lower", "upper"]][table["origin"] < times[96]])
        assert len(made[0]) == 12
        np.testing.assert_array_equal(*made)

    @pytest.mark.slow
    @pytest.mark.parametrize("amplitude", [3, 0], ids=["at its own times", "resampled"])
    def test_nor_does_one_on_uneven_times(self, amplitude):
        t = np.sort(np.random.default_rng(2).uniform(0, 200, 120)).round(2)
        values = 20 + amplitude * np.cos(2 * np.pi * t / 23) + noise(120)
        changed = np.where(t > 170, values + np.exp(noise(120, 1)), values)
        made = []
        for each in (values, changed):
            settings = {"backtest.start": 110, "backtest.every": 5, "load.missing": []}
            bundle = analyze(each, t, horizon=3, set=settings)
            assert ("regular" in bundle.results) == (amplitude == 0)
            table = bundle.table("backtest", "forecasts").query("model == 'pool' and origin < 165")
            made.append(table[["forecast", "lower", "upper"]])
        assert len(made[0]) >= 9
        np.testing.assert_array_equal(*made)

    def test_a_step_is_a_shift_and_the_forecast_keeps_the_new_level(self):
        bundle = analyze(noise(80) - 5 * (YEARS >= 1965), YEARS)
        assert list(bundle.table("level", "changes")["time"]) == [1965]
        assert bundle.results["cycles"]["n_cycles"] == 0
        assert bundle.results["forecast"]["next"] == pytest.approx(-5, abs=0.7)

    def test_an_outlier_is_listed_by_the_search_and_kept_from_the_models(self):
        values = 100 + 10 * np.cos(2 * np.pi * YEARS / 8) + noise(80)
        values[-2] *= 10
        bundle = analyze(values, YEARS, set={"load.missing": []})
        assert list(bundle.table("cycles", "outliers")["time"]) == [2018]
        assert bundle.results["forecast"]["next"] == pytest.approx(90, abs=2)
        assert bundle.results["backtest"]["rmse"] < 2

    def test_an_outlier_is_kept_from_the_seasonal_pattern(self):
        values = 100 + 10 * annual(months(72)) + noise(72)
        values[30] *= 10
        bundle = analyze(values, months(72), set={"load.missing": []})
        assert bundle.table("season", "components")["trend"].max() < 102
        assert bundle.manifest["stages"]["periodogram"]["reads"] == ["cycles"]

    def test_an_outlier_at_a_julian_date_is_left_out(self):
        t = 2_459_000 + np.sort(np.random.default_rng(2).uniform(0, 60, 80))
        values = np.cos(2 * np.pi * t / 7.3) + 0.1 * noise(80)
        values[50] = 15
        assert analyze(values, t).results["adjusted"]["n_outliers"] == 1

    def test_one_negative_typo_does_not_cost_a_catch_its_floor(self):
        values = np.maximum(15 + 15 * np.cos(2 * np.pi * YEARS / 8) + 2 * noise(80), 0)
        values[30] = -213.7
        table = analyze(values, YEARS, set={"load.missing": []}).table("forecast", "forecast")
        assert table["lower"].min() == 0

    @pytest.mark.parametrize("summer_only", [pytest.param(False, marks=pytest.mark.slow), True])
    def test_daily_values_keep_their_year(self, summer_only):
        times = pd.date_range("2000-01", "2002-09-30")
        times = times[times.month.isin(range(5, 10))] if summer_only else times
        bundle = analyze(10 + 8 * annual(times) + noise(len(times)), times, horizon=107)
        january = bundle.table("forecast", "forecast").iloc[-1]
        assert january["forecast"] == pytest.approx(2, abs=1)
        assert (january["upper"] > 10) == summer_only

    @pytest.mark.parametrize("growth", [1, 3])
    def test_limits_of_a_catch_are_narrow_when_the_fishery_is_closed(self, growth):
        size = np.tile([0, 0, 0, 20, 100, 300, 400, 300, 100, 20, 0, 0], 12)
        size = size * np.linspace(1, growth, 144)
        table = analyze(size * np.exp(0.3 * noise(144)), months(144)).table("forecast", "forecast")
        assert table["lower"].min() >= 0
        assert table["upper"].iloc[0] < 1
        assert table["forecast"].iloc[6] == pytest.approx(400 * growth, rel=0.3)
        assert table["upper"].iloc[6] - table["lower"].iloc[6] > 200

    def test_months_that_were_never_observed_have_limits_that_hold_the_truth(self):
        times = months(180)
        truth = 12 + 8 * np.cos(2 * np.pi * (times.month - 7) / 12)
        seen = (times.month >= 5) & (times.month <= 9)
        bundle = analyze(np.array(truth + noise(180))[seen], times[seen])
        january = bundle.table("forecast", "forecast").iloc[3]
        assert january["lower"] < 4 < january["upper"]
        assert "Nothing was ever observed in October to April" in saved(bundle)

    def test_uneven_times_are_forecast_by_their_cycle(self):
        t = np.sort(np.random.default_rng(2).uniform(0, 200, 120))
        bundle = analyze(np.cos(2 * np.pi * t / 23) + 0.1 * noise(120), t)
        table = bundle.table("forecast", "forecast")
        assert list(table["forecast"]) == pytest.approx(
            np.cos(2 * np.pi * table["time"] / 23), abs=0.15
        )
        assert table["time"].iloc[-1] - t[-1] == pytest.approx(23, abs=1)
        assert bundle.results["backtest"]["skill"] > 0.5

    def test_uneven_times_without_a_cycle_are_resampled(self):
        bundle = analyze(5 + noise(150), np.abs(noise(150, 1)).cumsum())
        assert "regular" in bundle.results
        assert bundle.results["forecast"]["next"] == pytest.approx(5, abs=0.6)

    @pytest.mark.parametrize(("period", "use"), [(250, "transform"), (7.7, "load")])
    def test_a_long_series_is_shortened_in_a_way_that_keeps_its_cycle(
        self, monkeypatch, period, use
    ):
        monkeypatch.setattr(prepare, "MAX_TO_FORECAST", 100)
        bundle = analyze(np.cos(2 * np.pi * np.arange(1000) / period) + 0.3 * noise(1000))
        assert bundle.manifest["stages"]["shorter"]["use"] == use
        assert bundle.results["shorter"]["n"] == pytest.approx(100, abs=1)
        assert bundle.results["forecast"]["highest"] == pytest.approx(1, abs=0.2)

    def test_a_period_far_below_the_mean_spacing_is_found_in_bursts(self):
        chance = np.random.default_rng(2)
        t = np.sort((chance.uniform(0, 300, (25, 1)) + chance.uniform(0, 0.3, (25, 5))).ravel())
        bundle = analyze(np.cos(2 * np.pi * t / 0.4321) + 0.2 * noise(125), t)
        assert bundle.results["cycles"]["period"] == pytest.approx(0.4321, rel=1e-3)

    @pytest.mark.parametrize(
        ("values", "words"),
        [
            (noise(12), "No forecast is made: 12 values"),
            ([1.0, 4, 2], "cycles was left out"),
            (np.ones(50), "Every value is the same"),
        ],
    )
    def test_what_cannot_be_done_is_said(self, values, words):
        bundle = analyze(values)
        assert "forecast" not in bundle.results
        assert words in saved(bundle)

    def test_ages_are_not_forecast(self, tmp_path):
        write_csv(tmp_path / "core.csv", noise(60), header="Age (ka),d18O")
        assert "the times are ages" in saved(epicycle.analyze("core.csv", engine="local"))

    def test_settings_override_the_choices_and_add_stages(self, caplog):
        settings = {
            "cycles.alpha": 0.01,
            "scaled.method": "log",
            "trend.method": "linear",
            "arima.order": [1, 0, 0],
            "forecast.model": "theta",
            "shorter.step": 2,
        }
        bundle = analyze(np.exp(noise(40)), set=settings)
        stages = bundle.manifest["stages"]
        assert bundle.results["arima"]["order"] == [1, 0, 0]
        assert (stages["cycles"]["reads"], stages["forecast"]["reads"]) == (["trend"], ["theta"])
        assert "alpha: 0.01" in saved(bundle)
        assert "The keys of shorter were not used" in caplog.text

    @pytest.mark.slow
    def test_a_setting_displaces_the_chosen_keys_that_it_contradicts(self):
        settings = {"autoregression.order": 9, "waves.periods": [8], "forecast.model": "blend"}
        results = analyze(np.cos(2 * np.pi * YEARS / 8) + 0.3 * noise(80), set=settings).results
        assert (results["autoregression"]["order"], results["waves"]["periods"]) == (9, [8])

    @pytest.mark.slow
    def test_waves_can_be_asked_for_where_there_is_only_a_season(self):
        values = 10 * annual(months(48)) + 0.5 * noise(48)
        bundle = analyze(values, months(48), set={"forecast.model": "waves"})
        assert bundle.results["forecast"]["highest"] == pytest.approx(10, abs=1.5)

    def test_a_column_of_errors_is_no_rival_to_the_values(self, tmp_path):
        rows = "".join(f"{k},{k % 3},0.{k % 4 + 1}\n" for k in range(10))
        (tmp_path / "star.csv").write_text(f"t,mag,magerr\n{rows}")
        bundle = epicycle.analyze("star.csv", engine="local")
        assert list(bundle.table("load", "series")["error"][:2]) == [0.1, 0.2]

    def test_a_choice_that_is_the_users_is_asked_for(self, tmp_path):
        rows = "".join(f"{2000 + k},{k % 3},{k % 4}\n" for k in range(10))
        (tmp_path / "two.csv").write_text(f"year,cod,hake\n{rows}")
        code, _, err = cli("analyze", "two.csv", "--engine", "local")
        assert (code, "hake" in err, "--value cod" in err) == (2, True, True)
        bundle = epicycle.analyze("two.csv", value="hake", engine="local")
        assert bundle.table("load", "series")["value"].max() == 3
        code, _, err = cli("analyze", "two.csv", "--value", "hake", "--set", "cycle.alpha=0.1")
        assert (code, "Did you mean cycles?" in err) == (2, True)


@pytest.mark.usefixtures("undrawn")
class TestDriver:
    INDEX = pd.Series(noise(960, 5), pd.date_range("1940-01", periods=960, freq="MS"), name="soi")
    MEANS = INDEX.to_numpy().reshape(-1, 12).mean(axis=1)

    def test_yearly_catches_follow_a_monthly_index_which_then_forecasts_them(self):
        catch = 50 - 20 * self.MEANS[:-2] + noise(78)
        bundle = analyze(catch, YEARS[2:], driver=self.INDEX, horizon=2)
        assert (bundle.results["relation"]["lag"], bundle.results["relation"]["related"]) == (
            2,
            True,
        )
        assert heaviest(bundle) == "with_driver"
        table = bundle.table("forecast", "forecast")
        assert list(table["forecast"]) == pytest.approx(50 - 20 * self.MEANS[-2:], abs=1)
        assert "soi was averaged over each year" in saved(bundle)

    def test_a_monthly_series_is_averaged_to_meet_a_yearly_driver(self):
        driver = pd.Series(self.MEANS[1:40], YEARS[:39], name="index")
        bundle = analyze(self.INDEX[:480].to_numpy(), self.INDEX.index[:480], driver=driver)
        assert bundle.results["relation"]["lag"] == 1
        assert "whose steps are not its own" in saved(bundle)

    @pytest.mark.slow
    def test_a_driver_with_gaps_forecasts_a_seasonal_series(self):
        times, driver = self.INDEX.index[6:126], self.INDEX[:126].copy()
        values = 50 + 20 * annual(times) + 4 * driver.to_numpy()[:120] + noise(120)
        driver.iloc[[40, 123]] = np.nan
        bundle = analyze(values, times, driver=driver, horizon=2)
        assert heaviest(bundle) == "with_driver"
        truth = 70 + 4 * driver.iloc[120]
        assert bundle.results["forecast"]["next"] == pytest.approx(truth, abs=2)

    def test_a_year_of_a_centred_index_is_not_withheld_for_one_month(self):
        index = self.INDEX.rolling(3, center=True, min_periods=1).mean().rename("ONI")
        means = index.to_numpy().reshape(-1, 12).mean(axis=1)
        bundle = analyze(40 * means[:-1] + noise(79), YEARS[1:], driver=index, horizon=1)
        assert bundle.results["backtest"]["skill"] > 0.5

    def test_an_unrelated_driver_stays_out_of_the_forecast(self):
        bundle = analyze(noise(80), YEARS, driver=self.INDEX)
        assert not bundle.results["relation"]["related"]
        assert "with_driver" not in bundle.results

    def test_a_driver_that_does_not_overlap_is_refused(self):
        with pytest.raises(epicycle.EpicycleError, match="do not overlap"):
            analyze(noise(80), YEARS - 200, driver=self.INDEX)


@pytest.mark.parametrize("swings", [False, True])
def test_a_wandering_level_is_in_the_answer_only_if_it_has_moved(swings):
    from epicycle.analysis import run

    class Study:
        reasons = ()

        def __contains__(self, name):
            return name == "level"

        def result(self, stage, name):
            return {"shape": "wanders", "swings": swings}.get(name)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "own_cycles", lambda study: [])
        step = run._report_step(Study(), pd.Series(name="y"))
    assert step.keys["summary"] == (["level"] if swings else None)


def test_the_search_inside_a_forecast_puts_no_caveat_in_the_answer():
    t = np.sort(np.random.default_rng(0).uniform(0, 1000, 120))
    bundle = analyze(3 * np.sin(2 * np.pi * t / 90) + noise(120), t)
    assert bundle.results["model_cycles"]["calibrated"] is False
    assert json.loads(bundle.read("answer.json"))["caveats"] == []
