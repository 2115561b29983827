"""Every public function documents its arguments, and its example runs."""

import doctest
import inspect

import pytest
from support import cli

import epicycle

PUBLIC = {name: getattr(epicycle, name) for name in epicycle.__all__ if name != "EpicycleError"}
PUBLIC |= {f"Result.{name}": getattr(epicycle.Result, name) for name in ("plot", "pipeline")}
FUNCTIONS = [name for name, each in PUBLIC.items() if inspect.isfunction(each)]
RUNS = ("run", "analyze", "sweep", "open_bundle")


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    assert cli("init", folder)[0] == 0
    return folder


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_argument_is_described(name):
    arguments = inspect.getdoc(PUBLIC[name]).partition("Args:\n")[2].partition("\n\n")[0]
    for parameter in inspect.signature(PUBLIC[name]).parameters.keys() - {"self"}:
        assert f"    {parameter}: " in arguments


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=pytest.mark.slow) if x in RUNS else x for x in (*FUNCTIONS, "Result")],
)
def test_the_example_gives_what_it_shows(name, workspace, monkeypatch):
    monkeypatch.chdir(workspace)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert any(each.want for each in example.examples)
    said = []
    assert doctest.DocTestRunner().run(example, out=said.append).failed == 0, "".join(said)
