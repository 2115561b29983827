import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import write_csv
from support.bundles import STAGES, VALUES, command, contents, make_bundle

from epicycle.cache import prune as pruning
from epicycle.cache.backends import LocalFolder
from epicycle.cache.lease import lease, live_leases
from epicycle.cache.store import CacheMiss, Store
from epicycle.engine.run import Options, run_pipeline
from epicycle.spec.build import open_pipeline
from epicycle.stage import Output

DAY = 86_400


def age(paths, days):
    for path in paths:
        os.utime(path, (time.time() - days * DAY,) * 2, follow_symlinks=False)


def write(path, days=0.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"x" * 100)
    age([path], days)
    return path


@pytest.fixture
def cache(tmp_path):
    """Three artifacts: aa, bb and cc, last used 30, 20 and 10 days ago."""
    cache = tmp_path / ".cache"
    for key, days in (("aa", 30), ("bb", 20), ("cc", 10)):
        Store(LocalFolder(cache)).put(key, Output(findings=[key]), {})
        age((cache / "artifacts" / key).iterdir(), days)
    return cache


def kept(cache):
    return sorted({path.parent.name for path in cache.glob("artifacts/*/*")})


def held(cache):
    return sum(each.size for each in pruning.scan(cache))


def prune(cache, *options):
    said = command("cache", "prune", "--output", cache.parent, "--json", *options)
    assert said.code == 0, said.err
    return said.json


def test_info_counts_each_kind(cache):
    write(cache / "downloads/0123-a.csv.copy")
    write(cache / "downloads/4567-a.csv.copy")
    write(cache / "staging/.0a.partial/tables/a.csv")
    size = sum(map(len, contents(cache / "artifacts").values()))
    with lease(cache):
        found = command("cache", "info", "--output", cache.parent, "--json").json
    assert found["artifacts"] == {"count": 3, "bytes": size}
    assert found["downloads"] == {"count": 2, "bytes": 200}
    assert found["unfinished"] == {"count": 1, "bytes": 100}
    assert (found["bytes"], found["runs"]) == (size + 300, 1)
    assert "last used on 20" in command("cache", "info", "--output", cache.parent).out


def test_where_there_is_no_cache_none_is_made(tmp_path):
    assert "There is no cache in" in command("cache", "info", "--output", tmp_path).out
    assert prune(tmp_path / ".cache", "--older-than", "0")["freed"] == 0
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("text", ["15", "15d", "15 days", "2.2w", "360h", "0.5 months"])
def test_age_counts_from_the_last_use(cache, text):
    Store(LocalFolder(cache)).find("aa")
    assert prune(cache, "--older-than", text)["removed"]["artifacts"]["count"] == 1
    assert kept(cache) == ["aa", "cc"]


def test_the_least_recently_used_go_until_the_cache_fits(cache):
    size = held(cache)
    assert prune(cache, "--max-size", size)["freed"] == 0
    would = prune(cache, "--max-size", f"{size / 2000}kB", "--dry-run")
    assert kept(cache) == ["aa", "bb", "cc"]
    assert prune(cache, "--max-size", f"{size / 2000}kB") == {**would, "dry_run": False}
    assert kept(cache) == ["cc"]
    assert would["bytes"] == held(cache) == size - would["freed"]


@pytest.mark.parametrize(
    "options", [["--older-than=5m"], ["--older-than=-1d"], ["--max-size=big"], ["--downloads"]]
)
def test_a_limit_that_is_unclear_removes_nothing(cache, options):
    said = command("cache", "prune", "--output", cache.parent, *options)
    assert said.code == 2
    assert "Give a" in said.err or "needs --older-than or --max-size" in said.err
    assert kept(cache) == ["aa", "bb", "cc"]


def test_abandoned_files_go_and_those_being_written_stay(cache):
    old = [write(cache / "artifacts/aa/.0a.partial", 1), write(cache / "downloads/.0b.partial", 1)]
    draft = write(cache / "staging/.0c.partial/a.csv", 1).parent
    age([draft], 1)
    fresh = write(cache / "artifacts/aa/.0d.partial")
    said = command("cache", "prune", "--output", cache.parent)
    assert "Removed 300 B (unfinished 3)" in said.out
    assert "add --older-than" in said.out
    assert [path for path in (*old, draft, fresh) if path.exists()] == [fresh]
    assert kept(cache) == ["aa", "bb", "cc"]


def test_bundles_monitors_and_downloads_are_not_touched(tmp_path):
    make_bundle(tmp_path)
    cache = tmp_path / "outputs/.cache"
    write(tmp_path / "outputs/monitors/enso/.0a.partial")
    download = write(cache / "downloads/0123-a.csv.copy")
    write(cache / "notes/mine.txt")
    write(tmp_path / "elsewhere/ee.json")
    if os.name != "nt":
        (cache / "artifacts/link").symlink_to(tmp_path / "elsewhere")
    age(tmp_path.rglob("*"), 100)
    before = {name: data for name, data in contents(tmp_path).items() if "artifacts" not in name}
    prune(cache, "--older-than", "0", "--max-size", "0")
    assert {n: data for n, data in contents(tmp_path).items() if "leases" not in n} == before
    assert prune(cache, "--older-than", "0", "--downloads")["removed"]["downloads"]["count"] == 1
    assert not download.exists()


def test_a_run_keeps_all_that_it_has_planned_on_or_stored(tmp_path, cache):
    def pipeline(horizon):
        load = {"source": str(write_csv(tmp_path / "catch.csv", VALUES))}
        return open_pipeline({"stages": {"load": load, **STAGES, "forecast": {"horizon": horizon}}})

    def listen(outcome):
        pruned.append(pruning.prune(cache, max_size=0))

    options, pruned = Options(tmp_path, "local"), []
    run_pipeline(pipeline(2), options, listen).require_bundle()
    assert [each.kind for each in pruned[0].removed] == ["artifacts"] * 3
    assert len(pruned[-1].in_use) == 6  # Each stage has a fit and a description.
    age(cache.glob("artifacts/*/*"), 100)
    run = run_pipeline(pipeline(3), options, listen)
    assert [each.status for each in run.outcomes.values()] == ["cached", "ran", "ran"]
    assert len(run.require_bundle().table("forecast", "forecast")) == 3


def test_an_artifact_taken_up_at_the_last_moment_stays_readable(cache, monkeypatch):
    store, replace, seen = Store(LocalFolder(cache)), Path.replace, []

    def racing(path, target):
        if path.name != "aa.json":
            return replace(path, target)
        store.find("aa")
        replace(path, target)
        seen.append(store.load("aa").findings)
        with pytest.raises(CacheMiss):  # No other run may plan on it meanwhile.
            store.find("aa")
        return target

    monkeypatch.setattr(Path, "replace", racing)
    assert len(pruning.prune(cache, max_size=0).in_use) == 1
    assert seen == [("aa",)]
    assert store.find("aa").findings == ("aa",)


def test_the_lease_of_a_killed_run_holds_nothing(cache):
    hold = "import sys, pathlib; from epicycle.cache.lease import lease\n"
    hold += "with lease(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, cache], **pipes) as run:
        run.stdout.readline()
        age(cache.glob("leases/*"), 15)
        said = command("cache", "prune", "--output", cache.parent, "--max-size", "0")
        assert "that a run under way has used" in said.out
        assert kept(cache) == ["cc"]
        run.kill()
    prune(cache, "--max-size", "0")
    assert kept(cache) == []
    assert live_leases(cache) == []


@pytest.mark.slow
def test_runs_succeed_while_another_process_prunes_without_pause(tmp_path):
    loop = "import sys, pathlib; from epicycle.cache.prune import prune\n"
    loop += "print(flush=True)\nwhile True: prune(pathlib.Path(sys.argv[1]), max_size=0)"
    arguments = [sys.executable, "-c", loop, tmp_path / "outputs/.cache"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as pruner:
        try:
            pruner.stdout.readline()
            for horizon in range(1, 41):
                bundle = make_bundle(tmp_path, set={"forecast.horizon": horizon})
                assert command("verify", bundle).code == 0
            assert pruner.poll() is None
        finally:
            pruner.kill()
    assert sum(each.kind == "artifacts" for each in pruning.scan(tmp_path / "outputs/.cache")) < 40
