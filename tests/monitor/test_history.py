import json
import re
import shutil
import sqlite3
import tarfile
from pathlib import Path

import pytest
from support import cli
from support.monitors import CALM, EPISODES, HOT, WARM, counts, table

import epicycle

FORMAT_1 = Path(__file__).with_name("format-1")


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


def test_a_history_of_a_later_format_or_a_damaged_one_is_left_alone(watch):
    watch.check()
    path = watch.home / "history.sqlite"
    database = sqlite3.connect(path)
    database.execute("PRAGMA user_version = 2")
    database.close()
    assert re.search("history format 2.*Upgrade Epicycle", watch.check().error)
    path.write_bytes(b"not a database" * 100)
    assert "Restore it from a backup" in watch.check().error
    assert path.read_bytes() == b"not a database" * 100


@pytest.fixture
def released(watch, receiver, monkeypatch):
    """A workspace as release 0.1.0 left it, with its bundles and pages. Never write it anew.

    It has had four checks: a first, a revision with a new month, an error page, and another month
    while the channel was down. Three conditions hold, and two notices wait.
    """
    with tarfile.open(Path(__file__).with_name("workspace-0.1.0.tar.xz")) as archive:
        archive.extractall(watch.folder, filter="data")
    monkeypatch.setenv("HOOK", f"json://{receiver.host}")
    watch.now = watch.now.replace(month=3, day=10)
    return watch


def test_a_released_workspace_shows_its_status_and_replays(released):
    where = ("--output", released.output)
    summary = json.loads(cli("status", "--json", *where)[1])
    assert (summary["vintages"], summary["undelivered"], summary["failures"]) == (3, 2, 0)
    assert set(summary["active"]) == {"warm", "episodes.latest is above 0.45", "outside forecast"}
    assert epicycle.open_bundle(summary["bundle"]).results["episodes"]["state"] == "warm"
    assert cli("verify", summary["bundle"])[0] == 0
    out = cli("status", "--all", *where)[1]
    for text in ("A warm episode is under way", "The largest revision is +0.3 K", "3 forecast val"):
        assert text in out
    for vintage, (place,) in enumerate(released.rows("SELECT bundle FROM issues"), 1):
        out = cli("replay", released.path, vintage, "--engine=local", "--json", *where)[1]
        old, new = map(epicycle.open_bundle, (released.output / place, json.loads(out)["bundle"]))
        assert old.results["episodes"].items() <= new.results["episodes"].items()
        assert old.series("load").equals(new.series("load"))
        assert old.series("forecast").tolist() == pytest.approx(new.series("forecast").tolist())
    assert vintage == 3


def test_a_released_workspace_goes_on_with_no_false_alert(released, receiver):
    (released.folder / "index.csv").rename(released.folder / "away.csv")
    assert released.check().error
    assert released.page.count('<img src="data:image/png') == 3
    assert receiver.titles == ["index: warm", "index: state"]

    (released.folder / "away.csv").rename(released.folder / "index.csv")
    done = released.check()
    assert (done.error, counts(done), done.alerts) == ("", (False, 0, 0, 0), ())
    done = released.check([0.4, *HOT[1:], 1.0], days=28)
    assert (done.error, counts(done), done.alerts) == ("", (True, 1, 0, 0), ())
    assert len(receiver.posts) == 2
    scores = released.rows("SELECT lead, n FROM scores WHERE model = 'forecast'")
    assert scores == [(1, 3), (2, 2), (3, 1)]


@pytest.fixture
def released_0_2(watch):
    """A workspace as release 0.2.1 (e868f0f) left it. Never write it anew.

    It has checked data/nino34_monthly.csv from 2006 twice: up to 2010-09, with that month 0.3 too
    low, and up to 2010-10. One condition holds.
    """
    with tarfile.open(Path(__file__).with_name("workspace-e868f0f.tar.xz")) as archive:
        archive.extractall(watch.folder, filter="data")
    watch.now = watch.now.replace(2010, 11, 5)
    return watch


def test_a_workspace_of_0_2_shows_its_status_and_replays(released_0_2):
    summary, where = released_0_2.status()[0], ("--output", released_0_2.output)
    assert (summary.ok, summary.vintages, list(summary.active)) == (True, 2, ["close fit"])
    assert "from 25.06 to 25.36" in cli("status", "--all", *where)[1]
    places = [released_0_2.output / at for (at,) in released_0_2.rows("SELECT bundle FROM issues")]
    assert [cli("verify", place)[0] for place in places] == [0, 0]
    out = cli("replay", released_0_2.path, 1, "--engine=local", "--json", *where)[1]
    old, new = map(epicycle.open_bundle, (places[0], json.loads(out)["bundle"]))
    assert old.series("load").equals(new.series("load"))
    assert old.series("fit").tolist() == pytest.approx(new.series("fit").tolist())


def test_a_workspace_of_0_2_goes_on_with_no_false_alert(released_0_2):
    done = released_0_2.check()
    assert (done.error, counts(done), done.alerts) == ("", (False, 0, 0, 0), ())
    with (released_0_2.folder / "index.csv").open("a") as file:
        file.write("2010-11,25.20\n")
    done = released_0_2.check(days=29)
    assert (done.error, counts(done), done.alerts) == ("", (True, 1, 0, 0), ())
    scores = released_0_2.rows("SELECT lead, n FROM scores WHERE model = 'forecast'")
    assert scores == [(1, 2), (2, 1)]


def test_a_released_history_goes_on_with_another_index_under_the_same_name(released_0_2):
    watch = released_0_2
    rows = (watch.folder / "index.csv").read_text().split()[1:]
    other = [round(float(row.split(",")[1]) - 0.7, 2) for row in rows]
    header = (watch.folder / "index.csv").read_text().split()[0].encode()
    lines = table([*other, 24.4], start="2006-01").split(b"\n", 1)[1]
    (watch.folder / "relative.csv").write_bytes(header + b"\n" + lines)
    pipe = watch.folder / "pipe.yaml"
    pipe.write_text(pipe.read_text().replace("index.csv", "relative.csv"))
    before = watch.rows("SELECT * FROM scores"), watch.rows("SELECT * FROM forecasts")
    done = watch.check(days=30)
    assert (done.error, done.revised) == ("", 0)
    assert [each.name for each in done.alerts] == ["new series in load", "new basis of forecast"]
    assert watch.rows("SELECT * FROM scores") == before[0]
    assert re.search("basis of the outlook has changed: .*relative.csv.*index.csv", watch.bulletin)
    assert "The last issue" not in watch.bulletin

    with (watch.folder / "relative.csv").open("a") as file:
        file.write("2010-12,24.3\n")
    assert watch.alerts(days=30) == []
    assert watch.rows("SELECT * FROM forecasts")[: len(before[1])] == before[1]
    assert [row[2:5] for row in watch.rows("SELECT * FROM scores") if row not in before[0]][:1] == [
        (1, "forecast", 1)
    ]
    assert "This record begins at 2010-11, when the basis changed." in watch.bulletin
    assert "On the earlier basis: Over 1 forecast value" in watch.bulletin


def test_a_released_history_goes_on_with_another_method(released_0_2):
    watch = released_0_2
    stages = "  fit: {use: smoothing, method: ses}\n  forecast: {horizon: 2}\n"
    pipe = watch.folder / "pipe.yaml"
    pipe.write_text(re.sub(r"(?s)(  load:.*?\n).*", rf"\1{stages}", pipe.read_text()))
    watch.monitor("")
    with (watch.folder / "index.csv").open("a") as file:
        file.write("2010-11,25.20\n")
    assert watch.alerts(days=30) == [("new basis of forecast", "happened")]
    assert "it is now made by another method, with simple exponential" in watch.bulletin
    assert "has been verified yet" in watch.bulletin
    assert "On the earlier basis: Over 3 forecast values" in watch.bulletin
    assert watch.alerts() == []
