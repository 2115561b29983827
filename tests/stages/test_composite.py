"""composite finds a planted effect at its lag, and none in a season, a trend or red noise."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.signal
from support import monthly, numbered, run_stages, write_csv

import epicycle as ep
from epicycle.series import make_series
from epicycle.stages.composite import Composite

YEARS, AT = np.arange(1900, 2020), [1911, 1924, 1940, 1958, 1971, 1984, 1996, 2010]
NOISE = np.random.default_rng(0).normal(size=120)
DIPS = pd.Series(NOISE - 3 * np.isin(YEARS - 2, AT), YEARS)


def test_the_table_is_the_mean_departure_at_each_lag_even_with_gaps():
    y = DIPS.where(YEARS != 1942)
    found = ep.composite(y, at=[*AT, 1911, 1815], before=2, after=11)
    table = found.tables["composite"].set_index("lag")
    for lag, row in table.iterrows():
        values = y.reindex(np.add(AT, lag)).dropna() - y.mean()
        assert (row["mean"], row["n"]) == pytest.approx((values.mean(), len(values)))
    assert (found.results["lag"], found.results["n_events"]) == (2, 8)
    assert found.results["false_alarm"] < 0.002
    assert table["lower"][2] < -3 < table["upper"][2] < 0
    assert "2 years after" in found.findings[0]
    assert "leaves out 1 event" in found.warnings[0]


@pytest.mark.parametrize(
    "times",
    [
        YEARS + 0.5,
        YEARS.astype(str).astype("datetime64[D]"),
        pd.date_range("1900", periods=120, freq="YS-JUL"),
    ],
    ids=["mid-year", "January", "July"],
)
@pytest.mark.parametrize("within", ["", ".9", "-11"])
def test_an_event_counts_for_the_year_in_which_it_falls(times, within):
    y = pd.Series(DIPS.to_numpy(), times).rename_axis("year")
    assert ep.composite(y, at=[f"{year}{within}" for year in AT]).results["lag"] == 2


def test_after_is_towards_the_present_on_ages():
    series = make_series(YEARS * 1.0, DIPS.to_numpy())
    ages = replace(series, axis=replace(series.axis, ages=True))
    assert Composite(at=AT).fit(ages).results()["lag"] == -2


def test_the_monthly_episodes_of_one_series_are_events_for_a_yearly_one(tmp_path):
    months = np.datetime64("1900-01") + np.arange(1440)
    since = np.arange(1440)[:, None] - (12 * (np.array(AT) - 1900) + 9)
    index = np.where((since >= 0) & (since < 6), 1 + (since == 4), 0).sum(axis=1) * 1.0
    index[100:110] = -1
    stages = {
        "index": {"use": "load", "source": str(write_csv(tmp_path / "x.csv", index, months))},
        "episodes": {},
        "composite": {"events": "episodes", "kind": "warm"},
        "peaks": {"use": "composite", "series": "load", "kind": "warm", "anchor": "peak"},
        "own": {"use": "composite", "series": "index", "kind": "warm"},
    }
    source = write_csv(tmp_path / "y.csv", DIPS, YEARS, "year,catch")
    results = run_stages(tmp_path, source, **stages).results
    assert (results["composite"]["lag"], results["peaks"]["lag"]) == (2, 1)
    assert results["own"]["false_alarm"] is None
    with pytest.raises(ep.EpicycleError, match="Set kind"):
        ep.composite(DIPS, events=ep.episodes(pd.Series(index, months)))


def test_a_season_and_a_trend_are_no_effect_and_hide_none():
    t, at = np.arange(480), [f"{year}-01" for year in (2022, 2026, 2029, 2033, 2037)]
    y = 5 * np.cos(np.pi * t / 6) + (t / 100) ** 2 + np.random.default_rng(1).normal(size=480)
    assert Composite(at=at).fit(monthly(y)).results()["false_alarm"] > 0.05
    y[[12 * (int(each[:4]) - 2000) + 7 for each in at]] -= 3
    results = Composite(at=at).fit(monthly(y)).results()
    assert (results["lag"], results["false_alarm"] < 0.01) == (7, True)
    assert results["effect"] == pytest.approx(-3, abs=1)


def test_runs_of_events_in_red_noise_are_seldom_significant():
    rng, alarms = np.random.default_rng(2), 0
    for _ in range(150):
        y = scipy.signal.lfilter([1], [1, -0.8], rng.normal(size=120))
        at = (1 + rng.choice(117, 4)[:, None] + np.arange(3)).ravel()
        alarms += Composite(at=at).fit(numbered(y)).results()["false_alarm"] <= 0.05
    assert alarms <= 13


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"at": AT[:2]}, "at least three events.*values for 2.*list more"),
        ({"at": [1700, 1750, 1800]}, "at least three events.*1900 to 2019.*none"),
        ({"at": AT, "after": 60}, "longer than half the record.*at most 59"),
        ({"at": AT, "kind": "warm"}, "Remove it, or remove at"),
        ({}, "needs events.*episodes"),
        ({"at": AT, "events": ep.episodes(DIPS)}, "either at"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ep.EpicycleError, match=message):
        ep.composite(DIPS, **keys)
