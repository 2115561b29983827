import shutil

from support import run_stages
from support.bundles import (
    STAGES,
    VALUES,
    command,
    edit_json,
    make_bundle,
    make_plugin_bundle,
    scale_cell,
)


def differences(a, b):
    said = command("diff", a, b, "--json")
    assert said.code == 0, said.err
    return said.json


def test_a_bundle_and_its_zip_are_the_same(original, tmp_path):
    command("export", original, tmp_path / "a.zip")
    found = differences(original.parent, tmp_path / "a.zip")
    assert (found["same"], found["parts_at"], found["stages"]) == (True, None, {})
    assert "The two are the same" in command("diff", original, tmp_path / "a.zip").out


def test_a_changed_key_is_named_with_the_stage_at_which_the_runs_part(original, tmp_path):
    other = make_bundle(tmp_path, set={"fit.periods": [9]})
    found = differences(original, other)
    assert found["parameters"] == {"fit.periods": {"a": [8], "b": [9]}}
    assert found["stages"] == {"fit": ["parameters"], "forecast": []}
    assert (found["parts_at"], found["results_part_at"], found["same"]) == ("fit", "fit", False)
    assert "load.series" not in found["tables"]
    assert found["results"]["fit.r2"]["largest"]["b"] < 0.2
    text = command("diff", original, other).out
    assert "fit.periods  [8] -> [9]" in text
    assert "No difference in data, code or versions." in text
    assert "The runs part at fit, which differs in its parameters." in text


def test_revised_and_longer_data_are_told_apart(original, tmp_path):
    longer = differences(make_bundle(tmp_path / "short", VALUES[:50]), original)
    assert (longer["parts_at"], longer["stages"]["load"]) == ("load", ["data"])
    assert longer["data"]["load"]["a"]["bytes"] < longer["data"]["load"]["b"]["bytes"]
    assert longer["tables"]["load.series"]["detail"] == (
        "50 -> 60 rows; equal at the 50 times that they share"
    )
    values = VALUES.copy()
    values[4] += 1
    revised = differences(original, make_bundle(tmp_path / "revised", values))
    assert revised["tables"]["load.series"]["largest"]["place"] == "value, row 5 (time 5)"
    assert revised["parameters"] == {}


def test_a_renamed_file_is_no_difference(original, tmp_path):
    source = shutil.copy(original / "inputs/catch.csv", tmp_path / "renamed.csv")
    found = differences(original, run_stages(tmp_path, source, **STAGES).path)
    assert (found["data"], found["parts_at"]) == ({}, None)
    assert found["parameters"] == {"name": {"a": "catch", "b": "test"}}


def test_a_stage_that_only_one_has_is_where_they_part(original, tmp_path):
    other = make_bundle(tmp_path, stages={"flat": {"use": "detrend"}, **STAGES})
    found = differences(original, other)
    assert found["parameters"]["flat"] == {"a": None, "b": "detrend"}
    assert found["parameters"]["fit.series"] == {"a": "load", "b": "flat"}
    assert not any(name.startswith("flat.") for name in found["tables"])
    assert (
        "The runs part at flat, which only one of them has. Results first differ at fit."
        in command("diff", other, original).out
    )


def test_the_file_of_code_that_differs_is_named(tmp_path):
    found = differences(make_plugin_bundle(tmp_path, 2.0), make_plugin_bundle(tmp_path, 3.0))
    assert found["code"] == ["factor.py"]
    assert found["stages"] == {"scaled": ["code"]}
    assert found["results"]["scaled.factor"]["largest"]["absolute"] == 1


def test_a_library_that_differs_is_a_cause_and_another_python_hides_the_code(original, bundle):
    edit_json(bundle, "manifest.json", lambda manifest: manifest["versions"].update(numpy="1.0"))
    found = differences(bundle, original)
    assert found["versions"]["numpy"]["a"] == "1.0"
    assert found["stages"]["load"] == ["versions"]
    assert "results that they share agree" in command("diff", bundle, original).out

    def elsewhere(manifest):
        manifest["versions"]["python"] = "3.99.0"
        manifest["code"] = dict.fromkeys(manifest["code"], "0")
        manifest["stages"]["load"]["code"] = "0"

    edit_json(bundle, "manifest.json", elsewhere)
    found = differences(bundle, original)
    assert (found["code"], found["stages"]["load"]) == (None, ["versions"])


def test_like_keys_with_unlike_results_still_part(original, bundle):
    scale_cell(bundle, "forecast/forecast", "forecast", 0, 2)
    assert differences(original, bundle)["parts_at"] == "forecast"


def test_damage_is_a_warning_if_the_rest_can_be_read(original, bundle):
    (bundle / "inputs/catch.csv").write_text("t,y\n")
    said = command("diff", original, bundle)
    assert "is damaged, and is compared as it now is: inputs/catch.csv is changed" in said.err
    assert "catch.csv (4 bytes" in said.out
    (bundle / "tables/fit/anova.parquet").write_text("no table")
    said = command("diff", original, bundle)
    assert said.code == 1
    assert "tables/fit/anova.parquet is missing or damaged" in said.err
