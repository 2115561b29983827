import re

import pytest
from support.monitors import CALM, CHANCES, EPISODES, FORECAST, HOT


def test_the_first_check_tells_only_what_holds(watch):
    watch.monitor(
        "alerts:\n- {value: episodes.state, equals: [warm, cold]}\n"
        "- {value: episodes.state, changes: true}\n- {value: episodes.latest, below: 0}"
    )
    assert watch.alerts([2, 2, 2, *HOT]) == [("episodes.state is warm or cold", "began")]


def test_above_below_and_changes(watch):
    watch.monitor(
        "alerts:\n- {name: high, value: episodes.latest, above: 0.3}\n"
        "- {name: low, value: episodes.latest, below: 0}\n"
        "- {name: state, value: episodes.state, changes: true}"
    )
    assert watch.alerts([*CALM, 0.3]) == []
    (high,) = watch.check([*CALM, 0.3, 0.4]).alerts
    assert high.text.startswith("index is +0.4, above +0.3; it was +0.3.")
    assert watch.alerts([*CALM, 0.3, 0.4, 0.4]) == []
    done = watch.check([*CALM, 0.3, 0.4, 0.4, -0.7])
    assert [(each.event, each.text.partition(". ")[0]) for each in done.alerts] == [
        ("ended", "index is -0.7, no longer above +0.3; it was +0.4"),
        ("began", "index is -0.7, below +0.0; it was +0.4"),
        ("happened", "The state of index is cold pending; it was neutral"),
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
    assert watch.alerts([value, *CALM[1:]]) == [("revision of load", "happened")] * fires
    assert watch.alerts() == []


def test_data_grow_stale_while_nothing_changes(watch):
    watch.monitor("stale_after: 45 days")
    assert watch.alerts() == watch.alerts(days=35) == []
    (stale,) = watch.check(days=2).alerts
    assert stale.text == (
        "The data in index.csv date from 2025-01-01 00:00 UTC, over 45 days ago. "
        "The latest value is 0.1, at 2024-12."
    )
    assert watch.status()[1].problems == ["index.csv is stale: its latest value is at 2024-12."]
    assert watch.alerts([0.11, *CALM[1:]]) == []
    assert watch.alerts([*CALM, 0.2]) == [("stale data in load", "ended")]


def test_numbered_data_are_as_old_as_their_last_new_value(watch):
    watch.monitor("stale_after: {load: 1 week}")
    (watch.folder / "index.csv").write_text("t,y\n1,0.1\n2,-0.2\n3,0.3\n")
    assert watch.alerts() == watch.alerts(days=7) == []
    assert watch.alerts() == [("stale data in load", "began")]


def test_a_value_outside_the_last_forecast(watch):
    watch.pipeline(FORECAST)
    watch.monitor("outside_forecast: true")
    assert watch.alerts() == watch.alerts([*CALM, 0.1]) == []
    (alert,) = watch.check([*CALM, 0.1, 2.0]).alerts
    ((centre, lower, upper),) = watch.rows(
        "SELECT forecast, lower, upper FROM forecasts WHERE issue = 2 AND lead = 1"
    )
    assert alert.text == (
        "index is 2 at 2025-02, outside the prediction interval from 2025-01: "
        f"{centre:.4g} ({lower:.4g} to {upper:.4g})."
    )
    assert watch.alerts([*CALM, 0.1, 2.0, 3.0]) == []
    assert watch.alerts([*CALM, 0.1, 2.0, 3.0, 0.4]) == [("outside ahead", "ended")]


def test_an_alert_is_worded_as_its_keys_say(watch):
    keys = 'label: RONI, format: "{:+.1f} °C", limit_label: the El Niño threshold'
    watch.monitor(f"alerts: [{{value: episodes.latest, above: 0.45, {keys}}}]")
    (began,) = watch.check([*CALM, 1.0]).alerts
    assert began.text.startswith("RONI is +1.0 °C, above the El Niño threshold. ")
    (ended,) = watch.check([*CALM, 1.0, -0.01]).alerts
    assert ended.text.startswith(
        "RONI is +0.0 °C, no longer above the El Niño threshold; it was +1.0 °C. "
    )
    assert "RONI is +0.0 °C, not above the El Niño threshold." in watch.page


def test_an_alert_without_a_label_reads_as_a_sentence(watch):
    watch.pipeline(EPISODES + CHANCES, load="source: index.csv, label: RONI, unit: °C")
    watch.monitor(
        "alerts:\n- {value: episodes.length, above: 62}\n- {value: episodes.latest, above: 0.45}\n"
        "- {value: outlook.above, above: 0.5}\n- {value: outlook.next, above: 0}\n"
        "- {value: load.n, above: 0}"
    )
    found = [each.text.partition(". ")[0] for each in watch.check([*CALM, 0.9, 1.0]).alerts]
    assert found[0] == "RONI is +1.0 °C, above +0.45 °C"
    assert re.fullmatch(
        r"The chance of El Niño in February 2025 to April 2025 is \d\d%, above 50%", found[1]
    )
    assert re.fullmatch(r"The forecast of RONI for March 2025 is 0.9\d+ °C, above 0 °C", found[2])
    assert found[3] == "For RONI, the number of values that are not missing is 62, above 0"
    watch.monitor("alerts: [{value: episodes.length, above: 2}]")
    (alert,) = watch.check([*CALM, 0.9, 1.0, 1.1]).alerts
    assert alert.text.startswith("The warm episode in RONI has now lasted 3 months, more than 2 mo")


@pytest.mark.parametrize("result", ["focus_above", "above", "next", "highest"])
def test_an_outlook_whose_time_has_passed_raises_no_alert(watch, result):
    watch.pipeline(CHANCES)
    watch.monitor(f"alerts: [{{name: likely, value: outlook.{result}, above: 0.5}}]")
    done = watch.check([*CALM, 1.0, 2.0], days=1000)
    assert done.alerts == ()
    assert re.match(
        "The alert likely cannot be judged. .*202.*, which has passed", done.warnings[-1]
    )
    assert "This outlook awaits newer data: May 2025 to July 2025 has passed." in watch.page


def test_an_alert_on_an_outlook_outlasts_the_wait_for_data_but_not_its_season(watch):
    watch.pipeline(CHANCES)
    watch.monitor(
        "alerts: [{name: next, value: outlook.next, above: 0.5}, "
        "{name: summer, value: outlook.focus_above, above: 0.5}]"
    )

    def on(month, day):
        watch.now = watch.now.replace(month=month, day=day)
        return watch.alerts(days=0)

    watch.publish([*CALM, 1.0, 2.0])
    assert on(3, 8) == [("next", "began"), ("summer", "began")]
    watch.publish([*CALM, 1.0, 2.01])
    assert on(4, 7) == []  # March has passed, and its value is not yet late.
    assert on(5, 1) == [("next", "ended")]
    assert on(7, 31) == []
    assert on(8, 1) == [("summer", "ended")]
    assert "The latest outlook is for May 2025 to July 2025, which has passed." in watch.page
    watch.publish([*CALM, 1.0, 2.01, 2.0, 2.1, 2.0, 2.1, 2.0])
    assert on(8, 8) == [("next", "began"), ("summer", "began")]


def test_a_renamed_alert_stays_in_force_and_does_not_begin_again(watch):
    watch.check(HOT)
    watch.monitor("alerts: [{name: El Niño, value: episodes.state, equals: warm}]")
    assert watch.alerts() == []
    assert watch.status()[0].active == {"El Niño": "2025-01-10T09:00:00+00:00"}
    assert watch.alerts([*HOT, 0.0]) == [("El Niño", "ended")]


def test_an_alert_on_a_chance(watch):
    watch.pipeline(
        "  smoothing: {method: ses, alpha: 0.9}\n  forecast: {thresholds: [-0.5, 0.5]}\n"
    )
    keys = 'label: the chance of El Niño, format: "{:.0%}"'
    watch.monitor(f"alerts: [{{value: forecast.above, above: 0.5, {keys}}}]")
    assert watch.alerts() == []
    (alert,) = watch.check([*CALM, 1.0, 2.0, 3.0]).alerts
    assert alert.text.startswith("The chance of El Niño is over 99%, above 50%; it was ")


GAUGE = """
from epicycle.stage import Output, Series, Stage

class Gauge(Stage):
    def run(self, series: Series) -> Output:
        last = series.values[-1]
        return Output(results={} if last == 8 else {"level": None if last == 9 else last})
"""


@pytest.mark.parametrize("gone", [8, 9], ids=["absent", "null"])
def test_a_result_that_goes_ends_its_alert_or_tells_that_it_is_blind(watch, gone):
    (watch.folder / "gauge.py").write_text(GAUGE)
    watch.pipeline("  gauge:\nplugins: [gauge.py]\n", "source: index.csv, missing: []")
    watch.monitor(
        "alerts: [{name: low, value: gauge.level, below: 1}, "
        "{name: high, value: gauge.level, above: 1}]"
    )
    assert watch.alerts() == [("low", "began")]
    ended, blind = watch.check([*CALM, gone]).alerts
    assert (ended.name, ended.event, blind.name) == ("low", "ended", "high cannot be judged")
    assert "is missing, so this alert can no longer be judged; it was 0.1." in ended.text
    assert watch.alerts([*CALM, gone, gone]) == []
    summary, banner = watch.status()
    assert (summary.active, summary.results) == ({}, {"gauge.level": None})
    assert banner.headline == "An alert cannot be judged"
    assert watch.alerts([*CALM, gone, gone, 0.5]) == [("low", "began")]


def test_data_that_came_while_the_clock_was_ahead_still_grow_stale(watch):
    watch.monitor("stale_after: 1 week")
    (watch.folder / "index.csv").write_text("t,y\n1,0.1\n2,-0.2\n3,0.3\n")
    assert watch.alerts(days=1000) == watch.alerts(days=-1000) == []
    assert watch.alerts(days=8) == [("stale data in load", "began")]
