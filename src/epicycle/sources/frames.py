"""A pandas Series or DataFrame as a source."""

from __future__ import annotations

import io
from typing import Any

from epicycle.errors import SourceError
from epicycle.sources.source import Source


def from_pandas(data: Any) -> Source:
    """Write the data as Parquet, the same bytes for the same content. The index comes first."""
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq

    if isinstance(data, pd.Series):
        frame, label = data.to_frame("value" if data.name is None else data.name), "the Series"
    elif isinstance(data, pd.DataFrame):
        frame, label = data, "the DataFrame"
    else:
        raise SourceError(
            f"A source cannot be of type {type(data).__name__}. Give a path, a URL, a named "
            "source, or a pandas Series or DataFrame."
        )
    columns = [(_name(name), frame.iloc[:, k]) for k, name in enumerate(frame.columns)]
    if not _counts_rows(frame):
        index = frame.index
        unnamed = "time" if index.nlevels == 1 else ""
        levels = [index.get_level_values(k) for k in range(index.nlevels)]
        taken = {name for name, _ in columns}
        named = [(unnamed if each.name is None else _name(each.name), each) for each in levels]
        columns = [pair for pair in named if pair[0] not in taken] + columns
    names = [name for name, _ in columns]
    names = [f"{n}_{k + 1}" if n in names[:k] else n for k, n in enumerate(names)]
    table = pa.table([_array(pd.Series(cells)) for _, cells in columns], names=names)
    buffer = io.BytesIO()
    pq.write_table(table, buffer, compression="zstd")
    return Source(buffer.getvalue(), label, "data.parquet")


def _name(name: Any) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _counts_rows(frame: Any) -> bool:
    """Whether the index only numbers the rows, perhaps of a larger frame that was filtered."""
    import pandas as pd

    index = frame.index
    if index.nlevels > 1 or index.name is not None or index.dtype.kind not in "iu":
        return False
    if index.equals(pd.RangeIndex(len(index))):
        return True
    from epicycle.sources.parse.headings import role

    return frame.shape[1] > 1 and any(
        role(_name(name)) or kind.kind == "M" for name, kind in frame.dtypes.items()
    )


def _array(cells: Any) -> Any:
    import pandas as pd
    import pyarrow as pa

    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.astype(object)
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    try:
        return pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array(
            [None if pd.api.types.is_scalar(x) and pd.isna(x) else str(x) for x in cells]
        )
