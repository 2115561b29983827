"""Checks that cannot record themselves: killed ones, and those that meet a full disk."""

import sqlite3

import pytest
from support.monitors import CALM, WARM

from epicycle.errors import StorageError
from epicycle.monitor import attempts, check
from epicycle.monitor.history import History

BEGAN, ENDED = "index: repeated failure", "index: repeated failure has ended"


@pytest.fixture
def watched(watch, receiver):
    watch.monitor(f'{WARM}notify: "json://{receiver.host}"')
    watch.check()
    return watch


def test_killed_checks_count_and_alert_though_none_ever_ends(watched, receiver, monkeypatch):
    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(check, "call_with_timeout", die)
        for count in range(1, 6):
            with pytest.raises(KeyboardInterrupt):
                watched.check()
            summary, banner = watched.status()
            assert (summary.ok, summary.failures, banner.level) == (False, count, "bad")
            assert receiver.titles == [BEGAN] * (count > 3)
    assert "failed, as 4 in a row have. It did not finish" in watched.page
    assert [each.event for each in watched.check().alerts] == ["began", "ended"]
    assert receiver.titles == [BEGAN, ENDED]
    assert watched.rows("SELECT count(*) FROM checks WHERE error != ''") == [(5,)]
    assert (watched.status()[0].ok, attempts.begun(watched.home)) == (True, [])


def test_a_check_under_way_is_no_failure(watched, monkeypatch):
    seen = []
    monkeypatch.setattr(
        check, "call_with_timeout", lambda work, *_: seen.append(watched.status()[0]) or work()
    )
    watched.check()
    assert (seen[0].ok, seen[0].failures) == (True, 0)


def test_a_full_disk_alerts_once_and_its_checks_are_recorded_later(watched, receiver, monkeypatch):
    def full(*_, **__):
        raise sqlite3.OperationalError("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(History, "add", full)
        for count in range(1, 5):
            assert "disk is full" in watched.check([*CALM, 0.1]).error
            assert receiver.titles == [BEGAN] * (count >= 3)
    assert receiver.posts[0][1].startswith("3 checks in a row failed. The history ")
    assert watched.status()[0].failures == 4
    assert watched.check().new == 1
    assert receiver.titles == [BEGAN, ENDED]
    assert "after 4 failures" in receiver.posts[1][1]


def test_where_nothing_can_be_counted_the_first_failure_alerts(watched, receiver, monkeypatch):
    def refuse(*_):
        raise StorageError("Read-only file system.")

    monkeypatch.setattr(attempts, "begin", refuse)
    watched.check()
    assert receiver.posts == [(BEGAN, "A check failed. Read-only file system.")]


def test_a_damaged_history_alerts(watched, receiver):
    (watched.home / "history.sqlite").write_bytes(b"not a database" * 100)
    for _ in range(4):
        watched.check()
    assert receiver.titles == [BEGAN]
