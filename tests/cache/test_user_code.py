"""A result is never stale, whatever a plug-in imports or reads."""

import os
import py_compile
import sys

import pytest
from support import SUNSPOTS

from epicycle.api import sweep
from epicycle.engine.run import Options, run_pipeline
from epicycle.spec.build import open_pipeline
from epicycle.spec.syntax import read_syntax
from epicycle.spec.user_code import user_files

PLUGIN = """
from epicycle.stage import Output, Series, Stage
from labtools.front import answer

class Mine(Stage):
    results = {"answer": "the answer"}
    def run(self, series: Series) -> Output:
        return Output(results={"answer": answer()})
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A package on the path, whose module `front` imports `deep.back`, in a namespace package."""
    folder = tmp_path / "lib" / "labtools"
    (folder / "deep").mkdir(parents=True)
    (folder / "__init__.py").touch()
    (folder / "front.py").write_text("import numpy\nfrom .deep.back import answer")
    (folder / "deep/back.py").write_text("def answer(): return 1")
    (tmp_path / "mine.py").write_text(f"{PLUGIN}\nPLACE = {str(tmp_path)!r}")
    monkeypatch.syspath_prepend(folder.parent)
    yield folder
    for name in [each for each in sys.modules if each.startswith("labtools")]:
        del sys.modules[name]


def run(folder, force=False):
    stages = {"load": {"source": str(SUNSPOTS)}, "mine": None}
    pipeline = open_pipeline({"plugins": [str(folder / "mine.py")], "stages": stages})
    return run_pipeline(pipeline, Options(folder / "outputs", "local", force))


def test_only_files_that_no_installer_put_there_are_the_users(lab):
    found = dict(user_files("labtools.deep.back.answer"))
    assert found == {"labtools": lab / "__init__.py", "labtools.deep.back": lab / "deep/back.py"}
    assert "labtools.front" in dict(user_files("labtools.*"))
    assert "labtools" in read_syntax(b"importlib.import_module('labtools')").imports
    for name in ("numpy.linalg", "yaml", "json", "epicycle.stage", "absent_module", ".sibling"):
        assert not list(user_files(name))
    (lab.parent / "labtools-1.0.dist-info").mkdir()
    assert not list(user_files("labtools.front"))


def test_an_edit_to_a_module_on_the_path_reruns_the_stage_even_in_this_process(lab, tmp_path):
    assert run(tmp_path).bundle.results["mine"]["answer"] == 1
    (lab / "deep/back.py").write_text("def answer(): return 1  # A comment.")
    assert run(tmp_path).outcomes["mine"].status == "cached"
    (lab / "deep/back.py").write_text("def answer(): return 222")
    edited = run(tmp_path)
    assert edited.outcomes["mine"].reason == "code changed (labtools/deep/back.py)"
    assert edited.bundle.results["mine"]["answer"] == 222


def test_a_sweep_in_this_process_does_not_run_a_module_as_it_was_before_an_edit(lab, tmp_path):
    run(tmp_path)
    (lab / "deep/back.py").write_text("def answer(): return 222")
    stages = {"load": {"source": str(SUNSPOTS)}, "mine": None}
    pipeline = {"plugins": [str(tmp_path / "mine.py")], "stages": stages}
    keys = {"pipeline": pipeline, "grid": {"load.end": [2000]}, "collect": ["mine.answer"]}
    bundle = sweep(keys, output=tmp_path / "outputs", engine="local", workers=0)
    assert bundle.table("sweep", "variants")["mine.answer"].tolist() == [222]


def test_the_bundle_holds_what_this_run_computed(lab, tmp_path, monkeypatch):
    (lab / "deep/back.py").write_text("import os\ndef answer(): return os.environ['NOTE']")
    monkeypatch.setenv("NOTE", "old")
    first = run(tmp_path).bundle
    assert run(tmp_path, force=True).bundle == first
    monkeypatch.setenv("NOTE", "new")
    for later in (run(tmp_path, force=True), run(tmp_path)):
        assert later.bundle.results["mine"]["answer"] == "new"
        assert later.warnings[0].startswith("The output of mine differs from that in the bundle")
        assert (first.path.parent / "latest").resolve() == later.bundle.path
    assert b'"old"' in first.read("results.json")


def test_old_bytecode_of_the_same_size_and_second_is_not_run(lab, tmp_path):
    back = lab / "deep/back.py"
    os.utime(back, (1.6e9, 1.6e9))
    py_compile.compile(back, invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP)
    back.write_text("def answer(): return 2")
    os.utime(back, (1.6e9, 1.6e9))
    assert run(tmp_path).bundle.results["mine"]["answer"] == 2


def test_a_file_that_a_module_on_the_path_reads_as_it_is_imported_counts(lab, tmp_path):
    text = "import pathlib\nN = pathlib.Path(__file__).with_name('n').read_text()\n"
    (lab / "deep/back.py").write_text(f"{text}def answer(): return N")
    for number in "12":
        (lab / "deep/n").write_text(number)
        assert run(tmp_path).bundle.results["mine"]["answer"] == number
