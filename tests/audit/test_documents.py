"""reproduce passes no report, sentence or figure that does not follow from the data."""

import shutil

import numpy as np
import pytest
from support.bundles import command, edit_json, edit_text, make_bundle, reseal, scale_cell

STAGES = {
    "absent": {"use": "load", "source": "absent.csv", "optional": True},
    "model": {"use": "baseline", "method": "mean", "series": "load"},
    "forecast": {"horizon": 2},
    "report": {"formats": ["markdown", "xlsx"]},
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return make_bundle(tmp_path_factory.mktemp("report"), 916.0 + np.arange(70) % 7, STAGES)


def differing(bundle):
    said = command("reproduce", bundle, "--json")
    names = {name for name, each in said.json["files"].items() if each["verdict"] == "different"}
    assert said.code == bool(names)
    return names, set(said.json["not_compared"])


def test_an_honest_bundle_gives_every_file_again_and_an_altered_one_does_not(bundle):
    assert differing(bundle) == (set(), set())
    texts = {"report.html", "answer.json", "report.md", "manifest.json"}
    for name in texts - {"manifest.json"}:
        edit_text(bundle, name, "919", "920")
    edit_json(bundle, "manifest.json", lambda m: m["stages"]["model"]["findings"].append("No."))
    first, second, *_ = sorted((bundle / "figures").iterdir())
    shutil.copy(first, second)
    (bundle / "summary.txt").write_text("The stock has doubled.")
    reseal(bundle)
    assert differing(bundle) == ({*texts, f"figures/{second.name}", "summary.txt"}, set())


def test_on_other_libraries_a_last_digit_may_differ_but_no_word_or_number(bundle):
    edit_json(bundle, "manifest.json", lambda m: m["versions"].update(numpy="1.0"))
    scale_cell(bundle, "forecast/forecast", "upper", 1, 1 + 1e-10)
    edit_text(bundle, "report.md", "70 values", "71 values")
    edit_text(bundle, "report.html", "919", "1919")
    edit_text(bundle, "answer.json", "forecast", "guess")
    assert differing(bundle)[0] == {"report.html", "answer.json"}


def test_another_release_may_reword_but_not_renumber_or_hide_a_table(bundle):
    def age(manifest):
        manifest["code"]["report/page.py"] = "0"
        manifest["stages"]["forecast"]["tables"] = {}

    edit_json(bundle, "manifest.json", age)
    edit_text(bundle, "answer.json", "919", "1919")
    edit_text(bundle, "report.md", "forecast", "outlook")
    names, unchecked = differing(bundle)
    assert names == {"answer.json", *(f"tables/forecast/forecast.{x}" for x in ("csv", "parquet"))}
    assert unchecked == {"report.md"}


def test_it_says_why_the_bundle_of_an_earlier_release_differs(bundle):
    def age(manifest):
        manifest["versions"]["epicycle"] = "0.2.1"
        manifest["code"]["stages/forecast.py"] = manifest["stages"]["forecast"]["code"] = "0"

    edit_json(bundle, "manifest.json", age)
    edit_text(bundle, "pipeline.yaml", "    calibrate: true\n", "")
    scale_cell(bundle, "forecast/forecast", "upper", 1, 1.01)
    said = command("reproduce", bundle)
    assert said.code == 1
    assert (
        "prediction intervals are calibrated; it ran with today's default for calibrate" in said.out
    )
    assert "Epicycle 0.2.1 made this bundle" in said.out
