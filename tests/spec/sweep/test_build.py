import itertools
import pickle

import numpy as np
import pytest
from support import ROOT, SUNSPOTS, cli, write_csv

from epicycle.errors import ConfigError
from epicycle.spec.overrides import as_overrides
from epicycle.spec.sweep.keys import SweepKeys, is_sweep
from epicycle.sweeps.run import open_sweep

PIPELINE = f"""stages:
  load: {{source: '{SUNSPOTS}'}}
  cycles: {{use: cyclic_descent, harmonics: 3}}
  fit: {{use: harmonic_fit}}
  report:
"""


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.yaml").write_text(PIPELINE)

    def build(text, **overrides):
        (tmp_path / "s.yaml").write_text(f"pipeline: p.yaml\n{text}")
        return open_sweep("s.yaml", as_overrides(overrides))

    return build


def rows(sweep):
    return [tuple(each.value for each in sweep.settings(row)) for row in range(len(sweep))]


def faults(sweep, text):
    with pytest.raises(ConfigError) as caught:
        sweep(text)
    return str(caught.value).split("\n")


def test_rows_go_through_cases_and_then_the_grid_with_the_last_key_fastest(sweep):
    found = sweep(
        "grid: {cycles.step: [1, 0.5], cycles.neighbors: [0, 1, 2]}\n"
        "cases: [{load.end: 1960}, {load: {end: 2011}}]\ncollect: fit.r2"
    )
    assert rows(found) == list(itertools.product([1960, 2011], [1, 0.5], [0, 1, 2]))
    assert found.pipeline(11).nodes["cycles"].keys["neighbors"] == 2
    assert list(found.needed(0).nodes) == found.running == ["load", "cycles", "fit"]
    assert pickle.loads(pickle.dumps(found)).pipeline(7) == found.pipeline(7)


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("2:8(2)", [2, 4, 6, 8]),
        ("0.1:0.3(0.1)", [0.1, 0.2, 0.3]),
        ("3", [3]),
        ("[1, ~]", [1, None]),
    ],
)
def test_forms_of_values(sweep, written, values):
    found = [value for (value,) in rows(sweep(f"grid:\n  cycles.step: {written}"))]
    assert (found, list(map(type, found))) == (values, list(map(type, values)))


def test_a_range_inside_a_list_is_one_value(sweep):
    assert rows(sweep("grid: {cycles.exclude: ['3:5', '3:9']}")) == [("3:5",), ("3:9",)]


def test_samples_follow_their_seed_and_their_law(sweep):
    def draw(rule, key="step"):
        return [value for (value,) in rows(sweep(f"grid: {{cycles.{key}: {{{rule}}}}}"))]

    assert draw("uniform: [1, 2], n: 3") == [1.42057, 1.75795, 1.84442]
    assert draw("uniform: [1, 2], n: 3, seed: 1") != draw("uniform: [1, 2], n: 3")
    logs = np.log10(draw("log_uniform: [0.01, 100], n: 400"))
    assert np.histogram(logs, 4, (-2, 2))[0] == pytest.approx([100] * 4, abs=30)
    assert draw("integers: [0, 9], n: 10", "neighbors") == list(range(10))
    assert len(set(draw("uniform: [1000000, 1000001], n: 50"))) == 50


def test_a_pattern_lists_files_in_order(sweep, tmp_path):
    (tmp_path / "d").mkdir()
    for name in ("b.csv", "a.csv", "[x].csv", "notes.txt"):
        write_csv(tmp_path / "d" / name, np.arange(9.0))
    assert rows(sweep("grid: {load.source: 'd/?.csv'}")) == [("d/a.csv",), ("d/b.csv",)]
    assert rows(sweep("grid: {load.source: ['d/[x].csv']}")) == [("d/[x].csv",)]


def test_columns_leave_out_the_time_and_text(sweep, tmp_path):
    lines = [f"{1990 + k},x,{k % 3},{k % 4},{k % 5}" for k in range(20)]
    (tmp_path / "m.csv").write_text("\n".join(["year,note,cod,hake,herring", *lines]))

    def columns(rule):
        found = sweep(f"grid: {{load.value: {{{rule}}}}}", **{"load.source": "m.csv"})
        return [name for (name,) in rows(found)]

    assert columns("columns: all") == ["cod", "hake", "herring"]
    assert columns("columns: h*, exclude: hake") == ["herring"]
    with pytest.raises(ConfigError, match=r"s.yaml:2: load.value: No column .* Did you mean cod"):
        columns("columns: codd")


def test_a_table_of_years_by_months_has_no_columns_to_choose(sweep, tmp_path):
    rows = (",".join(map(str, [year, *range(12)])) for year in range(1990, 1996))
    months = "year,jan,feb,mar,apr,may,jun,jul,aug,sep,oct,nov,dec"
    (tmp_path / "wide.csv").write_text("\n".join([months, *rows]))
    with pytest.raises(ConfigError, match="has no columns to choose among"):
        sweep("grid: {load.value: {columns: all}}", **{"load.source": "wide.csv"})


def test_set_reaches_every_variant_and_pins_a_varied_key(sweep):
    text = "grid: {cycles.step: [1, 2], cycles.neighbors: [0, 1]}"
    found = sweep(text, **{"cycles.step": 3, "load.end": 1900, "name": "other"})
    assert (found.name, rows(found)) == ("other", [(3, 0), (3, 1)])
    assert found.pipeline(1).nodes["load"].keys["end"] == 1900


def test_each_distinct_fault_comes_once_with_its_line(sweep):
    found = faults(
        sweep,
        "grid:\n  cycles.step: 1:50\n  cycles.neighbors:\n    - 0\n    - -5\n"
        "  fit.refine: [true, false]\ncollect:\n  - fit.adjr2\n  - fitt.r2\n  - report.x\n",
    )
    assert [each.partition(": ")[0] for each in found] == [f"s.yaml:{n}" for n in (6, 9, 10, 11)]
    assert "cycles.neighbors: -5 will not do" in found[0]
    assert found[1].endswith("fit has no result adjr2. Did you mean adj_r2?")
    assert found[2].endswith("There is no stage fitt. Did you mean fit?")
    assert "a sweep does not run it" in found[3]


def test_a_fault_of_one_combination_names_the_setting_that_causes_it(sweep):
    (found,) = faults(sweep, "grid:\n  cycles.step: [1, 2]\n  cycles.max_harmonics: [5, 2]")
    assert found.startswith("s.yaml:4: with cycles.max_harmonics = 2: p.yaml:3: cycles.harmonics")


def test_a_change_of_type_is_checked_against_every_later_stage(sweep):
    text = (
        "cases:\n- {}\n- {cycles.use: periodogram, cycles.harmonics: ~}\ngrid: {fit.plots: [fit]}"
    )
    assert any(each.startswith("s.yaml:4: with cycles.use") for each in faults(sweep, text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("collect: [fit.r2]", "Nothing is varied"),
        ("gird: {cycles.step: [1]}", "s.yaml:2: gird: A sweep has no such key. Did you mean grid?"),
        ("grid: {cycle.step: [1]}", "There is no stage cycle. Did you mean cycles?"),
        ("grid: {cycles.stp: [1, 2]}", "s.yaml:2: cycles.stp: cyclic_descent has no such key"),
        ("grid: {plugins: [a.py]}", "Only a stage's keys can be varied"),
        ("grid: {cycles.step: []}", "There is no value"),
        ("grid: {cycles.step: '5:2'}", "The range 5:2 is empty"),
        ("grid: {cycles.step: {n: 3}}", "Give one of uniform, log_uniform and integers"),
        ("grid: {cycles.step: {uniform: [1, 2]}}", "n: This key is required"),
        ("grid: {cycles.step: {uniform: [2, 1], n: 2}}", "Put the lower end first"),
        ("grid: {cycles.step: {log_uniform: [0, 1], n: 2}}", "needs ends above zero"),
        ("grid: {cycles.step: {integers: [1, 3], n: 4}}", "only 3 whole numbers"),
        ("grid: {load.source: x/*.csv}", "No file matches x/*.csv"),
        ("grid: {load.source: [no.csv]}", "s.yaml:2: load.source: There is no file no.csv"),
        ("grid: {fit.periods: {columns: all}}", "fit reads no source"),
        ("grid: {load.end: [1]}\ncases: [{load.end: 2}]", "Vary it in one place"),
        ("cases: {load.end: 2}", "s.yaml:2: cases: Expected a list"),
        ("grid: {load.end: [1]}\ncollect: [r2]", "Did you mean cycles.r2 or fit.r2?"),
        ("grid: {load.end: [1]}\ncollect: [fit.f, fit.f]", "listed twice"),
        ("grid: {load.end: [1]}\ncollect: [fit.r2]\nrank: fit.f", "fit.f is not under collect"),
    ],
)
def test_bad_sweeps(sweep, text, message):
    assert message in "\n".join(faults(sweep, text))


def test_too_many_variants_are_refused_before_any_is_built(sweep):
    # The values are wrong too, so building even one would give another error.
    (found,) = faults(sweep, "grid: {cycles.alpha: 2:2001, load.skip: 1:1000, fit.x: 1:1000}")
    assert "2,000,000,000 variants (2,000 × 1,000 × 1,000), over the limit of 1,000,000" in found


def test_a_million_variants_are_checked_and_planned_by_stage(sweep):
    assert len(sweep("grid: {load.end: 1001:2000, cycles.neighbors: 1:1000}")) == 1_000_000
    code, out, _ = cli("plan", "s.yaml")
    assert code == 0
    assert "1,000,000 variants: at most 2,001,000 stages to run" in out


def test_a_flood_of_faults_is_cut_short(sweep):
    found = faults(sweep, "grid: {cycles.alpha: 2:5000}")
    assert (len(found), found[-1]) == (31, "The check stopped after 30 errors.")


def test_sweeps_are_told_from_pipelines_and_monitors(sweep):
    assert is_sweep({"pipeline": "p.yaml", "grid": {}})
    assert not is_sweep({"pipeline": "p.yaml", "schedule": {}})
    assert "This is a pipeline, not a sweep" in cli("sweep", "p.yaml")[2]
    assert all(each["description"] for each in SweepKeys.model_json_schema()["properties"].values())


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/sweeps/*.yaml")), ids=lambda p: p.name)
def test_the_shipped_sweeps_are_valid(path):
    code, out, err = cli("validate", path)
    assert (code, err) == (0, "")
    assert "is valid" in out
