"""What holds of every answer, on simulated records that look like the field's."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epicycle

pytestmark = pytest.mark.slow


def red(random, n, persistence):
    values = random.normal(size=n + 100)
    for t in range(1, len(values)):
        values[t] += persistence * values[t - 1]
    return values[100:] * np.sqrt(1 - persistence**2)


def yearly(values):
    return pd.Series(values, 2021 - len(values) + np.arange(len(values)))


def monthly(values):
    return pd.Series(values, pd.date_range(end="2020-12", periods=len(values), freq="MS"))


def predator(random):
    phase = np.cumsum(2 * np.pi / 9.6 * (1 + 0.12 * random.normal(size=90)))
    return yearly(300 * np.exp(1.2 * np.sin(phase) + 0.3 * random.normal(size=90)))


def brood_lines(random):
    lines = np.column_stack([np.exp(level + 0.4 * red(random, 30, 0.5)) for level in (3, 1.5)])
    return yearly(lines.ravel())


def epidemics(random):
    t = np.arange(300)
    rate = 5 + 1.2 * np.cos(2 * np.pi * t / 24) + 0.6 * np.cos(2 * np.pi * t / 12)
    cases = random.poisson(np.exp(rate + 0.25 * red(random, 300, 0.7))).astype(float)
    return monthly(np.where((t % 37 == 20) | (t // 6 == 20), np.nan, cases))


def tides(random):
    t = np.arange(24 * 45)
    parts = {12.4206: 0.6, 12.0: 0.2, 23.9345: 0.15}
    level = sum(size * np.cos(2 * np.pi * t / period + size) for period, size in parts.items())
    hours = pd.date_range("2020-03-01", periods=len(t), freq="h")
    return pd.Series(level + 0.08 * red(random, len(t), 0.95), hours)


def glaciations(random):
    ages = np.sort(random.uniform(0, 800, 600))
    ends = np.r_[0, np.cumsum(random.normal(100, 10, 10))]
    share = np.interp(ages, ends, np.arange(len(ends))) % 1
    return pd.Series(8 * share + red(random, 600, 0.7), pd.Index(ages, name="age_ka"))


def regimes(random):
    return yearly(np.repeat([40, 22, 45], [30, 28, 22]) + 3 * random.normal(size=80))


def rainfall(random):
    return yearly(random.gamma(2, 150, 45))


def red_noise(random):
    return monthly(red(random, 480, 0.85))


MAIN_PERIODS = {
    predator: 9.6,
    brood_lines: 2,
    epidemics: 24,
    tides: 12.42,
    glaciations: 100,
    regimes: None,
    rainfall: None,
    red_noise: None,
}
families = pytest.mark.parametrize("family", MAIN_PERIODS, ids=lambda family: family.__name__)


@pytest.fixture(scope="module")
def analyzed(tmp_path_factory):
    """Return a function that gives a family's record and its analysis, after any `change`."""

    @cache
    def analyze(family, change=None):
        record = family(np.random.default_rng(len(family.__name__))).rename("y")
        record = change(record) if change else record
        output = tmp_path_factory.mktemp("outputs")
        return record, epicycle.analyze(record, engine="local", output=output)

    return analyze


def answer(bundle):
    return " ".join(each["text"] for each in json.loads(bundle.read("answer.json"))["statements"])


def periods(bundle):
    tables = [name for name in ("cycles", "candidates") if name in bundle.tables["cycles"]]
    return [period for name in tables for period in bundle.table("cycles", name)["period"]]


def numbers(text):
    written = re.findall(r"(?<![\w.-])-?\d[\d,]*\.?\d*(?![\w-])", text)
    return [each.rstrip(".,").replace(",", "") for each in written]


@families
def test_the_answer_speaks_of_the_feature_with_the_most_variance(analyzed, family):
    _, bundle = analyzed(family)
    if period := MAIN_PERIODS[family]:
        assert periods(bundle)[0] == pytest.approx(period, rel=0.1)
        said = np.array(numbers(answer(bundle)), float)
        assert np.isclose(said, period * (1000 if family is glaciations else 1), rtol=0.1).any()
    else:
        assert bundle.results["cycles"]["n_cycles"] == 0
    if family is regimes:
        assert bundle.results["level"]["n_shifts"] == 2
        assert {"1971", "1999"} <= set(numbers(answer(bundle)))


def in_thousandths_a_century_earlier(record):
    dated = isinstance(record.index, pd.DatetimeIndex)
    earlier = record.index - (pd.DateOffset(years=100) if dated else 100)
    return pd.Series(1000 * record.to_numpy(), earlier, name=record.name)


@pytest.mark.parametrize("family", [predator, brood_lines, epidemics, regimes])
def test_another_unit_or_origin_changes_nothing(analyzed, family):
    (_, one), (_, other) = analyzed(family), analyzed(family, in_thousandths_a_century_earlier)
    assert periods(other) == pytest.approx(periods(one), rel=1e-3)
    assert other.results["level"]["shape"] == one.results["level"]["shape"]
    for column in ("forecast", "lower", "upper"):
        first, second = (each.table("forecast", "forecast")[column] for each in (one, other))
        assert list(second / 1000) == pytest.approx(list(first), rel=0.02, abs=0.01 * first.max())


def slow_swings(random):
    return monthly(0.6 * red(random, 130, 0.9).repeat(12) + red(random, 1560, 0.6))


def decadal_cycle(random):
    return monthly(np.cos(2 * np.pi * np.arange(1200) / 130) + red(random, 1200, 0.7))


def yearly_means(record):
    return record.groupby(record.index.year).mean()


@pytest.mark.parametrize(("family", "expected"), [(slow_swings, []), (decadal_cycle, [130 / 12])])
def test_months_and_their_yearly_means_agree_on_slow_swings(analyzed, family, expected):
    for change, steps in ((None, 12), (yearly_means, 1)):
        found = np.array(analyzed(family, change)[1].results["cycles"]["periods"]) / steps
        assert list(found[found > 4]) == pytest.approx(expected, rel=0.05)


@families
def test_an_amplitude_fits_in_the_range_and_a_shift_excludes_zero(analyzed, family):
    record, bundle = analyzed(family)
    if MAIN_PERIODS[family]:
        size = bundle.results["cycles"]["amplitude"]
        assert 0.3 * record.std() < size < (record.max() - record.min()) / 2
    if bundle.results["level"]["n_shifts"]:
        shifts = bundle.table("level", "changes")
        assert (shifts["size"].abs() > 2 * shifts["std_error"]).all()


def stored_numbers(bundle):
    cells = [np.ravel(value) for results in bundle.results.values() for value in results.values()]
    for stage, names in bundle.tables.items():
        for table in (bundle.table(stage, name) for name in names):
            cells += [table[name].to_numpy() for name in table if len(table) <= 200]
    found = [each.astype(float) for each in cells if each.dtype.kind in "fi"]
    texts = (str(x) for each in cells if each.dtype.kind in "UOM" for x in each)
    found.append(np.array([part for text in texts for part in re.findall(r"\d+", text)], float))
    return np.abs(np.concatenate(found))


@families
def test_every_number_in_the_answer_is_in_a_table(analyzed, family):
    _, bundle = analyzed(family)
    stored = stored_numbers(bundle)
    # A share is worded as a percentage, and thousands of years as years.
    stored = np.r_[stored, 100 * stored[stored <= 1], 1000 * stored * (family is glaciations)]
    text = re.sub(r"\d+% (prediction )?interval|< 0\.001", "", answer(bundle))
    for written in numbers(text):
        decimals = len(written.partition(".")[2]) or len(written.rstrip("0")) - len(written)
        assert np.nanmin(np.abs(stored - abs(float(written)))) <= 0.51 * 10.0**-decimals, written


@families
def test_the_forecast_starts_where_the_record_is_and_stays_where_it_can_be(analyzed, family):
    record, bundle = analyzed(family)
    if family is glaciations:
        assert "forecast" not in bundle.tables
        return
    table = bundle.table("forecast", "forecast")
    first, last = table["forecast"].iloc[[0, -1]]
    recent = record.iloc[-2] if family is brood_lines else record.iloc[-1]
    step = record.diff(2 if family is brood_lines else 1).abs().max()
    assert abs(first - recent) < step
    if family in (rainfall, red_noise):
        assert abs(last - record.mean()) < 0.5 * record.std()
    spread = record.max() - record.min()
    assert table["lower"].min() >= (0 if record.min() >= 0 else record.min() - spread)
    assert table["upper"].max() <= record.max() + 4 * spread


@pytest.mark.parametrize(
    "values",
    [
        np.r_[np.zeros(59), 1.0],
        np.tile([0.0, 1.0], 30),
        np.arange(60.0),
        1e15 + np.arange(60.0) % 7,
        1e-30 * np.sin(np.arange(60)),
        np.exp(np.arange(60.0)),
    ],
    ids=["one event", "exact", "line", "huge offset", "tiny", "explosive"],
)
def test_no_numerical_exception_reaches_the_user(values, tmp_path):
    bundle = epicycle.analyze(yearly(values).rename("y"), engine="local", output=tmp_path)
    text = (bundle.path.parent / "analysis.yaml").read_text(encoding="utf-8") + answer(bundle)
    assert not re.search(r"\w+Error|\bnan\b|\binf\b", text)
    assert answer(bundle)
