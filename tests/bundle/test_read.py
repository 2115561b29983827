import os
import shutil

import pytest
from support.bundles import VALUES, edit_json, make_bundle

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
