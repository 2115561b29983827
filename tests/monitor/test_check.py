import itertools
import json
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, cli
from support.monitors import CALM, EPISODES, WARM, Watch, counts, table

import epicycle
from epicycle.monitor import analysis
from epicycle.monitor.history import History


def test_a_providers_life_gives_exactly_these_notices_and_this_history(watch, provider, receiver):
    watch.pipeline(load=f'source: "http://{provider.host}/index.csv", unit: K')
    watch.monitor(f'{WARM}revision_above: 0.2\nnotify: ["json://{receiver.host}/hook"]\n')

    def check(body=None, status=200):
        provider.body, provider.status = body or provider.body, status
        return watch.check()

    first = check(table(CALM))
    assert counts(first) == (True, 60, 0, 0)
    quiet = check()
    assert (counts(quiet), quiet.bundle) == ((False, 0, 0, 0), first.bundle)
    assert counts(check(table([*CALM, 0.2]))) == (True, 1, 0, 0)
    assert receiver.posts == []

    revised = [0.15, 0.1, *CALM[2:], 0.2]
    assert counts(check(table(revised))) == (True, 0, 2, 0)
    assert "HTML" in check(b"<!DOCTYPE html><html><body>Maintenance</body></html>").error
    assert "cut off" in check(table(revised[:20])).error
    outage = check(status=503)
    assert "503" in outage.error
    assert (counts(outage), outage.bundle) == ((False, 0, 0, 0), None)
    assert "as 3 in a row have" in watch.page
    assert "The last good check was at 2025-01-13 09:00 UTC." in watch.page
    assert "index is 0.2 K at 2025-01." in watch.page
    check(status=503)

    findings = []
    for latest in ([0.6], [0.6, 0.9], [0.6, 0.9, 1.1], [0.6, 0.9, 1.1, 0.3]):
        bundle = epicycle.open_bundle(check(table(revised + latest)).bundle)
        findings.append(bundle.findings["episodes"][0])
    assert "failed" not in watch.page.replace("3 checks in a row failed", "")

    ids = [row[0] for row in watch.rows("SELECT id FROM alerts ORDER BY number")]
    assert len(set(ids)) == 5
    assert receiver.posts == [
        (
            "index: revision of load",
            "The provider has revised 2 of the 61 values of index. The largest revision is +0.3 K "
            "at 2020-02, from -0.2 to 0.1. This is vintage 3."
            f"\n\nAlert {ids[0]}, raised at 2025-01-13 09:00 UTC.",
        ),
        (
            "index: repeated failure",
            "3 checks in a row failed. The last good one was at 2025-01-13 09:00 UTC."
            f"\n{outage.error}\n\nAlert {ids[1]}, raised at 2025-01-16 09:00 UTC.",
        ),
        (
            "index: repeated failure has ended",
            "The checks work again, after 4 failures."
            f"\n\nAlert {ids[2]}, raised at 2025-01-18 09:00 UTC.",
        ),
        (
            "index: warm",
            f"The state of index is warm; it was warm pending. {findings[1]}"
            f"\n\nAlert {ids[3]}, raised at 2025-01-19 09:00 UTC.",
        ),
        (
            "index: warm has ended",
            f"The state of index is neutral; it was warm. {findings[3]}"
            f"\n\nAlert {ids[4]}, raised at 2025-01-21 09:00 UTC.",
        ),
    ]
    assert watch.rows("SELECT n, new, revised, withdrawn, largest, last_time FROM vintages") == [
        (60, 60, 0, 0, None, "2024-12"),
        (61, 1, 0, 0, None, "2025-01"),
        (61, 0, 2, 0, 0.3, "2025-01"),
        *((62 + k, 1, 0, 0, None, f"2025-0{2 + k}") for k in range(4)),
    ]
    failed = [row[0] for row in watch.rows("SELECT error != '' FROM checks")]
    assert failed == [0] * 4 + [1] * 4 + [0] * 4
    files = [watch.home / row[0] for row in watch.rows("SELECT file FROM vintages")]
    assert sorted(files) == sorted((watch.home / "vintages").iterdir())
    assert files[2].read_bytes() == table(revised)


def test_a_quiet_check_computes_nothing_even_with_no_cache(watch, monkeypatch):
    first = watch.check()
    shutil.rmtree(watch.output / ".cache")
    monkeypatch.setattr(analysis, "run_pipeline", None)
    quiet = watch.check(engine="prefect")
    assert (quiet.error, quiet.changed, quiet.bundle) == ("", False, first.bundle)


def test_pruning_leaves_the_history_and_a_deleted_bundle_is_made_again(watch):
    first = watch.check()
    before = {path: path.read_bytes() for path in watch.home.rglob("*") if path.is_file()}
    assert cli("cache", "prune", "--older-than=0", "--downloads", "--output", watch.output)[0] == 0
    assert before == {path: path.read_bytes() for path in before}
    shutil.rmtree(first.bundle)
    assert (watch.check().bundle / "results.json").is_file()


def test_an_edited_pipeline_or_monitor_is_judged_afresh_and_is_no_revision(watch):
    watch.check([*CALM, 0.3, 0.4])
    watch.pipeline(
        "  episodes: {min_length: 2, threshold: 0.3}\n", "source: index.csv, start: 2022"
    )
    done = watch.check()
    assert (counts(done), [each.name for each in done.alerts]) == ((False, 0, 0, 0), ["warm"])
    watch.monitor("alerts: [{name: long, value: episodes.length, above: 1}]")
    assert watch.alerts() == [("long", "began")]
    assert list(watch.status()[0].active) == ["long"]


def test_each_source_has_its_vintages_and_a_dead_one_holds_up_no_other(watch):
    watch.pipeline(f"{EPISODES}  other: {{use: load, source: other.csv}}\n")
    watch.publish(CALM[:24], "other.csv")
    assert watch.check().new == 84
    (watch.folder / "other.csv").write_text("<html><body>Gone</body></html>")
    done = watch.check([*CALM, 0.8, 0.9])
    assert done.error.startswith("other: ")
    assert [each.name for each in done.alerts] == ["warm"]
    assert watch.rows("SELECT stage FROM vintages ORDER BY id") == [
        ("load",),
        ("other",),
        ("load",),
    ]


def test_a_file_that_disappears_is_a_failed_check_and_still_grows_stale(watch):
    watch.monitor("failures: 2\nstale_after: 40 days")
    watch.check()
    (watch.folder / "index.csv").unlink()
    assert "There is no file index.csv" in watch.check().error
    assert watch.alerts(days=40) == [("stale data in load", "began"), ("repeated failure", "began")]


def test_a_failing_stage_keeps_the_vintage_and_the_last_good_state(watch):
    watch.pipeline("  root: {use: transform, method: log, offset: 1}\n" + EPISODES)
    watch.check()
    done = watch.check([*CALM, -5])
    assert "pipe.yaml:3: root: " in done.error
    assert counts(done) == (True, 1, 0, 0)
    assert "index is 0.1 at 2024-12." in watch.page
    assert watch.check().error
    assert counts(watch.check([*CALM, 0.1])) == (True, 0, 1, 0)


def test_checks_take_turns(watch):
    done = []
    threads = [threading.Thread(target=lambda: done.append(watch.check())) for _ in range(3)]
    watch.publish([*CALM, 0.8, 0.9])
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted((each.new, len(each.alerts)) for each in done) == [(0, 0), (0, 0), (62, 1)]


@pytest.mark.slow
def test_a_check_that_dies_at_any_write_is_finished_by_the_next(
    watch, receiver, tmp_path_factory, monkeypatch
):
    """The provider moves on before the next check, so the dead one alone saw the warm months."""
    watch.monitor(f'{WARM}notify: ["json://{receiver.host}"]')
    watch.check()
    warm, left = [0.5, *CALM[1:], 0.8, 0.9], [0]

    def dying(method):
        def call(history, query, *values, **cells):
            if not query.startswith(("SELECT", "PRAGMA")):
                left[0] -= 1
                if left[0] == 0:
                    raise KeyboardInterrupt
            return method(history, query, *values, **cells)

        return call

    for name in ("rows", "add"):
        monkeypatch.setattr(History, name, dying(getattr(History, name)))
    for write in itertools.count(2):  # Before its first write, a check has seen nothing.
        copy = Watch(tmp_path_factory.mktemp("copy"))
        shutil.copytree(watch.folder, copy.folder, symlinks=True, dirs_exist_ok=True)
        receiver.posts.clear()
        left[0] = write
        try:
            copy.check(warm)
        except KeyboardInterrupt:
            assert not copy.check([*warm, 0.0]).error
        else:
            break
        assert copy.rows("SELECT n FROM vintages") == [(60,), (62,), (63,)]
        titles = [title for title, _ in dict.fromkeys(receiver.posts)]
        assert titles == ["index: revision of load", "index: warm", "index: warm has ended"]
    assert write > 15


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
        "/Rnino34.ascii.txt": ["YR MTH ANOM"] + [f"{y} {m} {a:.2f}" for y, m, _, _, a in sea],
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
    page = (watch.home.with_name("enso") / "status.html").read_text(encoding="utf-8")
    assert "The source heat could not be read, so the analysis goes on without it." in page
    assert "The latest outlook is for December 2010 to February 2011, which has passed." in page
    assert not [each for each in enso["alerts"] if "likely" in each["name"]]
    results = epicycle.open_bundle(sun["bundle"]).results
    assert (results["cycles"]["cycle"], results["cycles"]["phase"]) == (23, "minimum")
    assert results["backtest"]["best"] == "model"
    assert (
        'href="../../solar_cycle/' in (watch.home.with_name("sunspots") / "status.html").read_text()
    )


def test_an_optional_source_fails_no_check_and_is_never_missed_in_silence(watch):
    values = np.random.default_rng(1).normal(size=(2, 63)).round(2).tolist()
    watch.pipeline(
        "  wind: {use: load, source: wind.csv, optional: true}\n"
        "  model: {use: vector_ar, series: load, others: [wind], order: 1}\n"
        "  outlook: {use: forecast, horizon: 2}\n"
    )
    watch.monitor("failures: 2\nalerts: [{name: any, value: outlook.next, changes: true}]")
    first = watch.check(values[0][:60])
    without = "The source wind could not be read, so the analysis goes on without it."
    assert (first.error, first.alerts) == ("", ())
    assert first.warnings[0].startswith(without)
    summary, banner = watch.status()
    assert (summary.ok, banner.level) == (True, "warning")
    assert without in watch.page
    assert "<h2>Outlook</h2>" in watch.page
    changed, outage = watch.check(values[0][:61]).alerts
    assert (changed.text.endswith(without), outage.name) == (True, "outage of wind")

    watch.publish(values[1][:61], "wind.csv")
    assert watch.alerts() == [("any", "happened"), ("outage of wind", "ended")]
    assert watch.status()[1].level == "good"
    (watch.folder / "wind.csv").write_text("<html><body>Gone</body></html>")
    done = watch.check(values[0])
    assert done.alerts[0].text.endswith("uses its last good version, which ends at 2025-01.")
    assert "wind" in epicycle.open_bundle(done.bundle).results
    out = cli("replay", watch.path, 1, "--engine=local", "--json", "--output", watch.output)[1]
    assert Path(json.loads(out)["bundle"]) == first.bundle
