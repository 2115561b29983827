import math
from dataclasses import replace
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
from support import monthly

from epicycle.cache.backends import LocalFolder
from epicycle.cache.serialize import decode, seal, unseal
from epicycle.cache.store import CacheMiss, Store
from epicycle.errors import AnalysisError
from epicycle.series.operations import Rescaled
from epicycle.stage import Fitted, Output, Table


@pytest.fixture
def store(tmp_path):
    return Store(LocalFolder(tmp_path))


def test_every_kind_of_value_comes_back_as_it_went(store):
    columns = {
        "number": np.array([1.5, np.nan]),
        "small": np.array([1, 2], np.int8),
        "single": np.array([1, 2], np.float32),
        "flag": np.array([True, False]),
        "date": np.array(["0001-01-01", "NaT"], "datetime64[us]"),
        "text": np.array(["Niño", ""]),
    }
    results = {
        "nan": math.nan,
        "map": {"array": 1, 2: -math.inf, (3, "x"): None},
        "strided": np.arange(12.0).reshape(3, 4).T[::2],
        "long": np.arange(3 * 2**20 + 1, dtype=np.uint8)[::-1],
        "scalar": np.array(2.5),
        "numpy": (np.float32(0.5), np.int8(3), np.True_, np.str_("x"), np.datetime64("2001-02")),
        "huge": (-(10**30), 2**63, np.uint64(2**64 - 1)),
        "proxy": MappingProxyType({"a": ()}),
        "lines": "a\nb\udcff",
        "matrix": np.eye(2) * 1j,
        "swapped": np.arange(100, dtype=">f8"),
        "months": np.arange(3).astype("M8[M]"),
        "words": np.array([["a", "ñ"]]),
        "objects": np.array([None, 1, "a"], object),
        "none": np.zeros((0, 3)),
    }
    series = monthly([1, np.nan, 3], start="1659-01")
    store.put(
        "k",
        Output(series, results=results, tables={"t": Table("", columns)}, files={"f": b"\0x"}),
        {},
    )

    shown, value = store.load("k"), store.value("k")
    for name, cells in columns.items():
        np.testing.assert_array_equal(shown.tables["t"][name], cells, strict=True)
    np.testing.assert_equal(dict(shown.results), results)
    assert shown.files == {"f": b"\0x"}
    assert value.same_as(series)
    assert (value.axis.unit, value.axis.season) == (series.axis.unit, 12)


def test_a_digest_sees_values_units_history_and_the_code_that_undoes_it(store):
    series = monthly([1, 2, 3])
    derived = series.derive(series.values, Rescaled(0, 1), name=series.name)
    module = Rescaled.__module__
    variants = [
        (series, {}),
        (monthly([1, 2, 4]), {}),
        (monthly([1, 2, 3], start="2000-02"), {}),
        (replace(series, unit="mm"), {}),
        (derived, {module: "a"}),
        (derived, {module: "b"}),
    ]
    digests = [store.put("k", Output(each), code).digest() for each, code in variants]
    assert len(set(digests)) == len(variants)
    assert (
        store.put("j", Output(monthly([1, 2, 3]), findings=["x"]), {module: "a"}).digest()
        == digests[0]
    )


def test_an_artifact_under_another_key_is_not_taken(store, tmp_path):
    store.put("aa1", Output(), {})
    (record,) = tmp_path.rglob("*.json")
    record.rename(record.with_name("aa2.json"))
    with pytest.raises(CacheMiss, match="damaged"):
        store.find("aa2")


def test_a_digest_does_not_see_whether_equal_arrays_are_one_object(store):
    cells = np.arange(3.0)
    one, two = (Output(results={"a": cells, "b": each}) for each in (cells, cells.copy()))
    assert store.put("k", one, {}).digests == store.put("j", two, {}).digests


@pytest.mark.parametrize("tag", ["os.stat_result", "epicycle.files.sha256", "epicycle.stage.Table"])
def test_only_a_dataclass_of_ours_with_all_its_fields_is_restored(tag):
    with pytest.raises(AnalysisError, match=f"unknown class, {tag}"):
        decode({tag: {"caption": 1}}, None)


@pytest.mark.parametrize("value", [{1}, 1j, np.complex64(1), np.timedelta64(1, "D"), object()])
def test_what_cannot_be_stored_is_refused_with_what_can(store, value):
    with pytest.raises(AnalysisError, match="which the cache cannot store"):
        store.put("k", Output(results={"a": [value]}), {})


def test_a_seal_shows_any_damage():
    sealed = seal({"a": [1, 2]})
    assert unseal(sealed) == {"a": [1, 2]}
    for at in range(len(sealed)):
        assert unseal(sealed[:at]) is None
        assert unseal(sealed[:at] + b"~" + sealed[at + 1 :]) is None


def test_pandas_reads_the_columns_of_a_series_and_of_each_table(store, tmp_path):
    series = monthly([1, np.nan, 3], errors=np.array([0.1, 0.2, 0.3]))
    tables = {
        "peaks": Table("", {"period": [11.0, 5.5], "kind": ["steady", "drifting"]}),
        "Peaks": Table("", {"period": [11.0, 5.5], "same": [11.0, 5.5]}),
    }
    logged = series.derive(np.log(series.values), Rescaled(0, 1), name="log")
    store.put("k", Output(logged, tables=tables), {})

    files = {path.name: pd.read_parquet(path) for path in tmp_path.rglob("*.parquet")}
    assert set(files) == {"k.series.parquet", "k.peaks.parquet", "k.2-peaks.parquet"}
    np.testing.assert_array_equal(files["k.series.parquet"]["time"], series.axis.times)
    np.testing.assert_array_equal(files["k.series.parquet"]["value"], logged.values)
    np.testing.assert_array_equal(files["k.series.parquet"]["value.parent.values"], series.values)
    assert files["k.peaks.parquet"].to_dict("list") == {
        "period": [11.0, 5.5],
        "kind": ["steady", "drifting"],
    }
    assert list(files["k.2-peaks.parquet"]) == ["period", "same"]


def test_a_fit_comes_back_whole_with_writable_arrays(store):
    series, side = monthly(np.arange(100.0)), monthly([4, 5])
    store.put("k", Fitted(value=series, sides={"trend": side}), {})
    store.value("k").values[:] = 0
    assert store.load("k").value.same_as(series)
    assert store.value("k", "trend").same_as(side)


def test_a_masked_array_keeps_its_mask(store):
    store.put("k", Output(results={"a": np.ma.masked_less(np.arange(100.0), 10)}), {})
    assert store.load("k").results["a"].mean() == 54.5


def test_damage_to_any_file_or_its_loss_is_seen(store, tmp_path):
    output = Output(monthly([1, 2]), results={"a": np.eye(9)}, files={"figures/a.png": b"x"})
    store.put("k", output, {})
    paths = sorted(tmp_path.rglob("k.*"))
    assert [path.name for path in paths] == ["k.a.npy", "k.a.png", "k.json", "k.series.parquet"]
    for path in paths:
        data = path.read_bytes()
        path.write_bytes(data[:-1] + b"~")
        with pytest.raises(CacheMiss, match="damaged"):
            store.find("k")
        path.unlink()
        with pytest.raises(CacheMiss, match="missing"):
            store.find("k")
        path.write_bytes(data)
    assert store.find("k").key == "k"
