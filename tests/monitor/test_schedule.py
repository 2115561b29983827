import datetime

import pytest


@pytest.mark.parametrize(
    ("keys", "served", "due", "grace"),
    [
        ("", False, "2025-01-11T09:00", 30),
        ("schedule: {every: 10 minutes}", False, "2025-01-10T09:10", 10),
        ("schedule: {cron: '0 12 * * *'}\ntimeout: 2 hours", True, "2025-01-10T12:00", 120),
        ("schedule: {cron: '0 12 * * *'}", False, "2025-01-11T09:00", 30),
        ("schedule: {cron: '0 7 * * 1-5', timezone: Asia/Tokyo}", True, "2025-01-12T22:00", 30),
    ],
)
def test_a_check_is_overdue_some_time_after_it_was_due(watch, keys, served, due, grace):
    watch.monitor(keys)
    watch.check(served=served)
    due = f"{due}:00+00:00"
    watch.now = datetime.datetime.fromisoformat(due) + datetime.timedelta(minutes=grace)
    summary, banner = watch.status()
    assert (summary.due, summary.ok, banner.headline) == (due, True, "The monitor is working")
    assert f'data-deadline="{watch.now.isoformat()}"' in watch.page
    watch.now += datetime.timedelta(seconds=1)
    summary, banner = watch.status()
    assert (summary.overdue, summary.ok, banner.headline) == (True, False, "A check is overdue")


@pytest.mark.parametrize(
    ("gaps", "days"),
    [([7, 7], 7), ([1, 1, 3, 1], 3), ([90], 1), ([1, 90, 1], 1), ([7, 90, 7], 7), ([400, -399], 1)],
)
def test_with_no_schedule_the_users_rhythm_is_learnt_but_no_pause(watch, gaps, days):
    for gap in (1, *gaps):
        watch.check(days=gap)
    assert watch.status()[0].due == (watch.now + datetime.timedelta(days)).isoformat()


def test_a_check_under_a_clock_that_was_ahead_postpones_nothing(watch):
    watch.check(days=400)
    watch.now -= datetime.timedelta(398)
    summary, banner = watch.status()
    assert (summary.overdue, summary.ok) == (True, False)
    assert "which is still to come. Correct the clock" in banner.problems[0]
    watch.check()
    assert watch.status()[0].ok
