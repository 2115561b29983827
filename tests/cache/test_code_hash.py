import re
from functools import cache

import pytest
from support import SUNSPOTS

from epicycle.cache import code_hash
from epicycle.cache.backends import LocalFolder
from epicycle.engine.run import Options, plan_pipeline
from epicycle.spec.build import open_pipeline
from epicycle.stages import BUILT_IN

DESCRIBING = re.compile(r"stages/.*/(describe|text|figures|tables|caveats|plots|\w+_text)\.py")


def key_parts(folder, source, **stages):
    pipeline = open_pipeline({"stages": {"load": {"source": str(source)}, **stages}})
    return plan_pipeline(pipeline, Options(folder)).job.key_parts


def test_the_netcdf_extra_is_in_the_key_of_a_netcdf_file_alone(tmp_path, monkeypatch):
    (tmp_path / "grid.nc").write_bytes(b"CDF\x01" + bytes(64))

    def keys(*absent):
        monkeypatch.setattr(
            code_hash, "library_version", lambda name: None if name in absent else (name, "1")
        )
        return [key_parts(tmp_path, each)["load"].key for each in (SUNSPOTS, tmp_path / "grid.nc")]

    installed, bare = keys(), keys("cftime", "netCDF4", "xarray")
    assert (installed[0] == bare[0], installed[1] == bare[1]) == (True, False)


def test_statsmodels_is_in_the_keys_of_the_stages_that_use_it(tmp_path):
    stages = ["periodogram", "detect_cycles", "decompose", "baseline", "forecast", "report"]
    parts = key_parts(tmp_path, SUNSPOTS, **dict.fromkeys(stages))
    for library, user in (("statsmodels", "decompose"), ("charset_normalizer", "load")):
        assert [name for name, each in parts.items() if library in each.libraries] == [user]


@pytest.mark.parametrize(
    ("line", "counts"),
    [
        ("import epicycle as ep", True),
        ("import epicycle.stage", True),
        ("from epicycle import arima", True),
        ("", False),
    ],
)
def test_the_stages_that_a_plug_in_can_call_from_the_root_are_in_its_key(tmp_path, line, counts):
    (tmp_path / "own.py").write_text(
        f"{line}\nfrom epicycle.stage import Output, Stage\n"
        "class Mine(Stage):\n    def run(self) -> Output:\n        return Output()\n"
    )
    pipeline = open_pipeline({"plugins": [tmp_path / "own.py"], "stages": {"mine": None}})
    parts = plan_pipeline(pipeline, Options(tmp_path)).job.key_parts["mine"]
    called = ("library/functions.py", "stages/arima/stage.py", "stages/arima/describe.py")
    assert [each in parts.code for each in called] == [counts] * 3
    assert ("statsmodels" in parts.libraries) == counts


@pytest.mark.parametrize("stage", BUILT_IN)
def test_no_describing_code_is_in_the_key_of_a_fit(tmp_path, stage):
    hasher = code_hash.CodeHasher((), LocalFolder(tmp_path))
    code = hasher.version_of((f"epicycle.stages.{stage}",)).code
    assert f"stages/{stage}/stage.py" in code or stage == "report"
    assert [each for each in code if DESCRIBING.fullmatch(each)] == []


def test_a_new_workspace_parses_nothing_that_another_has(tmp_path, monkeypatch):
    monkeypatch.setenv("EPICYCLE_HOME", str(tmp_path))
    found = []
    for workspace in ("first", "second"):
        monkeypatch.setattr(code_hash, "_parsed", {})
        monkeypatch.setattr(code_hash, "_own_module", cache(code_hash._own_module.__wrapped__))
        hasher = code_hash.CodeHasher((), LocalFolder(tmp_path / workspace))
        found.append(hasher.version_of(("epicycle.files",)))
        hasher.remember()
        monkeypatch.setattr(code_hash, "read_syntax", None)
    assert found[0] == found[1]
    assert list(found[0].code) == ["errors.py", "files.py"]
