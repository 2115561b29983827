import pytest
from support import SUNSPOTS

import epicycle
from epicycle.errors import ConfigError
from epicycle.spec.build import open_pipeline

PLUGIN = """
from collections.abc import Mapping
from epicycle.stage import Model, Output, Series, Stage

class Pair(Stage):
    def run(self, series: Series, driver: Series) -> Output:
        return Output()

class Many(Stage):
    def run(self, series: Series, others: dict[str, Series] | None = None) -> Output:
        return Output()

class Terms(Stage):
    terms: dict[str, int] = {}

    def named_inputs(self):
        return (("terms", name) for name in self.terms)

    def run(self, series: Series, named: Mapping[str, Series | Model]) -> Output:
        lengths = [len(getattr(each, "series", each)) for each in named.values()]
        return Output(results={"names": list(named), "lengths": lengths})
"""
LOAD = {"use": "load", "source": str(SUNSPOTS)}
SES = {"use": "smoothing", "method": "ses"}


@pytest.fixture
def written(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    return lambda **stages: {
        "plugins": [tmp_path / "mine.py"],
        "stages": {"catch": LOAD, "index": LOAD, **stages},
    }


@pytest.mark.parametrize(
    "stages",
    [
        {"s": {"use": "pair", "driver": "index"}},
        {"s": {"use": "many", "others": ["index"]}},
        {"s": {"use": "terms", "terms": {"index": 1}}},
        {"root": {"use": "transform", "method": "sqrt"}, "s": {"use": "pair", "driver": "root"}},
        {"fit": SES, "s": {"use": "terms", "terms": {"fit": 1}}},
    ],
)
def test_a_default_does_not_fall_on_a_further_input_or_its_source(written, stages):
    assert open_pipeline(written(**stages)).nodes["s"].wiring["series"] == "catch"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"use": "pair"}, "s.driver: This key is required.*Name catch or index"),
        ({"use": "many", "others": ["catch", "index"]}, "s.series: .* other than catch and index"),
        ({"use": "terms", "terms": {"indx": 1}}, "s.terms: There is no stage indx. Did you mean"),
    ],
)
def test_a_second_input_is_never_guessed(written, keys, message):
    with pytest.raises(ConfigError, match=message):
        open_pipeline(written(s=keys))


def test_the_model_of_a_covariate_is_not_backtested_by_default(written):
    own = {**SES, "series": "catch"}
    stages = {"fit": SES, "s": {"use": "terms", "terms": {"fit": 1}}, "own": own, "backtest": {}}
    assert open_pipeline(written(**stages)).nodes["backtest"].wiring == {"models": ["own"]}


def test_the_stages_that_keys_name_are_inputs_like_any_other(written, tmp_path):
    for end, length in ((1799, 100), (1849, 150)):
        terms = {"use": "terms", "terms": {"fit": 1, "index": 2}}
        pipeline = written(index={**LOAD, "end": end}, fit=SES, s=terms)
        bundle = epicycle.run(pipeline, output=tmp_path / "outputs", engine="local")
        assert bundle.results["s"] == {"names": ["fit", "index"], "lengths": [length] * 2}
    assert bundle.manifest["stages"]["s"]["reads"] == ["catch", "fit", "index"]


def test_a_pipeline_without_a_source_keeps_what_can_do_without_it(written):
    stages = {
        "root": {"use": "transform", "method": "sqrt"},
        "many": {"others": ["root"]},
        "pair": {"driver": "index"},
        "report": {"summary": ["pair", "many"]},
    }
    left = open_pipeline(written(**stages)).without("index", "It is gone.")
    assert list(left.nodes) == ["catch", "many", "report"]
    assert left.nodes["many"].wiring == {"series": "catch", "others": []}
    assert left.nodes["report"].after == ("catch", "many")
    assert left.nodes["report"].keys["summary"] == ["many"]
    assert "and without root and pair. It is gone." in left.warnings[0]
