import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest
from support import SUNSPOTS, run_stages, write_csv
from support.bundles import (
    VALUES,
    command,
    contents,
    edit_json,
    edit_text,
    make_plugin_bundle,
    reseal,
    scale_cell,
)

import epicycle
from epicycle.sources.fetch import resolve


def test_a_moved_bundle_needs_nothing_else_and_is_left_as_it_was(bundle, tmp_path, monkeypatch):
    def refuse(*arguments, **keys):
        raise AssertionError("Only the stored inputs may be read.")

    before = contents(tmp_path)
    for path in (bundle, *bundle.rglob("*")):
        path.chmod(0o555 if path.is_dir() else 0o444)
    monkeypatch.chdir(bundle)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(resolve, "fetch", refuse)
    said = command("reproduce", ".")
    for path in (bundle, *bundle.rglob("*")):
        path.chmod(0o755)
    assert said.code == 0, said.err
    assert [line.split()[1] for line in said.err.splitlines()] == ["ran"] * 3
    assert f"Reproduced: {len(list(bundle.rglob('*.parquet')))} tables and " in said.out
    assert "results are identical." in said.out
    assert contents(tmp_path) == before


def test_rounding_is_within_the_tolerance_and_is_shown(bundle):
    scale_cell(bundle, "forecast/forecast", "upper", 1, 1 + 1e-10)
    said = command("reproduce", bundle, "--json")
    assert (said.code, said.json["verdict"]) == (0, "within_tolerance")
    largest = said.json["tables"]["forecast.forecast"]["largest"]
    assert largest["place"] == "upper, row 2 (time 62)"
    assert largest["relative"] == pytest.approx(1e-10, rel=1e-3)
    assert "equal within a relative tolerance of 1e-06" in command("reproduce", bundle).out
    assert command("reproduce", bundle, "--tolerance", "0").code == 1


def test_a_difference_fails_with_its_place_and_size(bundle):
    scale_cell(bundle, "fit/fitted", "value", 8, 2)
    edit_json(bundle, "results.json", lambda results: results["fit"].update(r2=0.99))
    said = command("reproduce", bundle, "--json")
    assert (said.code, said.json["verdict"]) == (1, "different")
    assert said.json["tables"]["fit.fitted"]["largest"] == {
        "place": "value, row 9 (time 9)",
        "stored": pytest.approx(2 * VALUES[8]),
        "here": pytest.approx(VALUES[8]),
        "absolute": pytest.approx(VALUES[8]),
        "relative": pytest.approx(0.5),
    }
    assert said.json["results"]["fit.r2"]["verdict"] == "different"
    assert said.json["tables"]["fit.anova"]["verdict"] == "identical"
    assert "2 are not equal" in command("reproduce", bundle).out


def test_a_forged_csv_copy_is_a_difference(bundle):
    edit_text(bundle, "tables/fit/harmonics.csv", "\n8,", "\n9,")
    said = command("reproduce", bundle)
    assert said.code == 1
    assert "the CSV copy does not match its Parquet file" in said.out


def test_a_later_release_may_give_more_but_not_less(bundle):
    edit_json(bundle, "results.json", lambda results: results["fit"].pop("r2"))
    path = bundle / "tables/fit/fitted.parquet"
    pd.read_parquet(path).drop(columns="residual").to_parquet(path)
    pd.read_parquet(path).to_csv(path.with_suffix(".csv"), index=False, float_format=shortest)
    reseal(bundle)
    assert command("reproduce", bundle).code == 0
    edit_json(bundle, "results.json", lambda results: results["fit"].update(gone=1))
    said = command("reproduce", bundle, "--json")
    assert (said.code, said.json["results"]["fit.gone"]["detail"]) == (1, "no longer given")


def shortest(number):
    return repr(float(number)).removesuffix(".0")


def test_versions_and_code_that_differ_are_listed(bundle):
    def age(manifest):
        manifest["versions"] |= {"numpy": "1.0", "no-such-library": "2"}
        manifest["code"]["stages/forecast.py"] = "0"

    edit_json(bundle, "manifest.json", age)
    said = command("reproduce", bundle, "--json")
    assert said.code == 0
    assert said.json["versions"].keys() == {"numpy", "no-such-library"}
    assert said.json["versions"]["no-such-library"] == {"stored": "2", "here": "not installed"}
    assert said.json["code"] == ["stages/forecast.py"]
    assert "1.0 -> " in command("reproduce", bundle).out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("horizon: 3", "horizn: 3", "has no such key"), ("end: null", "end: 1", "pipeline.yaml:")],
)
def test_a_pipeline_that_fails_here_is_not_reproduced(bundle, old, new, message):
    edit_text(bundle, "pipeline.yaml", old, new)
    said = command("reproduce", bundle, "--json")
    assert (said.code, said.json["verdict"]) == (1, "failed")
    assert message in said.json["error"]
    assert f"{bundle}/pipeline.yaml:" in said.err


def test_a_damaged_bundle_is_not_run(bundle):
    (bundle / "inputs/catch.csv").write_text("t,y\n")
    said = command("reproduce", bundle)
    assert said.code == 1
    assert "which is damaged: inputs/catch.csv is changed" in said.err


@pytest.mark.parametrize(
    "source",
    ["../other.csv", "inputs/../../other.csv", "{folder}/other.csv", "noaa:oni", "results.json"],
)
def test_no_source_but_a_stored_input_is_read(bundle, source):
    write_csv(bundle.parent / "other.csv", VALUES)
    edit_text(bundle, "pipeline.yaml", "inputs/catch.csv", source.format(folder=bundle.parent))
    said = command("reproduce", bundle, "--trust")
    assert said.code == 1
    assert "is not one of the files under the bundle's inputs/" in said.err


def test_no_code_but_a_listed_plugin_is_imported(tmp_path):
    bundle = make_plugin_bundle(tmp_path)
    (bundle / "plugins/1-scaled/pathlib.py").write_text("raise SystemExit('unlisted')")
    said = command("reproduce", bundle, "--trust")
    assert said.code == 0
    assert "Left out, as no part of the bundle: plugins/1-scaled/pathlib.py" in said.err
    edit_text(bundle, "pipeline.yaml", "plugins/1-scaled/scaled.py", "../../../scaled.py")
    said = command("reproduce", bundle, "--trust")
    assert said.code == 1
    assert "is not one of the files under the bundle's plugins/" in said.err


def test_the_new_bundle_can_be_kept_but_not_in_the_old(bundle, tmp_path):
    assert command("reproduce", bundle, "--keep", tmp_path / "again").code == 0
    assert command("verify", tmp_path / "again").code == 0
    assert command("diff", bundle, tmp_path / "again", "--json").json["results"] == {}
    assert "exists already" in command("reproduce", bundle, "--keep", tmp_path / "again").err
    assert "inside the bundle" in command("reproduce", bundle, "--keep", bundle / "again").err


def test_pandas_and_like_named_sources_are_reproduced(tmp_path):
    for name, values in (("north", VALUES), ("south", VALUES[::-1])):
        (tmp_path / name).mkdir()
        write_csv(tmp_path / name / "año 1.csv", values)
    dated = pd.Series(VALUES, pd.date_range("2000-01", periods=60, freq="MS"), name="t")
    bundle = run_stages(
        tmp_path,
        {"source": dated},
        north={"use": "load", "source": tmp_path / "north/año 1.csv"},
        south={"use": "load", "source": tmp_path / "south/año 1.csv"},
    )
    said = command("reproduce", bundle.path, "--json")
    assert said.json["verdict"] == "identical"
    assert list(said.json["tables"]) == ["load.series", "north.series", "south.series"]


@pytest.mark.slow
def test_a_bundle_is_exported_moved_verified_and_reproduced_in_a_fresh_environment(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    first.mkdir()
    stages = {"cycles": {"use": "cyclic_descent"}, "harmonic_fit": {"plots": "fit"}, "report": None}
    made = run_stages(first, shutil.copy(SUNSPOTS, first), **stages)
    assert command("export", made.path, second / "post" / "sent.zip").code == 0
    shutil.rmtree(first)

    venv.create(second / "venv", symlinks=os.name != "nt")
    bases = {"base": str(second / "venv"), "platbase": str(second / "venv")}
    packages = Path(sysconfig.get_path("purelib", "venv", bases))
    shutil.copytree(Path(epicycle.__file__).parent, packages / "epicycle")
    # The libraries are borrowed, so that no network is needed. Their .pth files are not read.
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    python = Path(sysconfig.get_path("scripts", "venv", bases), Path(sys.executable).name)
    (home := second / "home").mkdir()
    # OpenBLAS's variables choose its kernels, and so the last bits of a sum.
    kept = {
        k: v for k, v in os.environ.items() if k.startswith(("SYSTEMROOT", "PATH", "OPENBLAS_"))
    }

    def there(*arguments):
        done = subprocess.run(
            [python, *arguments],
            cwd=second / "post",
            env={**kept, "HOME": str(home), "USERPROFILE": str(home)},
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert str(packages) in there("-c", "import epicycle; print(epicycle.__file__)")
    assert "is intact" in there("-m", "epicycle", "verify", "sent.zip")
    assert "results are identical." in there("-m", "epicycle", "reproduce", "sent.zip")
    assert [each.name for each in (second / "post").iterdir()] == ["sent.zip"]
