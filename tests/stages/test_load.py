import pandas as pd
import pytest
from support import SUNSPOTS, run_stages

from epicycle.sources.source import Source
from epicycle.stages.load import Load


def test_the_finding_and_the_results_describe_the_record():
    data = b"month,Rain (mm),sd\n2001-01,5,1\n2001-02,7,1\n2001-05,2,2\n"
    output = Load(source="x", value=2, error="sd").run(Source(data, "secret/folder"))
    assert output.findings == [
        "The record of Rain (mm) has 3 values from 2001-01 to 2001-05, every month, with 2 missing."
    ]
    assert list(output.results.values()) == [3, 2, "2001-01", "2001-05", 1, "months", None]
    assert list(output.tables["series"].columns) == ["time", "value", "error"]
    assert "secret" not in repr(output)


def test_time_unit_counts_months_in_true_days():
    data = b"month,v\n2001-01,5\n2001-02,7\n2001-03,2\n"
    axis = Load(source="x", time_unit="days").run(Source(data, "x")).value.axis
    assert axis.t.tolist() == [31, 62, 90]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": "slso"}, "Did you mean silso"),
        ({"sha256": "abc"}, "64 hexadecimal"),
        ({"separator": "ab"}, "one character"),
        ({"encoding": "hex"}, "no encoding hex"),
        ({"date_format": "DD/MM/YYYY"}, "pattern like %d/%m/%Y"),
        ({"date_format": "%Y-%Q"}, "no pattern"),
        ({"date_format": "%d.%m"}, "needs a year"),
        ({"start": 2000, "end": 1990}, "before start"),
    ],
)
def test_wrong_keys_are_found_before_any_work(keys, message):
    ((_, fault),) = Load(source="x", **keys).check()
    assert message in fault


def test_a_pandas_series_is_stored_in_the_bundle_like_any_input(tmp_path):
    series = pd.read_csv(SUNSPOTS, index_col="year")["sunspots"]
    bundle = run_stages(tmp_path, {"source": series, "start": 1749})
    assert bundle.results["load"]["start"] == 1749
    assert pd.read_parquet(bundle.path / "inputs" / "data.parquet").shape == (312, 2)


def test_label_names_the_series_in_sentences_and_on_axes():
    data = b"year,q (m3/s)\n2001,5\n2002,7\n2003,2\n"
    output = Load(source="x", label="Nile flow").run(Source(data, "x"))
    assert output.value.label == "Nile flow (m3/s)"
    assert "Nile flow (m3/s)" in output.findings[0]
    assert "Nile flow (m3/s)" in repr(output.figures[0].panels)
