import json

from support import cli, monitors
from support.monitors import CALM, WARM

import epicycle

watch, receiver = monitors.watch, monitors.receiver


def once(watch, *more):
    return cli("monitor", watch.path, *more, "--once", "--engine=local", "--output", watch.output)


def test_once_prints_a_line_for_each_monitor_and_fails_if_one_does(watch):
    watch.publish([*CALM, 0.8, 0.9])
    (watch.folder / "bad.csv").write_text("<html><body>Gone</body></html>")
    other = watch.folder / "other.yaml"
    other.write_text("pipeline: pipe.yaml\nset: {load.source: bad.csv}")
    code, out, err = once(watch, other, "--json")
    good, bad = map(json.loads, out.splitlines())
    assert list(good) == ["name", "changed", "new", "revised", "withdrawn", "alerts", "bundle"]
    assert (good["name"], good["changed"], good["new"]) == ("index", True, 62)
    assert [(each["name"], each["event"]) for each in good["alerts"]] == [("warm", "began")]
    assert epicycle.open_bundle(good["bundle"]).results["episodes"]["state"] == "warm"
    assert (code, bad["changed"], bad["bundle"]) == (1, False, None)
    assert "other: The check failed. load: bad.csv" in err
    code, out, err = once(watch)
    assert (code, err) == (0, "")
    assert "index: Nothing has changed." in out


def test_status_without_a_history(watch):
    assert "No monitor has a history" in cli("status", "--output", watch.output)[1]
    watch.check()
    code, _, err = cli("status", "indx", "--output", watch.output)
    assert code == 2
    assert "no history of indx. Did you mean index?" in err


def test_the_channels_can_be_tried(watch, receiver, monkeypatch):
    def attempt():
        return cli("monitor", watch.path, "--test-notify", "--output", watch.output)

    assert "There is no channel to try" in attempt()[2]
    watch.monitor('notify: ["${HOOK}"]')
    code, _, err = attempt()
    assert code == 2
    assert "index.yaml:2: notify: There is no environment variable HOOK" in err
    monkeypatch.setenv("HOOK", f"http://{receiver.host}/s3cret")
    code, _, err = attempt()
    assert (code, "s3cret" in err) == (2, False)
    assert "Apprise cannot use the URL in HOOK" in err
    monkeypatch.setenv("HOOK", f"json://{receiver.host}/s3cret")
    assert attempt()[:2] == (0, "index: channel 1 (HOOK) took the test notice.\n")
    assert receiver.titles == ["index: test"]
    receiver.status = 404
    code, _, err = attempt()
    assert (code, "status 404" in err) == (1, True)
    assert not watch.output.exists()


def test_wrong_calls(watch):
    twin = watch.folder / "twin.yaml"
    twin.write_text("pipeline: pipe.yaml\nname: index")
    for (code, _, err), words in (
        (cli("monitor"), "Name a monitor file"),
        (cli("monitor", watch.path, "--accept-shorter"), "Add --once"),
        (once(watch, twin), "is called index too"),
    ):
        assert (code, words in err) == (2, True), err
    watch.pipeline("  episodes: {treshold: 1}\n")
    code, _, err = once(watch)
    assert (code, "Did you mean threshold?" in err) == (2, True)
    assert not watch.output.exists()


def test_a_single_check_takes_a_schedule_that_cannot_be_served(watch):
    watch.monitor("schedule: {cron: '0 9 LW * *'}")
    assert once(watch)[0] == 0
    code, _, err = cli("monitor", watch.path, "--output", watch.output)
    assert (code, "is no cron schedule" in err) == (2, True)


def test_an_edit_that_orphans_an_alert_is_a_failed_check(watch, receiver):
    watch.monitor(f'{WARM}failures: 1\nnotify: "json://{receiver.host}"')
    once(watch)
    watch.pipeline("  renamed: {use: episodes}\n")
    assert once(watch)[0] == 2
    assert "The pipeline has no stage episodes" in receiver.posts[0][1]
