import pytest
from support import ROOT, SUNSPOTS

from epicycle.errors import ConfigError
from epicycle.spec.durations import seconds
from epicycle.spec.monitor import open_monitor


def opened(folder, text):
    (folder / "pipe.yaml").write_text(f"stages:\n  load: {{source: '{SUNSPOTS}'}}\n  episodes:\n")
    (folder / "watch.yaml").write_text(text)
    return open_monitor(folder / "watch.yaml")


def test_the_pipeline_is_the_only_required_key(tmp_path):
    monitor = opened(tmp_path, "pipeline: pipe.yaml")
    assert (monitor.name, monitor.keys.schedule.cron) == ("watch", "0 9 * * *")
    assert list(monitor.pipeline.nodes) == ["load", "episodes"]


def test_every_key(tmp_path):
    monitor = opened(
        tmp_path,
        "pipeline: pipe.yaml\nname: sun\nset: {episodes.threshold: 2}\nschedule: {every: 6 hours}\n"
        "stale_after: 75 days\nalerts: [{value: episodes.length, equals: 0}]\nnotify: ${UNSET}",
    )
    assert monitor.pipeline.nodes["episodes"].keys["threshold"] == 2
    assert seconds(monitor.keys.schedule.every) == 21600
    assert (list(monitor.alerts), monitor.keys.notify) == (["episodes.length is 0"], ["${UNSET}"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("alert: []", "alert: A monitor has no such key. Did you mean alerts?"),
        ("schedule: daily", "schedule: Write either {cron"),
        ("schedule: {cron: '61 * * * *'}", 'schedule.cron: "61 * * * *" is no cron schedule'),
        ("schedule: {cron: '0 0 30 2 *'}", 'schedule.cron: "0 0 30 2 *" is no cron schedule'),
        ("schedule: {cron: '@daily', timezone: America/Lma}", "Did you mean America/Lima?"),
        ("schedule: {every: 6}", 'schedule.every: "6" will not do. Write a length of time with'),
        ("schedule: {cron: '0 9 LW * *'}", "Prefect does not know W"),
        ("timeout: soon", 'timeout: "soon" is not a length of time'),
        ("alerts: [{value: load.n, above: 1, format: '%d'}]", '"%d" is no format for a number'),
        ("stale_after: 3 moons", 'stale_after: "3 moons" will not do.'),
        ("stale_after: {lod: 3 days}", "No stage of this name reads a source. Did you mean load?"),
        ("alerts: [{value: episodes.state}]", "needs exactly one of equals, above, below, changes"),
        ("alerts: [{value: episodes.stat, equals: a}]", 'no result "stat". Did you mean state?'),
        ("alerts: [{value: episode.state, equals: a}]", "Did you mean episodes?"),
        ("alerts: [{value: load.n, abov: 1}]", "An alert has no such key. Did you mean above?"),
        ("alerts: [{value: load.n, above: 1}, {value: load.n, above: 1}]", "two alerts called"),
        ("outside_forecast: true", "The pipeline makes no forecast."),
        ("set: {episodes.treshold: 1}", "Did you mean threshold?"),
        ("notify: [s3cret]", "notify: Expected an Apprise URL"),
        ("notify: ['json://s3cret/${A-B}']", "notify: Write a variable as ${NAME}"),
    ],
)
def test_a_fault_has_its_line_and_remedy(tmp_path, line, message):
    with pytest.raises(ConfigError) as caught:
        opened(tmp_path, f"pipeline: pipe.yaml\n{line}")
    assert "watch.yaml:2: " in str(caught.value)
    assert message in str(caught.value)
    assert "s3cret" not in str(caught.value)


def test_all_faults_come_at_once(tmp_path):
    with pytest.raises(ConfigError) as caught:
        opened(tmp_path, "pipeline: pip.yaml\nfailures: 0\nschedule: 3")
    first, second, third = str(caught.value).splitlines()
    assert "watch.yaml:1: pipeline: " in first
    assert "Did you mean" in first
    assert ("failures" in second, "schedule" in third) == (True, True)


def test_a_pipeline_is_no_monitor(tmp_path):
    with pytest.raises(ConfigError, match="This is a pipeline, not a monitor"):
        opened(tmp_path, "stages: {}")


@pytest.mark.parametrize("name", ["enso", "sunspots"])
def test_the_shipped_monitors_are_valid(name):
    assert open_monitor(ROOT / "configs" / "monitors" / f"{name}.yaml").alerts
