import subprocess
import sys

import numpy as np
import pyarrow as pa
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


@pytest.mark.parametrize("rows", [0, 1, 19])
@pytest.mark.parametrize("kind", ["f8", ">f8", "f4", "i8", "i4", "u1", "bool", "M8[us]", "S3"])
def test_a_column_equals_arrows_own(kind, rows):
    cells = (np.arange(2 * rows) % 3).astype(kind)[::-2]
    if not cells.dtype.isnative:  # It is refused, and not read in the wrong order.
        with pytest.raises(pa.ArrowNotImplementedError):
            column(cells)
        return
    known = np.arange(rows) % 4 > 0
    assert column(cells).equals(pa.array(cells))
    assert column(cells, known).equals(pa.array(cells, mask=~known))


def test_writing_common_columns_does_not_import_pandas():
    script = (
        "import sys, numpy as np; from epicycle.parquet import table_to_parquet;"
        "from epicycle.sweeps.column import Column;"
        "table_to_parquet({k: np.arange(3).astype(k) for k in ('f8', 'i8', '?', 'M8[us]', 'U')});"
        "[Column.of([each, None]).arrow() for each in (1, 1.5, True, 'text', [1, 2])];"
        "print('pandas' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr
