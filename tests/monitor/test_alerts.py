import base64

import pytest
from support import cli
from support.monitors import CALM, WARM, Site, table

HOT = [*CALM, 0.8, 0.9]
FORECAST = (
    "  model: {use: smoothing, method: ses, alpha: 0.1}\n  ahead: {use: forecast, horizon: 3}\n"
)


def test_the_first_check_tells_only_what_holds(watch):
    watch.monitor(
        "alerts:\n- {value: episodes.state, equals: [warm, cold]}\n"
        "- {value: episodes.state, changes: true}\n- {value: episodes.latest, below: 0}"
    )
    assert watch.told([2, 2, 2, *HOT]) == [("episodes.state is warm or cold", "began")]


def test_above_below_and_changes(watch):
    watch.monitor(
        "alerts:\n- {name: high, value: episodes.latest, above: 0.3}\n"
        "- {name: low, value: episodes.latest, below: 0}\n"
        "- {name: state, value: episodes.state, changes: true}"
    )
    assert watch.told([*CALM, 0.3]) == []
    (high,) = watch.check([*CALM, 0.3, 0.4]).alerts
    assert high.text.startswith("episodes.latest is 0.4, above 0.3; it was 0.3.")
    assert watch.told([*CALM, 0.3, 0.4, 0.4]) == []
    done = watch.check([*CALM, 0.3, 0.4, 0.4, -0.7])
    assert [(each.event, each.text.partition(". ")[0]) for each in done.alerts] == [
        ("ended", "episodes.latest is -0.7, no longer above 0.3; it was 0.4"),
        ("began", "episodes.latest is -0.7, below 0; it was 0.4"),
        ("happened", "episodes.state is cold_pending; it was neutral"),
    ]


def test_a_limit_on_text_is_a_warning(watch):
    watch.monitor("alerts: [{name: odd, value: episodes.state, above: 1}]")
    warning = "The alert odd cannot be judged: episodes.state is neutral, which is no number."
    assert watch.check().warnings == watch.check().warnings == (warning,)
    assert warning in watch.page


@pytest.mark.parametrize(
    ("keys", "value", "fires"),
    [
        ("revision_above: 0.3", 0.4, False),  # 0.4 - 0.1 is a little over 0.3 in binary.
        ("revision_above: 0.3", 0.41, True),
        ("revision_above: {load: 0}", 0.101, True),
        ("revision_above: null", 9, False),
        ("", 0.15, False),
        ("", 0.2, True),
    ],
)
def test_a_revision_alerts_past_its_size(watch, keys, value, fires):
    watch.monitor(keys)
    watch.check()
    assert watch.told([value, *CALM[1:]]) == [("revision of load", "happened")] * fires
    assert watch.told() == []


def test_data_grow_stale_while_nothing_changes(watch):
    watch.monitor("stale_after: 45 days")
    assert watch.told() == watch.told(days=35) == []
    (stale,) = watch.check(days=2).alerts
    assert stale.text == (
        "The data in index.csv are 46 days old, and the limit is 45 days. "
        "The latest value is 0.1, at 2024-12."
    )
    assert watch.told([0.11, *CALM[1:]]) == []
    assert watch.told([*CALM, 0.2]) == [("stale data in load", "ended")]


def test_numbered_data_are_as_old_as_their_last_new_value(watch):
    watch.monitor("stale_after: {load: 1 week}")
    (watch.folder / "index.csv").write_text("t,y\n1,0.1\n2,-0.2\n3,0.3\n")
    assert watch.told() == watch.told(days=7) == []
    assert watch.told() == [("stale data in load", "began")]


def test_a_value_outside_the_last_forecast(watch):
    watch.pipeline(FORECAST)
    watch.monitor("outside_forecast: true")
    assert watch.told() == watch.told([*CALM, 0.1]) == []
    (alert,) = watch.check([*CALM, 0.1, 2.0]).alerts
    ((centre, lower, upper),) = watch.rows(
        "SELECT forecast, lower, upper FROM forecasts WHERE issue = 2 AND lead = 1"
    )
    assert alert.text == (
        "index is 2 at 2025-02, outside the limits of the forecast from 2025-01: "
        f"{centre:.4g} ({lower:.4g} to {upper:.4g})."
    )
    assert watch.told([*CALM, 0.1, 2.0, 3.0]) == []
    assert watch.told([*CALM, 0.1, 2.0, 3.0, 0.4]) == [("outside ahead", "ended")]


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


def test_each_channel_catches_up_by_itself_and_in_order(watch, receiver):
    other = Site()
    watch.monitor(f'{WARM}notify: ["json://{receiver.host}", "json://{other.host}"]')
    receiver.status = 500
    watch.check(HOT)
    done = watch.check([*HOT, 0.0])
    assert (done.error, receiver.posts) == ("", [])
    assert done.warnings == (
        "2 notices could not be sent to channel 1 (JSON): the service answered with status 500. "
        "The next check tries again.",
    )
    assert "2 notices could not be sent yet" in watch.page
    receiver.status = 200
    assert watch.check().warnings == watch.check().warnings == ()
    other.close()
    assert receiver.posts == other.posts
    assert receiver.titles == ["index: warm", "index: warm has ended"]
    assert "could not be sent" not in watch.page


def test_a_waiting_notice_follows_a_corrected_url(watch, receiver):
    gone = Site()
    gone.close()
    watch.monitor(f'{WARM}notify: "json://{gone.host}"')
    assert "no connection" in watch.check(HOT).warnings[0]
    watch.monitor(f'{WARM}notify: "json://{receiver.host}"')
    watch.check()
    assert receiver.titles == ["index: warm"]


def test_secrets_reach_no_file_and_no_output(watch, provider, receiver, monkeypatch):
    secrets = {
        "HOOK": "hook-s3cret",
        "WORD": "word-s3cret",
        "PLACE": "s3cr",
        "TYPED": "typed-s3cret",
    }
    for name, value in secrets.items():
        monkeypatch.setenv(name, value)
    source = f"http://me:${{WORD}}@{provider.host}/${{PLACE}}/index.csv?token={secrets['TYPED']}"
    watch.pipeline("  episodes: {min_length: 2}\n", f'source: "{source}"')
    watch.monitor(f'{WARM}failures: 1\nnotify: ["json://{receiver.host}/${{HOOK}}"]')
    said = []
    echo = f"<html><body>{secrets['WORD']}</body></html>".encode()
    for provider.body, provider.status, receiver.status in (
        (table(HOT), 200, 403),
        (echo, 200, 403),
        (b"", 401, 200),
        (table(CALM[:9]), 200, 200),
    ):
        said += cli("monitor", watch.path, "--once", "--engine=local", "--output", watch.output)[1:]
    said += cli("status", "--output", watch.output)[1:]
    login = base64.b64encode(b"me:word-s3cret").decode()
    assert provider.requests[0] == ("/s3cr/index.csv?token=typed-s3cret", f"Basic {login}")
    assert receiver.titles == ["index: warm", "index: repeated failure"]
    assert "s3cr" not in str(said) + str(receiver.posts)
    for path in watch.output.rglob("*"):
        assert "s3cr" not in path.name
        assert not path.is_file() or b"s3cr" not in path.read_bytes(), path
