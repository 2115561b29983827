import pytest
from support.monitors import CALM, FORECAST


def test_forecasts_are_kept_as_issued_and_scored_once_against_the_baselines(watch):
    fill = "  fill: {use: transform, method: interpolate}\n"
    watch.pipeline(fill + FORECAST + "  backtest: {horizon: 2, start: 2024-06}\n")
    watch.monitor("")
    watch.check()
    issued = watch.rows("SELECT time, forecast, lower, upper FROM forecasts")
    assert [row[0] for row in issued] == ["2025-01", "2025-02", "2025-03"]
    watch.check([*CALM[:-1], 0.12])
    watch.check([*CALM[:-1], 0.12, 0.4, None, 2.0])
    watch.check([*CALM[:-1], 0.12, 0.3, None, 2.0])
    assert watch.rows("SELECT DISTINCT stage FROM issues") == [("ahead",)]
    assert watch.rows("SELECT time, forecast, lower, upper FROM forecasts")[:3] == issued
    assert watch.rows("SELECT value FROM forecasts")[:4] == [(0.4,), (None,), (2.0,), (None,)]
    scores = watch.rows("SELECT lead, model, n, absolute, inside FROM scores")
    mean = sum(CALM) / 60
    assert {row[:2]: row[2:] for row in scores} == {
        (lead, model): (1, pytest.approx(abs(value - made)), model == "forecast" and lead == 1)
        for lead, value in ((1, 0.4), (3, 2.0))
        for model, made in {
            "forecast": issued[lead - 1][1],
            "naive": 0.1,
            "mean": mean,
            "seasonal_naive": CALM[47 + lead],
        }.items()
    }
    rmse = (((0.4 - issued[0][1]) ** 2 + (2.0 - issued[2][1]) ** 2) / 2) ** 0.5
    assert f"2 forecast values of index the RMSE is {rmse:.3g}, against 1.36 for" in watch.page
