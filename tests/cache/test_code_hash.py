from functools import cache

from support import SUNSPOTS

from epicycle.cache import code_hash
from epicycle.cache.backends import LocalFolder
from epicycle.engine.run import Options, plan_pipeline
from epicycle.spec.build import open_pipeline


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
    stages = dict.fromkeys(["periodogram", "detect_cycles", "decompose", "forecast", "report"])
    parts = key_parts(tmp_path, SUNSPOTS, harmonic_fit={"periods": 11}, **stages)
    assert [name for name, each in parts.items() if "statsmodels" in each.libraries] == [
        "decompose"
    ]


def test_a_new_workspace_parses_nothing_that_another_has(tmp_path, monkeypatch):
    monkeypatch.setenv("EPICYCLE_HOME", str(tmp_path))
    found = []
    for workspace in ("first", "second"):
        monkeypatch.setattr(code_hash, "_parsed", {})
        for name in ("_own_module", "_parsed_elsewhere"):
            monkeypatch.setattr(code_hash, name, cache(getattr(code_hash, name).__wrapped__))
        hasher = code_hash.CodeHasher((), LocalFolder(tmp_path / workspace))
        found.append(hasher.version_of(("epicycle.files",)))
        hasher.remember()
        monkeypatch.setattr(code_hash, "read_syntax", None)
    assert found[0] == found[1]
    assert list(found[0].code) == ["errors.py", "files.py"]
