import numpy as np

from epicycle.parquet import lists_from_parquet, lists_to_parquet, read_table, table_to_parquet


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


def test_lists_of_unlike_lengths_come_back_writable():
    lists = {"a": np.array([np.nan, 2.0]), "b": np.zeros(0, np.uint8), "c": np.arange(3)}
    found = lists_from_parquet(lists_to_parquet(lists))
    np.testing.assert_equal(found, lists)
    assert all(found[k].dtype == v.dtype and found[k].flags.writeable for k, v in lists.items())
