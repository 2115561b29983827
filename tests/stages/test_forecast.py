import re
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import ndtr
from support import monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.stage import Normal, Stepwise
from epicycle.stages.baseline import Baseline
from epicycle.stages.change_points import ChangePoints
from epicycle.stages.common.leads import lead_length
from epicycle.stages.forecast import Forecast
from epicycle.stages.forecast.describe import rounded
from epicycle.stages.harmonic_fit import HarmonicFit
from epicycle.stages.periodic_ar import PeriodicAr
from epicycle.stages.smoothing import Smoothing
from epicycle.stages.transform import Transform

T = np.arange(1, 121)
SERIES = monthly(420 + np.cos(2 * np.pi * T / 12) + np.random.default_rng(0).normal(0, 0.2, 120))


def passed(stage, series):
    return stage.run(series=series).value


def test_a_value_carried_back_through_a_log_is_a_median():
    log = passed(Transform(method="log"), SERIES)
    model = passed(Smoothing(method="ses"), log)
    loaded, logs = Forecast().run(model), Forecast().run(model, target=log)
    assert (loaded.results["statistic"], logs.results["statistic"]) == ("median", "mean")
    assert "The median forecast of" in loaded.findings[0]
    assert "median" not in logs.findings[0]
    assert len(loaded.tables["forecast"]) == 24
    for column in ("forecast", "lower", "upper"):
        expected = np.exp(logs.tables["forecast"][column])
        np.testing.assert_allclose(loaded.tables["forecast"][column], expected)


def test_a_curve_predicts_before_within_and_after_the_record():
    model = passed(HarmonicFit(periods=[12]), SERIES)
    output = Forecast(horizon=14, hindcast=1, at=["2003-06"], calibrate=False).run(model)
    table = output.tables["forecast"]
    assert [str(time)[:7] for time in table["time"][:3]] == ["1999-12", "2003-06", "2010-01"]
    np.testing.assert_allclose(table["forecast"][:2], [421, 419], atol=0.1)
    assert output.results["highest_time"] == "2010-12"
    assert re.search(r"420\.84 for January 2010 \(95% .* 420\.46 to 421\.23\)", output.findings[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hindcast": 2}, "only whole steps after 2009-12, so not 1999-11.*harmonic_fit"),
        ({"horizon": 0}, "nothing to forecast"),
        ({"horizon": 20_000}, "at most 10,000 steps"),
    ],
)
def test_times_that_a_model_cannot_give_are_refused(keys, message):
    with pytest.raises(AnalysisError, match=message):
        Forecast(**keys).run(passed(Smoothing(method="ses"), SERIES))


def test_a_forecast_that_overflows_is_refused():
    model = passed(PeriodicAr(order=1, season=2), monthly(2.0**T))
    with pytest.raises(AnalysisError, match=r"runs away without bound by .* Shorten the horizon"):
        Forecast(horizon=1200).run(model)


def test_the_finding_names_the_turning_points():
    output = Forecast(horizon=14).run(passed(HarmonicFit(periods=[12]), SERIES))
    pattern = r"a trough of 419\S* around June 2010 .* of 42\S* around December 2010"
    assert re.search(pattern, output.findings[0])
    assert output.results["lowest_time"] == "2010-06"
    assert "around" not in Forecast().run(passed(Smoothing(method="holt"), SERIES)).findings[0]


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ((121.3, 68.92, 188.6), ["121", "69", "189"]),
        ((0.194, -0.888, 1.26), ["0.2", "-0.9", "1.3"]),
        ((0.0, 0.0, 52.4), ["0", "0", "52"]),
        ((54321.0, 41234.5, 67408.0), ["54300", "41200", "67400"]),
        ((1.234e-12, 1e-12, 1.468e-12), ["1.23e-12", "1e-12", "1.47e-12"]),
        ((2.0, 1.5, np.inf), ["2.0", "1.5", "inf"]),
        ((1 / 3, 1 / 3, 1 / 3), ["0.333333"] * 3),
    ],
)
def test_a_forecast_and_its_limits_are_rounded_alike(values, texts):
    assert rounded(*values) == texts


@dataclass(frozen=True, eq=False)
class Path(Stepwise):
    def ahead(self, steps):
        return Normal(np.array([1.4, 0.0, 1.2, 0.5]), np.full(4, 1 / 1.96**2))


def test_a_turn_that_the_start_outdoes_or_the_interval_hides_is_not_named():
    model = Path(numbered([1, 2]), "a model", np.zeros(2))
    said = Forecast(horizon=4, calibrate=False).run(model).findings[0]
    assert "reaches a trough of 0.0 around 4 (-1.0 to 1.0), and is 0.5 for 6" in said
    faint = monthly(0.1 * np.sin(np.pi * T / 6) + np.random.default_rng(1).normal(size=120))
    assert "around" not in Forecast().run(passed(HarmonicFit(periods=[12]), faint)).findings[0]


def test_long_leads_are_said_in_years():
    said = [lead_length(SERIES.axis, steps) for steps in (12, 71, 132)]
    assert said == ["12 months", "71 months", "11 years"]
    assert lead_length(SERIES.axis, 71, rough=True) == "5.92 years"


def test_a_floor_raises_forecasts_and_limits():
    model = passed(HarmonicFit(periods=[12]), monthly(np.maximum(SERIES.values - 420, 0)))
    plain, floored = (Forecast(calibrate=False, floor=k).run(model) for k in (None, 0))
    for column in ("forecast", "lower", "upper"):
        expected = np.maximum(plain.tables["forecast"][column], 0)
        np.testing.assert_allclose(floored.tables["forecast"][column], expected)
    assert not floored.warnings
    assert "below the floor of 0.5" in Forecast(floor=0.5).run(model).warnings[0]


@dataclass(frozen=True, eq=False)
class Walk(Stepwise):
    def ahead(self, steps):
        return Normal.from_weights(np.full(steps, self.series.values[-1]), np.ones(steps), 1.0)


def walk(series):
    return Walk(series, "a random walk", series.values)


def test_the_probabilities_of_centred_means_use_the_record_and_the_joint_errors():
    keys = {"thresholds": [-0.5, 0.5], "window": 3, "horizon": 12, "focus_month": 1}
    names = ["La Niña", "neutral", "El Niño"]
    output = Forecast(**keys, categories=names, calibrate=False).run(
        walk(monthly([0, 0, 1], "2023-07"))
    )
    table = output.tables["probabilities"]
    # The mean of steps h - 1, h and h + 1 of a walk has the variance h - 1 + 4/9 + 1/9.
    spread = np.sqrt(np.arange(12) + 5 / 9)
    np.testing.assert_allclose(table["below"], ndtr(-1.5 / spread))
    np.testing.assert_allclose(table["above"], ndtr(0.5 / spread))
    np.testing.assert_allclose(table["below"] + table["between"] + table["above"], 1)
    assert len(output.tables["forecast"]) == 12
    assert (table["season"][3], table["likeliest"][3]) == ("DJF 2024", "El Niño")
    results = [output.results[name] for name in ("above", "focus_above", "focus_time")]
    assert results == [table["above"][0], table["above"][3], "2024-01"]
    assert output.findings[0] == (
        "The chances in December 2023 to February 2024 are: El Niño 60%, La Niña 21%, neutral 18%."
    )
    assert [each.split(":")[0] for each in output.findings[1:4]] == [
        f"In {season}"
        for season in (
            "September 2023 to November 2023",
            "March 2024 to May 2024",
            "June 2024 to August 2024",
        )
    ]
    bars = output.figures[1].panels[0].layers
    assert bars[0].x[3] == "DJF"
    np.testing.assert_allclose(bars[2].bottom + bars[2].y, 100)


def test_one_threshold_gives_the_chance_of_exceeding_it_through_a_log():
    model = walk(passed(Transform(method="log"), monthly([2, 3, 1])))
    output = Forecast(thresholds=[np.e], horizon=4, calibrate=False).run(model)
    table = output.tables["probabilities"]
    np.testing.assert_allclose(table["above"], ndtr(-1 / np.sqrt([1, 2, 3, 4])), atol=0.015)
    assert not table["between"].any()


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"thresholds": [1, -1]}, "thresholds"),
        ({"thresholds": [1], "window": 2}, "window"),
        ({"window": 3}, "window"),
        ({"thresholds": [1], "window": 3, "at": 5}, "window"),
        ({"thresholds": [1, 2], "categories": ["low", "high"]}, "categories"),
        ({"focus_month": 1}, "focus_month"),
    ],
)
def test_keys_of_probabilities_that_do_not_go_together(keys, key):
    assert list(dict(Forecast(**keys).check())) == [key]


def test_months_that_have_no_normal_are_left_out():
    summers = monthly(np.where(np.isin(T % 12, [5, 6, 7]), SERIES.values, np.nan))
    model = passed(HarmonicFit(periods=[40]), passed(Transform(method="anomaly"), summers))
    output = Forecast(horizon=12).run(model)
    assert [str(time)[5:7] for time in output.tables["forecast"]["time"]] == ["05", "06", "07"]
    assert "no forecast for 9 times (the first is 2009-08)" in output.warnings[0]


def test_caveats():
    yearly = passed(
        Transform(method="resample", step="year"), passed(Transform(method="log"), SERIES)
    )
    assert "geometric" in Forecast().run(passed(Smoothing(method="ses"), yearly)).warnings[0]
    inverse = passed(Transform(method="reciprocal"), monthly(np.exp(SERIES.values - 420)))
    model = passed(Smoothing(method="ses"), inverse)
    assert "unbounded" in Forecast(calibrate=False).run(model).warnings[0]


def test_a_catch_that_has_ended_is_forecast_as_zero_and_not_as_rounding_error():
    values = np.r_[100 + 20 * np.random.default_rng(0).normal(size=40), np.zeros(20)]
    rest = ChangePoints().run(numbered(values)).value
    assert Forecast().run(Baseline(method="mean").run(rest).value).results["next"] == 0


def test_the_table_and_the_fan_have_both_ends_of_each_interval():
    output = Forecast(horizon=4, confidence=0.9, calibrate=False).run(walk(numbered([0, 0, 1])))
    table, spread = output.tables["forecast"], np.sqrt([1, 2, 3, 4])
    assert table["time"].tolist() == [4, 5, 6, 7]
    np.testing.assert_allclose(ndtr((table["lower"] - 1) / spread), 0.05)
    np.testing.assert_allclose(ndtr((table["upper"] - 1) / spread), 0.95)
    _, *bands, line, _ = output.figures[0].panels[0].layers
    assert (line.x.tolist(), line.y.tolist()) == ([4, 5, 6, 7], [1] * 4)
    for band, tail in zip(bands, (0.05, 0.1, 0.25), strict=True):
        np.testing.assert_allclose(ndtr((band.lower - 1) / spread), tail)
        np.testing.assert_allclose(ndtr((band.upper - 1) / spread), 1 - tail)
