import json
import re
import shutil
import sqlite3
from pathlib import Path

import pytest
from support import REFERENCE, ROOT, cli, needs_reference
from support.monitors import CALM, EPISODES, WARM

import epicycle

FORMAT_1 = Path(__file__).with_name("format-1")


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


def test_the_page_and_the_terminal_say_the_same(watch, drawn):
    watch.pipeline(EPISODES + "  smoothing: {method: ses}\n  forecast: {horizon: 2}\n")
    watch.monitor("alerts: [{name: <b>warm, value: episodes.state, equals: warm}]")
    watch.check()
    watch.check([0.4, *CALM[1:], 0.8, 0.9])
    code, out, _ = cli("status", watch.path, "--output", watch.output)
    assert code == 0
    for text in (
        "The last good check was at 2025-01-11 09:00 UTC.",
        "A warm episode is under way",
        "index is 0.9 at 2025-02.",
        "The forecast of index from",
        "The largest revision is +0.3 at 2020-01",
        "Over 2 forecast values of index",
    ):
        assert text in out
        assert text in watch.page
    assert "<b>warm" not in watch.page
    assert watch.page.count('<img src="data:image/png') == 3
    assert set(re.findall(r'(?:src|href)="(?!data:|#)([^"]*)', watch.page)) == {"../index.html"}
    index = (watch.home.parent / "index.html").read_text(encoding="utf-8")
    assert 'href="index/status.html"' in index
    assert "episodes.state is warm" in index
    summary = json.loads(cli("status", "--output", watch.output, "--json")[1])
    assert (summary["ok"], summary["vintages"], list(summary["active"])) == (True, 2, ["<b>warm"])


def test_status_without_a_history(watch):
    assert "No monitor has a history" in cli("status", "--output", watch.output)[1]
    watch.check()
    code, _, err = cli("status", "indx", "--output", watch.output)
    assert code == 2
    assert "no history of indx. Did you mean index?" in err


def test_any_vintage_is_analysed_again_by_number_or_by_day(watch):
    watch.pipeline(f"{EPISODES}  other: {{use: load, source: other.csv}}\n")
    watch.publish(CALM[:12], "other.csv")
    bundles = [watch.check().bundle, watch.check([*CALM, 0.8]).bundle]
    watch.publish(CALM[:13], "other.csv")
    watch.check()
    before = (watch.home / "history.sqlite").read_bytes()

    def replay(vintage):
        return cli(
            "replay", watch.path, vintage, "--engine=local", "--json", "--output", watch.output
        )

    for vintage, row in (("1", 0), ("2", 0), ("3", 1), ("2025-01-11", 1)):
        assert Path(json.loads(replay(vintage)[1])["bundle"]) == bundles[row]
    assert (watch.home / "history.sqlite").read_bytes() == before
    code, _, err = replay("9")
    assert code == 2
    assert "no vintage 9. Write a number from 1 to 4, or a day from 2025-01-10 on." in err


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


def test_a_history_of_format_1_opens_and_goes_on(watch):
    """Every release must pass this with the files as they are."""
    shutil.copytree(FORMAT_1 / "vintages", watch.home / "vintages")
    database = sqlite3.connect(watch.home / "history.sqlite")
    database.executescript((FORMAT_1 / "history.sql").read_text(encoding="utf-8"))
    database.close()
    watch.pipeline(EPISODES + "  smoothing: {method: ses}\n  forecast: {horizon: 2}\n")
    watch.monitor(WARM)
    code, out, _ = cli("status", "--output", watch.output)
    assert code == 0
    assert "Alerts in force: warm (since 2025-01-11 09:00 UTC)." in out
    assert "Over 2 forecast values of index" in out
    assert cli("replay", watch.path, 1, "--engine=local", "--output", watch.output)[0] == 0
    done = watch.check([0.4, *CALM[1:], 0.8, 0.9, 0.0], days=9)
    assert (done.new, done.revised) == (1, 0)
    assert [(each.name, each.event) for each in done.alerts] == [("warm", "ended")]
    assert "Over 3 forecast values of index" in watch.page


def shipped(watch, name):
    path = ROOT / "configs" / "monitors" / f"{name}.yaml"
    arguments = ("--once", "--json", "--engine=local", "--output", watch.output)
    code, out, err = cli("monitor", path, *arguments)
    assert code == 0, err
    return json.loads(out)


@pytest.mark.slow
def test_the_shipped_monitors_run_on_a_mirror(watch, provider, monkeypatch):
    def sample(name):
        lines = (ROOT / "data" / name).read_text().split()[1:]
        return [(int(x[:4]), int(x[5:7]), float(x[8:])) for x in lines]

    seasons = "DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ".split()  # noqa: SIM905
    sea = [(y, m, seasons[m - 1], v, v - 27) for y, m, v in sample("nino34_monthly.csv")]
    files = {
        "/RONI.ascii.txt": ["SEAS YR ANOM"] + [f"{s} {y} {a:.2f}" for y, _, s, _, a in sea],
        "/oni.ascii.txt": ["SEAS YR TOTAL ANOM"]
        + [f"{s} {y} {v} {a:.2f}" for y, _, s, v, a in sea],
        "/detrend.nino34.ascii.txt": ["YR MON TOTAL ClimAdjust ANOM"]
        + [f"{y} {m} {v} 27.00 {a:.2f}" for y, m, _, v, a in sea],
        "/SN_m_tot_V2.0.csv": [
            f"{y};{m:02d};{y + (m - 0.5) / 12:.3f};{v:6.1f}; -1.0;   -1;1"
            for y, m, v in sample("sunspots_monthly.csv")
        ],
    }
    provider.body = {path: "\n".join([*lines, ""]).encode() for path, lines in files.items()}
    monkeypatch.setenv("EPICYCLE_MIRROR", f"http://{provider.host}")
    enso, sun = shipped(watch, "enso"), shipped(watch, "sunspots")
    assert enso["new"] == 3 * 732
    assert "La Niña" in [each["name"] for each in enso["alerts"]]
    results = epicycle.open_bundle(sun["bundle"]).results
    assert (results["cycles"]["cycle"], results["cycles"]["phase"]) == (23, "minimum")
    assert results["backtest"]["best"] == "model"
    assert (
        'href="../../solar_cycle/' in (watch.home.with_name("sunspots") / "status.html").read_text()
    )


@needs_reference
def test_the_rebuild_of_oni_in_august_2026(watch):
    watch.pipeline("  episodes:\n")
    for name in ("oni.2026-08-02.ascii.txt", "oni.ascii.txt"):
        shutil.copy(REFERENCE / "cpc" / name, watch.folder / "index.csv")
        done = watch.check()
    assert (done.new, done.revised, done.withdrawn) == (1, 883, 0)
    assert "883 of the 917 values of ONI. The largest revision is -0.44 °C" in done.alerts[0].text
