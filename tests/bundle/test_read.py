import doctest
import os
import shutil
import subprocess
import sys

import pytest
from support import cli
from support.bundles import STAGES, VALUES, edit_json, make_bundle

from epicycle import open_bundle
from epicycle.errors import ConfigError, StorageError


@pytest.fixture
def bundle(tmp_path):
    return make_bundle(tmp_path, stages={})


def test_latest_may_be_a_link_a_file_or_a_copied_folder(bundle):
    latest = bundle.with_name("latest")
    assert open_bundle(latest).path == open_bundle(str(bundle.parent)).path == bundle
    latest.unlink()
    latest.write_text(f"{bundle.name}\r\n")
    assert open_bundle(latest).path == open_bundle(bundle.parent).path == bundle
    latest.unlink()
    shutil.copytree(bundle, latest)
    assert list(open_bundle(bundle.parent).table("load", "series")["value"]) == list(VALUES)


@pytest.mark.parametrize("text", ["", "gone", "../catch", "\0"])
def test_a_latest_that_leads_nowhere_points_to_a_bundle_beside_it(bundle, text):
    bundle.with_name("latest").unlink()
    bundle.with_name("latest").write_text(text)
    with pytest.raises(ConfigError, match=f"leads to no bundle. Name one, such as .*{bundle.name}"):
        open_bundle(bundle.parent)


def test_wrong_names_get_the_nearest_right_one(bundle):
    with pytest.raises(ConfigError, match=r"has no stage lod. Did you mean load?"):
        open_bundle(bundle).table("lod", "series")
    with pytest.raises(ConfigError, match=r"has no table serie. Did you mean series?"):
        open_bundle(bundle).table("load", "serie")
    with pytest.raises(ConfigError, match=r"does not exist. Did you mean .*latest"):
        open_bundle(bundle.with_name("lastest"))
    with pytest.raises(ConfigError, match="is not a bundle, but another kind of file"):
        open_bundle(bundle / "results.json")


def test_a_damaged_file_is_named_when_it_is_read(bundle):
    (bundle / "results.json").write_text("[" * 100_000)
    (bundle / "tables/load/series.parquet").write_text("PAR1")
    with pytest.raises(StorageError, match=r"results.json is missing or damaged"):
        _ = open_bundle(bundle).results
    with pytest.raises(StorageError, match=r"series.parquet is missing or damaged"):
        open_bundle(bundle).table("load", "series")


def test_the_manifest_cannot_lead_outside(bundle):
    outside = shutil.copy(bundle / "tables/load/series.parquet", bundle.parent)
    for path in ("../series.parquet", str(outside)):
        tables = {"tables": {"series": path}}
        edit_json(bundle, "manifest.json", lambda m, new=tables: m["stages"]["load"].update(new))
        with pytest.raises(StorageError, match="is missing or damaged"):
            open_bundle(bundle).table("load", "series")


@pytest.mark.skipif(os.name == "nt", reason="needs links")
def test_a_link_cannot_lead_outside(bundle):
    (bundle / "tables").rename(bundle.parent / "tables")
    (bundle / "tables").symlink_to("../tables")
    (bundle / "report.html").symlink_to(bundle.parents[2] / "catch.csv")
    with pytest.raises(StorageError, match="is missing or damaged"):
        open_bundle(bundle).table("load", "series")
    assert open_bundle(bundle).report is None


def test_a_notebook_runs_no_script_from_the_report(bundle):
    assert "<b>load</b>" in open_bundle(bundle)._repr_html_()
    (bundle / "report.html").write_text('"><script>alert(1)</script>')
    shown = open_bundle(bundle)._repr_html_()
    assert 'sandbox="' in shown
    assert "script" not in shown.partition("srcdoc")[0]
    assert "<script>" not in shown


OWN = """
from dataclasses import dataclass
import numpy as np
from epicycle.stage import Bars, Figure, Line, Output, Panel, Rule, Series, Stage

@dataclass(frozen=True, eq=False)
class Mine(Line):
    secret: int = 1

class Double(Stage):
    passes = "series"
    def run(self, series: Series) -> Output:
        days = np.array(["2001-01-01", "2001-01-03"], "M8[D]")
        lines = Panel("day", "y", [Mine(days, [1, np.nan]), Rule(x=days[1])])
        bars = Panel("kind", "y", [Bars(["a", "b"], [3, 4])])
        figures = [Figure("lines", "", [lines]), Figure("bars", "", [bars])]
        return Output(series.detached(2 * series.values, name="twice"), figures=figures)
"""


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    folder = tmp_path_factory.mktemp("full")
    (folder / "own.py").write_text(OWN)
    stages = {**STAGES, "periodogram": None, "double": None}
    return open_bundle(make_bundle(folder, stages=stages, plugins=[str(folder / "own.py")]))


def test_a_stage_gives_its_series_its_fit_or_its_forecast(full):
    assert full.tables["load"] == ["series"]
    assert full.series("load").to_dict() == dict(enumerate(VALUES, 1))
    assert full.series("load").index.name == "time"
    assert full.series("double").tolist() == list(2 * VALUES)
    assert (full.series("fit") + full.series("fit.residuals")).tolist() == pytest.approx(VALUES)
    assert full.series("forecast").index.tolist() == [61, 62, 63]
    assert full.series("forecast.upper").tolist() == list(full.table("forecast", "forecast").upper)
    with pytest.raises(ConfigError, match=r"Did you mean forecast.upper?"):
        full.series("forecast.uper")
    with pytest.raises(ConfigError, match=r"periodogram has no series. Its tables are "):
        full.series("periodogram")


def test_a_figure_is_drawn_from_data_with_no_report_and_no_plug_in(full):
    (axes,) = full.figure("load").axes
    assert axes.lines[0].get_ydata().tolist() == list(VALUES)
    assert full.figure("double").axes[0].get_xlabel() == "day"
    assert [bar.get_height() for bar in full.figure("double", "bars").axes[0].patches] == [3, 4]
    assert full.figure("forecast")._repr_png_().startswith(b"\x89PNG")
    assert b"secret" not in full.read("plots/double.json")
    with pytest.raises(ConfigError, match=r"double has no figure bar. Did you mean bars?"):
        full.figure("double", "bar")
    (full.path / "plots/fit.json").write_text('[{"type": "Popen", "fields": {}}]')
    with pytest.raises(StorageError, match=r"plots/fit.json is missing or damaged"):
        full.figure("fit")


def test_a_stage_without_a_figure_says_so(tmp_path):
    bundle = open_bundle(make_bundle(tmp_path, stages={"report": None}))
    with pytest.raises(ConfigError, match=r"^report has no figure\.$"):
        bundle.figure("report")


def test_the_example_of_open_bundle_runs_in_a_new_workspace(tmp_path, monkeypatch):
    assert cli("init", tmp_path / "study")[0] == 0
    monkeypatch.chdir(tmp_path / "study")
    (example,) = doctest.DocTestFinder().find(open_bundle)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 4)


def test_reading_a_table_starts_no_thread_that_could_abort_the_exit(bundle):
    script = (
        "import sys, pandas, psutil, pyarrow.parquet, epicycle;"
        "bundle = epicycle.open_bundle(sys.argv[1]); pyarrow.array([1.0]);"
        "count = psutil.Process().num_threads; before = count();"
        "print(len(bundle.table('load', 'series')), count() - before)"
    )
    done = subprocess.run([sys.executable, "-c", script, bundle], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "60 0\n")
