import json
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import ROOT, cli, write_csv
from support.sweeps import HERE, Bench, all_bytes, table_of

import epicycle
from epicycle.engine import scheduler
from epicycle.spec.document import to_yaml

NAN = np.nan


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def test_the_table_has_a_typed_row_for_each_variant(bench):
    path = bench.write(
        "grid: {shift.by: [0, 1.5], score.times: [2, 5]}\ncases: [{}, {load.end: 10}]",
        "score.mean, shift.by, score.big, score.word, score.pair",
    )
    said = bench.sweep(path)
    table = pq.read_table(Path(said["bundle"], "sweep.parquet")).to_pydict()
    assert table == {
        "load.end": [None] * 4 + [10] * 4,
        "shift.by": [0, 0, 1.5, 1.5] * 2,
        "score.times": [2, 5] * 4,
        "score.mean": [4, 10, 6, 15] * 2,
        "shift.by_result": [0, 0, 1, 1] * 2,
        "score.big": [False, False, False, True] * 2,
        "score.word": ["even", "odd"] * 4,
        "score.pair": [[2, 1], [5, 1]] * 4,
        "status": ["ok"] * 8,
        "error": [None] * 8,
    }
    assert list(table_of(said)) == list(table)
    assert list(table)[-2:] == ["status", "error"]
    bundle = epicycle.open_bundle(bench.output / "trial")
    assert bundle.results["sweep"] == {"n_variants": 8, "n_ok": 8, "n_failed": 0, "first_row": 3}
    assert bundle.table("sweep", "ranking")["row"].tolist() == [3, 7, 1, 5, 2, 6, 0, 4]
    assert cli("verify", bundle.path)[0] == 0


def test_shared_work_is_done_once_and_unneeded_work_never(bench):
    path = bench.write("grid: {score.times: [2, 3], shift.by: [1, 1.5, 2]}")
    plan = json.loads(cli("plan", path, "--output", bench.output, "--json")[1])
    assert [each["counts"].get("run") for each in plan["stages"].values()] == [1, 3, 6, None, None]
    assert bench.runs() == []
    first = bench.sweep(path)
    # Shifts of 1 and 1.5 give the same series, so their scores are shared too.
    done = ["score 1 2", "score 1 3", "score 2 2", "score 2 3", "shift 1", "shift 1.5", "shift 2"]
    assert bench.runs() == done
    assert first["stages"]["spare"]["status"] == first["stages"]["report"]["status"] == "skipped"

    again = bench.sweep(path, "--engine", "prefect")  # With nothing to do, it starts nothing.
    assert (bench.runs(), again["bundle"]) == ([], first["bundle"])
    assert again["stages"]["score"]["counts"] == {"cached": 4}
    assert "at most 0 stages to run, and 8 cached" in cli("plan", path, "--output", bench.output)[1]
    assert bench.sweep(path, *HERE, "--force")["bundle"] == first["bundle"]
    assert bench.runs() == done

    bench.sweep(bench.write("grid: {score.times: [2, 3, 4], shift.by: [1]}"))
    assert bench.runs() == ["score 1 4"]


def test_work_is_done_once_even_when_the_window_and_the_memory_are_tiny(bench, monkeypatch):
    for name, size in (("WINDOW", 1), ("MAX_RESULTS", 2), ("BATCH_TASKS", 2)):
        monkeypatch.setattr(scheduler, name, size)
    said = bench.sweep(bench.write("grid: {score.times: 1:4, shift.by: 0:5}"), *HERE, "--force")
    runs = bench.runs()
    assert len(runs) == len(set(runs)) == 6 + 24
    assert said["stages"]["shift"]["counts"] == {"ran": 6}
    table = table_of(said)
    assert table["score.mean"].tolist() == (table["score.times"] * (2 + table["shift.by"])).tolist()


def test_a_variant_that_fails_is_a_row_and_the_rest_go_on(bench):
    path = bench.write("grid: {shift.by: [0, 1], score.times: [13, 2]}", "score.mean, shift.by")
    code, out, err = cli("sweep", path, "--output", bench.output, "--json", *HERE)
    table = table_of(json.loads(out))
    assert code == 1
    assert err == "2 of 4 variants failed.\nRow 0 and 1 more: score: 13 is unlucky. Take another.\n"
    assert table["status"].tolist() == ["failed", "ok"] * 2
    assert table["error"][2] == "score: 13 is unlucky. Take another."
    np.testing.assert_equal(table["score.mean"].to_numpy(), [NAN, 4, NAN, 6])
    assert table["shift.by_result"].tolist() == [0, 0, 1, 1]


def test_a_sweep_in_which_all_fail_still_leaves_its_bundle(bench):
    code, out, _ = cli(
        "sweep", bench.write("grid: {score.times: [13]}"), "--output", bench.output, *HERE
    )
    assert code == 1
    assert "1 of 1 variant failed" in out
    assert b"13 is unlucky" in (bench.output / "trial/latest/report.html").read_bytes()


def test_a_case_may_change_a_stages_type_or_nothing_at_all(bench):
    path = bench.write("cases: [{}, {score: {use: shift, by: 3}}]", "score.mean, score.by")
    said = bench.sweep(path)
    np.testing.assert_equal(table_of(said)[["score.mean", "score.by"]].values, [[2, NAN], [NAN, 3]])
    assert table_of(bench.sweep(bench.write("cases: [{}]"))).columns[0] == "score.mean"


def test_many_files_keep_their_names_apart_and_their_folder_to_themselves(bench):
    for name, level in (("north", 1), ("south", 2)):
        (bench.home / name).mkdir()
        write_csv(bench.home / name / "catch.csv", np.arange(6.0) % 2 + level)
        (bench.home / name / "torn.csv").write_text("t,y\n1,2\n2,3\n3,1O\n4,4\n5,1\n6,2\n")
    said = bench.sweep(bench.write(f"grid: {{load.source: '{bench.home}/*/*.csv'}}"), code=1)
    table = table_of(said).set_index("load.source")
    assert table["score.mean"].dropna().to_dict() == {
        "north/catch.csv": 1.5,
        "south/catch.csv": 2.5,
    }
    for name in ("north/torn.csv", "south/torn.csv"):
        assert table["error"][name].startswith(f"load: {name}:4: ")
    assert str(bench.home).encode() not in all_bytes(said["bundle"])
    code, out, _ = cli(
        *("variant", said["bundle"], 2, "--trust", "--json"),
        *("--engine", "local", "--output", bench.output),
    )
    assert code == 0
    assert epicycle.open_bundle(json.loads(out)["bundle"]).results["score"]["mean"] == 2.5


def test_a_row_becomes_a_full_bundle_wherever_the_sweep_lies(bench, tmp_path):
    path = bench.write("grid: {shift.by: [0, 1], score.times: [2, 3]}")
    said = bench.sweep(path, *HERE, "--set", "load.unit=mm")
    settings = {"shift.by": 1, "score.times": 2, "load.unit": "mm"}
    direct = epicycle.run(
        bench.home / "probe.yaml", set=settings, output=bench.output, engine="local"
    )
    moved = shutil.copytree(said["bundle"], tmp_path / "elsewhere")
    shutil.rmtree(bench.home)
    bench.runs()

    def variant(row, *more):
        return cli("variant", moved, row, "--engine", "local", "--output", tmp_path / "o", *more)

    code, _, err = variant(2)
    assert (code, bench.runs()) == (2, [])
    assert "--trust" in err
    assert "has no row 4. Give one from 0 to 3." in variant(4, "--trust")[2]
    full = epicycle.open_bundle(json.loads(variant(2, "--trust", "--json")[1])["bundle"])
    assert full.results["score"]["mean"] == table_of(said)["score.mean"][2] == 6
    assert full.report is not None
    assert full.path.name == direct.path.name
    assert "which has no rows" in cli("variant", full.path, 0, "--trust")[2]


def test_a_stored_sweep_runs_again_to_the_same_bundle(bench, tmp_path):
    from epicycle.audit.stored import stage_workspace
    from epicycle.audit.verify import verify
    from epicycle.engine.run import Options
    from epicycle.sweeps.run import repeat_sweep

    write_csv(bench.home / "other.csv", np.arange(8.0))
    path = bench.write(
        "grid: {shift.by: {uniform: [0, 9], n: 2}, score.times: 12:13}\n"
        "cases: [{load.source: other.csv}, {load.end: 9}]"
    )
    found = verify(bench.sweep(path, code=1)["bundle"])
    shutil.rmtree(bench.home)
    pipeline = stage_workspace(found, tmp_path / "stored", trust=True)
    again = repeat_sweep(found.bundle, pipeline, Options(tmp_path / "new", "local", offline=True))
    assert again.read("sweep.parquet") == found.bundle.read("sweep.parquet")
    assert again.path.name == found.bundle.path.name


def test_a_download_is_made_once_and_its_credentials_stay_out_of_the_bundle(bench, tmp_path):
    asked = []

    class Files(SimpleHTTPRequestHandler):
        def log_request(self, code, size=None):
            asked.append(self.path)

        def log_error(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Files, directory=bench.home)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        host = f"127.0.0.1:{server.server_port}"
        sources = [f"http://me:hunter2@{host}/{name}.csv?token=hunter2" for name in ("data", "no")]
        path = bench.write(f"grid: {{load.source: {sources}, score.times: [1, 2]}}")
        said = bench.sweep(path, code=1)
        server.shutdown()
    table = table_of(said)
    assert len(asked) == 2
    assert table["status"].tolist() == ["ok", "ok", "failed", "failed"]
    assert table["load.source"][0] == f"http://{host}/data.csv?token=***"
    assert "404" in table["error"][2]
    assert b"hunter2" not in all_bytes(said["bundle"]) + table.to_csv().encode()
    assert table_of(bench.sweep(path, *HERE, "--offline", code=1))["score.mean"][1] == 4
    code, out, _ = cli("reproduce", said["bundle"], "--trust")
    assert (code, "identical" in out) == (0, True)


def test_a_named_source_keeps_its_keys_and_credit_in_the_bundle(bench):
    (bench.home / "two.csv").write_text("t,a,b\n" + "".join(f"{k},{k},{k % 2}\n" for k in range(8)))
    credit = dict.fromkeys(("title", "provider", "terms", "citation"), "Ours")
    entry = {**credit, "url": "../two.csv", "load": {"value": "b"}}
    (bench.home / "configs").mkdir()
    (bench.home / "configs/sources.yaml").write_text(to_yaml({"sources": {"lab:two": entry}}))
    said = bench.sweep(bench.write("grid: {load.source: ['lab:two', data.csv]}"))
    assert table_of(said)["score.mean"].tolist() == [0.5, 2]
    shutil.rmtree(bench.home)
    options = ("--trust", "--json", "--engine", "local", "--output", bench.output)
    row = epicycle.open_bundle(json.loads(cli("variant", said["bundle"], 0, *options)[1])["bundle"])
    assert row.results["score"]["mean"] == 0.5
    assert row.manifest["sources"][0]["credit"]["terms"] == "Ours"


def test_a_cache_that_cannot_be_written_stops_the_sweep_and_fails_no_row(bench):
    cache = bench.folder / "cache"
    cache.mkdir()
    (cache / "artifacts").write_text("in the way")
    path = bench.write("grid: {score.times: [1, 2]}")
    code, out, err = cli("sweep", path, "--output", bench.output, "--cache", cache, *HERE)
    assert (code, out) == (1, "")
    assert err.startswith("Cannot write")
    assert not (bench.output / "trial").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--workers", 0), "Give 1 or more"),
        (("--dask", "tcp://127.0.0.1:1", "--engine", "local"), "Leave out --engine local"),
        (("--dask", "tcp://127.0.0.1:1", "--workers", 2), "Leave out --workers"),
        (("--cache", "nowhere://a/b"), "nowhere:// is no store for a cache"),
        (("--cache", "s3://"), "names no bucket"),
    ],
)
def test_wrong_calls(bench, options, message):
    code, _, err = cli("sweep", bench.write("grid: {score.times: [1]}"), *options)
    assert code == 2
    assert message in err


def test_the_shipped_search_gives_the_papers_two_fits(tmp_path):
    path = ROOT / "configs/sweeps/sunspot_search.yaml"
    quick = ("--set", "cycles.support=false", "--output", tmp_path, "--json", *HERE)
    said = json.loads(cli("sweep", path, *quick)[1])
    papers = table_of(said).loc[[0, 12]]
    assert papers["cycles.n_harmonics"].tolist() == [11, 16]
    assert papers["fit.r2"].tolist() == pytest.approx([0.687, 0.753], abs=5e-4)
    periods = pd.read_parquet(Path(said["bundle"], "tables/periods/persistence.parquet"))
    assert periods.set_index("period")["share"][11] == 1
