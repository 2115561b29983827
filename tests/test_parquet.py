import numpy as np
import pytest

from epicycle import parquet
from epicycle.parquet import read_table, table_to_parquet


def test_each_kind_of_column_keeps_its_type_and_its_gaps():
    columns = {
        "number": np.array([1.5, np.nan, 0, 2])[::2],
        "flag": np.array([True, False]),
        "time": np.array(["1750-01-01", "NaT"], "M8[us]"),
        "text": np.array(["ñ", "\udcff"]),
    }
    table = read_table(table_to_parquet(columns))
    assert list(map(str, table.schema.types)) == ["double", "bool", "timestamp[us]", "large_string"]
    assert table.to_pydict() == {**{k: v.tolist() for k, v in columns.items()}, "text": ["ñ", "?"]}


@pytest.mark.parametrize("group", [3, 1000])
def test_arrays_of_any_type_come_back_writable_across_row_groups(group, monkeypatch):
    monkeypatch.setattr(parquet, "GROUP_WORDS", group)
    arrays = {
        "a": np.array([np.nan, 2.0]),
        "none": np.zeros(0, np.uint8),
        "odd": np.arange(11, dtype=np.int16),
        "complex": np.arange(5) * 1j,
        "dates": np.array(["2001", "NaT"], "M8[us]"),
    }
    read = parquet.array_reader(*parquet.arrays_to_parquet(arrays))
    for name, array in reversed(arrays.items()):
        np.testing.assert_array_equal(read(name), array, strict=True)
        assert read(name).flags.writeable
