import tomllib

from packaging.requirements import Requirement
from support import ROOT


def test_no_scipy_is_admitted_whose_median_filter_corrupts_memory():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (scipy,) = (each for each in map(Requirement, project["dependencies"]) if each.name == "scipy")
    assert list(scipy.specifier.filter(["1.15.0", "1.15.1", "1.15.2", "1.15.3"])) == ["1.15.3"]
