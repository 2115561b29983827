import numpy as np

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
