import asyncio
import datetime

import pytest

from epicycle.spec.monitor_cron import checked, ticks

NOW = datetime.datetime(2026, 1, 1, 12, tzinfo=datetime.UTC)
NEXT = {
    "@weekly": "2026-01-04 00:00",
    "0 9 L * *": "2026-01-31 09:00",
    "0 9 * * 5L": "2026-01-30 09:00",
    "0 9 * * SAT-SUN": "2026-01-03 09:00",
    "0 9 */2 * 1": "2026-01-03 09:00",  # Odd days or Mondays, and not those that are both.
    "0 9 * * 1#2": "2026-01-12 09:00",
    "0 9 2 * */3": "2026-01-02 09:00",
    "0 9 ? feb fri": "2026-02-06 09:00",
    "0 9 * * 5/2": "2026-01-02 09:00",
    "5/20 * * * *": "2026-01-01 12:05",
    "0 9 1 nov-feb *": "2026-02-01 09:00",
    "0 9 1 dec/2 *": "2026-12-01 09:00",
    "0 0 29 2 *": "2028-02-29 00:00",
}


@pytest.mark.parametrize("text", NEXT)
def test_the_next_time(text):
    before, after = ticks(checked(text), "UTC", NOW)
    assert (before <= NOW, f"{after:%Y-%m-%d %H:%M}") == (True, NEXT[text])


@pytest.mark.parametrize(
    "text",
    [
        *("0 9 LW * *", "0 9 * * 1,5#2", "0 0 31 2 1", "R 9 * * *", "0 9 * *", "0 9 * * * 5"),
        *("0 9 15W * *", "0 9 1 * 5#2"),
    ],
)
def test_what_prefect_would_not_run_at_our_times_is_refused(text):
    with pytest.raises(ValueError, match="is no cron schedule"):
        checked(text)


@pytest.mark.slow
def test_prefects_scheduler_agrees():
    from prefect.server.schemas.schedules import CronSchedule

    for text in map(checked, NEXT):
        dates = CronSchedule(cron=text, timezone="Europe/Paris").get_dates(n=8, start=NOW)
        before = NOW
        for date in asyncio.run(dates):
            assert date == ticks(text, "Europe/Paris", before)[1]
            before = datetime.datetime.fromtimestamp(date.timestamp(), datetime.UTC)
