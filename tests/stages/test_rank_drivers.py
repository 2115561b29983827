"""Several drivers, the search over months, and lags at which the driver leads."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import epicycle as ep
from epicycle.methods.relation.several import independent_tests

YEARS = np.arange(1940, 2020)
MONTHS = pd.date_range("1940-01", periods=960, freq="MS")


def noise(seed, n=80, root=0.0):
    return lfilter([np.sqrt(1 - root**2)], [1, -root], np.random.default_rng(seed).normal(size=n))


def yearly(values, name, years=YEARS):
    return pd.Series(values, years, name=name)


def relate(y, x, **keys):
    return ep.cross_correlation(yearly(y, "catch"), driver=x, lags="leading", **keys)


def rank(y, **drivers):
    return ep.rank_drivers({name: relate(y, yearly(x, name)) for name, x in drivers.items()})


A, B, C = noise(1, root=0.4), noise(2, root=0.4), noise(3)
INDEX = pd.Series(noise(4, 960, 0.6), MONTHS, name="index")
WINTER = INDEX.rolling(3, min_periods=1).mean()[1::12].to_numpy()


def test_the_driver_that_matters_comes_first_and_a_look_alike_adds_nothing():
    y = -np.roll(A, 2) + 0.5 * noise(5)
    ranking = rank(y, idle=C, alike=A + 0.6 * B, true=A)
    table = ranking.tables["ranking"]
    assert list(table["driver"]) == ["true", "alike", "idle"]
    assert list(table["matters"]) == [True, False, False]
    assert table["false_alarm"][1] < 0.001
    assert table["false_alarm_beside"][1] > 0.05
    assert (
        "true is the one that matters: when it is high, catch is low 2 years later"
        in ranking.findings[0]
    )
    assert "alike is related too, but adds nothing" in ranking.findings[0]


def test_a_weak_driver_shows_beside_a_strong_one():
    ranking = rank(A + 0.2 * np.roll(B, 3) + 0.15 * noise(5), weak=B, strong=A, idle=C)
    weak = ranking.tables["ranking"].iloc[1]
    assert (weak["driver"], weak["lag"], weak["matters"]) == ("weak", 3, True)
    assert weak["false_alarm"] > 0.05 > weak["false_alarm_beside"]


def test_a_driver_that_is_given_twice_counts_once():
    assert rank(A + 0.5 * noise(5), one=A, other=2 * A).results["n_drivers"] == 1


def test_the_number_of_drivers_is_allowed_for_once():
    y = A + 1.5 * noise(5)
    alone = relate(y, yearly(A, "a")).results["false_alarm"]
    for among in (1, 2):
        both = [relate(y, yearly(x, "x"), among=among) for x in (A, C)]
        assert both[0].results["false_alarm"] == pytest.approx(1 - (1 - alone) ** among)
        assert ep.rank_drivers(both).results["false_alarm"] == pytest.approx(1 - (1 - alone) ** 2)


def test_drivers_that_do_not_overlap_each_other_are_ranked_but_not_compared():
    y = A + 0.3 * noise(5)
    halves = yearly(A[:40], "early", YEARS[:40]), yearly(A[40:], "late", YEARS[40:])
    ranking = ep.rank_drivers([relate(y, each) for each in halves])
    assert ranking.results["n_drivers"] == 2
    assert "overlap too little or not at all" in ranking.warnings[0]


def test_drivers_on_different_steps_are_compared():
    catch = (INDEX.shift(3) + 0.5 * noise(5, 960)).rename("catch")
    means = [ep.transform(each, method="resample", step="year") for each in (catch, INDEX)]
    monthly = ep.cross_correlation(catch, driver=INDEX)
    ranking = ep.rank_drivers([ep.cross_correlation(means[0], driver=means[1]), monthly])
    assert (ranking.tables["ranking"]["false_alarm"] < 0.001).all()
    assert (ranking.results["lag"], ranking.results["n_drivers"]) == (3, 1)


def test_relations_of_different_series_are_refused():
    other = ep.cross_correlation(yearly(B, "rain"), driver=yearly(A, "a"))
    with pytest.raises(ep.EpicycleError, match=r"different series \(catch and rain"):
        ep.rank_drivers([relate(C, yearly(A, "a")), other])


def test_the_search_names_the_season_and_its_table_has_the_ordinary_correlation():
    y = np.r_[0, WINTER[:-1]] + 0.3 * noise(5)
    found = relate(y, INDEX, search_months=True)
    assert (found.results["months"], found.results["lag"]) == ("Dec-Feb", 1)
    row = found.tables["months"].query("months == 'Dec-Feb' and lag == 1")
    assert row["correlation"].item() == found.results["correlation"]
    assert found.results["correlation"] == pytest.approx(
        np.corrcoef(y[2:], WINTER[1:-1])[0, 1], abs=0.03
    )


def test_the_search_keeps_the_whole_year_where_that_is_right():
    y = INDEX.to_numpy().reshape(-1, 12).mean(axis=1) + 0.3 * noise(5)
    results = relate(y, INDEX, search_months=True).results
    assert results["related"]
    assert results["months"] is None


def test_the_search_takes_the_seasons_that_were_observed():
    summer = INDEX[INDEX.index.month.isin([6, 7, 8, 9])]
    y = INDEX[6::12].to_numpy() + INDEX[5::12].to_numpy() + 0.3 * noise(5)
    assert relate(y, summer, search_months=True).results["months"] == "Jun-Aug"


def test_the_search_needs_months():
    with pytest.raises(ep.EpicycleError, match="Leave search_months out"):
        relate(A, yearly(B, "b"), search_months=True)


def test_overlapping_seasons_count_for_fewer_tests():
    assert independent_tests([A] * 12) == pytest.approx(1)
    assert independent_tests([noise(k, 5000) for k in range(12)]) == pytest.approx(12, abs=0.1)


def test_a_series_that_leads_is_not_said_to_follow():
    found = relate(np.roll(A, -1) + 0.2 * noise(5), yearly(A, "a"))
    assert (found.results["related"], found.results["reverse_lag"]) == (False, -1)
    assert "the other way: high catch goes with high a 1 year later" in found.findings[0]


def test_five_unrelated_drivers_seldom_matter_after_the_search():
    def matters(seed):
        y = yearly(noise(seed, 40, 0.6) + np.arange(40) / 10, "catch", YEARS[:40])
        drivers = (pd.Series(noise([seed, k], 480, 0.9), MONTHS[:480]) for k in range(1, 6))
        keys = {"lags": "leading", "search_months": True}
        found = [ep.cross_correlation(y, driver=each, **keys) for each in drivers]
        return ep.rank_drivers(found).results["related"], min(
            x.results["false_alarm"] for x in found
        )

    related, least = np.transpose([matters(seed) for seed in range(12)])
    assert related.sum() <= 1
    assert np.median(least) < 0.6  # Nor does the test pass by never coming near its level.
