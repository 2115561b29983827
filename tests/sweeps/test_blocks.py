"""Many series run some to a task, and give what they would give alone."""

import json
from itertools import chain

import numpy as np
import pytest
from support import cli

import epicycle as ep
from epicycle.sweeps import blocks

PLUGIN = """
import os, time
from epicycle.stage import Output, Series, Stage

class Mean(Stage):
    results = {"mean": "the mean"}

    def run(self, series: Series) -> Output:
        if series.values[0] == 7:
            ACTION
        return Output(results={"mean": float(series.values.mean())})
"""


@pytest.fixture
def sweep(tmp_path):
    """Station k starts at k. Station 5 is too short for a trend."""
    values = np.arange(48)[:, None] + np.random.default_rng(0).normal(size=(48, 12)) * np.arange(12)
    rows = [
        [f"s{k},{2000 + year},{x:.3f}" for year, x in enumerate(each[: 2 if k == 5 else None])]
        for k, each in enumerate(values)
    ]
    (tmp_path / "long.csv").write_text("\n".join(["station,year,catch", *chain(*rows)]))
    for k, lines in enumerate(rows):
        (tmp_path / f"s{k}.csv").write_text("\n".join(["station,year,catch", *lines]))

    def run(
        *options, grid="load.where.station: {values: all}", stage="detrend", top="", command="sweep"
    ):
        stages = f"stages: {{load: {{source: long.csv, value: catch}}, last: {{use: {stage}}}}}"
        (tmp_path / "one.yaml").write_text(f"{top}\n{stages}")
        (tmp_path / "all.yaml").write_text(f"pipeline: one.yaml\ngrid: {{{grid}}}")
        here = ("--engine", "local", "--workers", int(bool(top))) * (command == "sweep")
        _, out, err = cli(
            command, tmp_path / "all.yaml", "--output", tmp_path / "out", "--json", *here, *options
        )
        assert out, err
        said = json.loads(out)
        table = ep.open_bundle(said["bundle"]).table("sweep", "variants") if here else None
        return said["stages"], table

    return run


@pytest.mark.parametrize(
    "grid",
    [
        "last.method: [mean, linear], load.where.station: {values: all}",
        pytest.param("load.source: s*.csv", marks=pytest.mark.slow),
    ],
)
def test_blocks_give_the_table_of_single_variants(sweep, monkeypatch, tmp_path, grid):
    stages, table = sweep(grid=grid)
    assert len(list(tmp_path.glob("out/.cache/artifacts/*/*"))) == 16
    monkeypatch.setattr(blocks, "MIN_SERIES", 100)
    alone, expected = sweep(grid=grid)
    assert table.equals(expected)
    assert stages == alone
    assert (table["status"] == "failed").sum() == 1


def test_a_stopped_sweep_goes_on_from_its_blocks(sweep, tmp_path):
    _, table = sweep(stage="baseline")
    next(tmp_path.glob("out/.cache/artifacts/*/*")).unlink()
    assert sweep(stage="baseline", command="plan")[0]["load"]["counts"] == {"run": 3, "cached": 45}
    stages, again = sweep(stage="baseline")
    assert stages["load"]["counts"] == {"ran": 3, "cached": 45}
    assert again.equals(table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "error"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("os._exit(3)", "ended suddenly"),
        ("time.sleep(60)", "timeout"),
    ],
)
def test_one_series_that_breaks_a_block_fails_alone(sweep, tmp_path, action, error):
    (tmp_path / "mean.py").write_text(PLUGIN.replace("ACTION", action))
    _, table = sweep(stage="mean", top="plugins: mean.py\ntimeout: 4 seconds")
    assert table.index[table["status"] == "failed"].tolist() == [7]
    assert error in table["error"][7]
