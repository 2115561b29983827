import numpy as np
import pytest

from epicycle.parquet import column, read_table, table_to_parquet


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


@pytest.mark.parametrize("kind", ["f8", ">f8", "f4", ">i4", "u1"])
def test_a_column_has_its_values_in_either_byte_order_and_null_where_they_are_unknown(kind):
    cells = np.arange(6).astype(kind)[::-2]
    assert column(cells, np.array([True, False, True])).to_pylist() == [5, None, 1]
