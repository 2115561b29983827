"""Tables in JSON: records, columns, pairs of time and value, rows, a record a line, JSON-stat."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, product, zip_longest
from typing import Any, TypeAlias

import numpy as np

from epicycle.sources import limits
from epicycle.sources.errors import ReadError, printable, quoted, quoted_reply, short_list
from epicycle.sources.options import Options
from epicycle.sources.parse.cells import holds_data, kind
from epicycle.sources.parse.headings import role
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.numeric_times import from_count
from epicycle.sources.parse.table import Cells, Table, text_cells

_DEPTH = 12
_HOUR_MS = 3_600_000

Columns: TypeAlias = list[tuple[str, list[Any]]]


def tables(data: bytes, options: Options) -> list[Table]:
    limits.check(len(data), limits.DOCUMENT_BYTES, "bytes of JSON")
    limits.check(data.count(b",") + data.count(b"["), limits.WORKBOOK_CELLS, "JSON values")
    every = _search(_parse(data.decode()), "", (), 0)
    found = [table for table in every if {"number", "date"} & set(table.kinds)]
    if not found:
        raise ReadError(
            "The JSON holds no table of numbers, and may be an error message: "
            f"{quoted_reply(data)}. Check the address, or export the series as CSV."
        )
    return found if options.date_format else list(map(_with_epoch_dates, found))


def _parse(text: str) -> Any:
    decoder = json.JSONDecoder(strict=False, object_pairs_hook=_with_times_once)
    documents, end, gap = [], 0, re.compile(r"\S")
    try:
        while start := gap.search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or not text.rstrip().endswith(("]", "}"))
        raise ReadError(
            f"The JSON is {'cut off' if cut else 'damaged'} ({error.msg}, column {error.colno}). "
            "Get the file again, or correct it.",
            f":{error.lineno}",
        ) from error
    except (RecursionError, ValueError) as error:
        raise ReadError(
            "The JSON is nested too deeply or has an endless number. Fix it."
        ) from error
    return documents[0] if len(documents) == 1 else documents


def _with_times_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make an object. Of two values under one time, the parser alone would keep the last."""
    found = dict(pairs)
    if len(found) < len(pairs):
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1 and holds_data(key):
                raise ReadError(f"The key {quoted(key)} comes twice in the JSON. Correct it.")
    return found


def _search(node: Any, path: str, details: tuple[str, ...], depth: int) -> Iterator[Table]:
    """Find the tables in a node. `details` word what the objects around it say."""
    if not isinstance(node, list | dict) or not node or depth > _DEPTH:
        return
    details = (*details, *_details(node))[-300:]
    if columns := _columns(node, path.rpartition(".")[2]):
        count = len(columns[0][1])
        limits.check_shape(count, len(columns), limits.WORKBOOK_CELLS)
        paths = tuple(printable(name, 200) for name, _ in columns)
        cells = tuple(_cells(each) for _, each in columns)
        table = Table(paths, cells, np.arange(1, count + 1), "record", above=(*details, path))
        yield _with_plain_times(table)
        return
    for key, child in islice(_children(node), 1000):
        yield from _search(child, f"{path}.{key}".lstrip("."), details, depth + 1)


def _with_plain_times(table: Table) -> Table:
    """Shorten the names of a time's nested parts, as GeoJSON has them: properties.year."""
    paths = [name.rpartition(".") for name in table.names]
    if any(role(last) for outer, _, last in paths if not outer):
        return table
    owner = next((outer for outer, _, last in paths if last.lower() == "year"), "")
    parts = [last if outer == owner and role(last) else "" for outer, _, last in paths]
    return table.renamed([part or name for part, name in zip(parts, table.names, strict=True)])


def _children(node: Any) -> Iterable[tuple[Any, Any]]:
    return node.items() if isinstance(node, dict) else enumerate(node, 1)


def _scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _columns(node: list[Any] | dict[str, Any], name: str) -> Columns:
    """Read a node as a table, or return nothing if the tables lie deeper."""
    name = "" if name.lower() in ("data", "values") else name
    if isinstance(node, list):
        return _from_list(node, name)
    values = list(node.values())
    if all(map(holds_data, node)) and (len(node) > 1 or _scalar(values[0])):
        rest = _from_list(values, name)
        return [("time", list(node)), *rest] if rest and len(rest[0][1]) == len(node) else []
    if cube := _from_json_stat(node):
        return cube
    rows, names = node.get("data", node.get("rows")), node.get("columns", node.get("columnNames"))
    if isinstance(rows, list) and (names is not None or "index" in node):
        rest = _from_list(rows, str(node.get("name") or ""))
        if isinstance(names, list) and len(names) == len(rest):
            rest = [(str(each), cells) for each, (_, cells) in zip(names, rest, strict=True)]
        index = node.get("index")
        fits = rest and isinstance(index, list) and len(index) == len(rest[0][1])
        return [("", list(index or ())), *rest] if fits else rest
    keyed = all(isinstance(each, dict) and each and all(map(holds_data, each)) for each in values)
    if keyed and all(_scalar(cell) for each in values for cell in each.values()):
        index = list(dict.fromkeys(key for each in values for key in each))
        limits.check_shape(len(index), len(node), limits.WORKBOOK_CELLS)
        return [("", index), *((key, [each.get(k) for k in index]) for key, each in node.items())]
    return _from_lists(node)


def _from_json_stat(node: dict[str, Any]) -> Columns:
    """Read the flat list of Eurostat and others: a column of codes a dimension, then the values."""
    dimensions, values = node.get("dimension"), node.get("value")
    if not isinstance(dimensions, dict) or not isinstance(values, list | dict):
        return []
    try:
        names = node.get("id") or dimensions["id"]  # Version 1 has the second.
        codes = [_codes(dimensions[name]["category"]) for name in names]
    except (AttributeError, KeyError, TypeError):
        return []
    count = math.prod(map(len, codes))
    limits.check_shape(count, len(codes) + 1, limits.WORKBOOK_CELLS)
    if isinstance(values, dict):  # Only the cells that have a value are given.
        values = [values.get(str(k)) for k in range(count)]
    if len(values) != count:
        raise ReadError(f"The JSON-stat has {len(values):,} values, not {count:,}. Get it again.")
    rows = list(product(*codes))  # The last dimension runs fastest.
    columns = [(str(name), [row[k] for row in rows]) for k, name in enumerate(names)]
    return [*columns, ("value", values)] if rows else []


def _codes(category: dict[str, Any]) -> list[Any]:
    index = category.get("index")
    if isinstance(index, dict):
        return sorted(index, key=index.__getitem__)
    return list(index or category["label"])


def _from_lists(node: dict[str, Any]) -> Columns:
    """Take an object's longest lists as columns."""
    lists = {k: v for k, v in node.items() if isinstance(v, list) and v and all(map(_scalar, v))}
    longest = max(map(len, lists.values()), default=0)
    if any(isinstance(node[k], list) and len(node[k]) >= longest for k in node.keys() - lists):
        return []  # The table lies deeper.
    found = [(key, each) for key, each in lists.items() if len(each) == longest]
    if near := [key for key, each in lists.items() if longest / 2 < len(each) < longest]:
        both = short_list([found[0][0], near[0]])
        raise ReadError(f"The JSON's lists differ in length ({both}). Correct it.")
    if len(found) == 1 and kind(str(found[0][1][0])) == "date":
        inner = (each for key, child in node.items() for each in _lists_in(child, key, 0))
        found = list(dict([*found, *(each for each in inner if len(each[1]) == longest)]).items())
    return [] if longest < 5 and any(isinstance(v, dict) for v in node.values()) else found


def _lists_in(node: Any, path: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Yield the lists of scalars in a node with their paths, such as the values beside a time."""
    if isinstance(node, list) and all(map(_scalar, node)):
        yield path, node
    elif not _scalar(node) and depth < _DEPTH:
        for key, child in islice(_children(node), 100):
            yield from _lists_in(child, f"{path}.{key}", depth + 1)


def _from_list(items: list[Any], name: str) -> Columns:
    if all(map(_scalar, items)):
        return [(name, items)] if items else []
    items = [item for item in items if item is not None]
    if all(isinstance(item, dict) for item in items):
        records = [_flat(item) for item in items]
        nested = any(isinstance(v, list) and len(v) > max(3, len(items)) for v in items[0].values())
        timed = any(map(_is_time, records[0].items()))
        deeper = any(_longest_series(x, 0) > (len(items) if timed else 1) for x in items[:100])
        # A record's own numbers, such as a year's total, are the series unless more lie deeper.
        own = any(kind(str(v)) == "number" for k, v in records[0].items() if not role(k))
        nested = nested or deeper
        if timed and (deeper or not own) and (inner := _exploded(items, records)):
            records, nested = inner, False
        names = {} if nested else dict.fromkeys(key for record in records for key in record)
        limits.check_shape(len(records), len(names), limits.WORKBOOK_CELLS)
        return [(key, [record.get(key) for record in records]) for key in names]
    if not all(isinstance(item, list) and all(map(_scalar, item)) for item in items):
        return []
    width = max(map(len, items))
    limits.check_shape(len(items), width, limits.WORKBOOK_CELLS)
    headed = len(items) > 1 and all(isinstance(x, str) and not holds_data(x) for x in items[0])
    names_row, *rows = items if headed else [[], *items]
    columns = zip_longest(names_row + [""] * (width - len(names_row)), *rows)
    return [(name, cells) for name, *cells in columns]


def _is_time(field: tuple[str, Any]) -> bool:
    key, value = field
    return _scalar(value) and (bool(role(key)) or kind(str(value)) == "date")


def _longest_series(node: Any, depth: int) -> int:
    """Return the length of the longest list of records with times, at any depth in a node."""
    if _scalar(node) or not node or depth > _DEPTH:
        return 0
    if isinstance(node, dict):
        return max(_longest_series(each, depth + 1) for each in islice(node.values(), 100))
    first = node[0]
    if isinstance(first, dict) and any(map(_is_time, first.items())):
        return max(len(node), _longest_series(first, depth + 1))
    if isinstance(first, list) and first and kind(str(first[0])) == "date":
        return len(node)
    return max(_longest_series(each, depth + 1) for each in node[:20])


def _exploded(items: list[Any], records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Where records hold a time and their values lie in a list of records, join the two."""
    lists = [k for k, v in items[0].items() if isinstance(v, list) and v and isinstance(v[0], dict)]
    if len(lists) != 1:
        return []
    first = _flat(items[0][lists[0]][0])
    dated = any(role(k) == "time" and kind(str(v)) != "clock" for k, v in first.items())
    if dated or set(first) & set(records[0]):
        return []
    inner = [item.get(lists[0]) or [{}] for item in items]
    if not all(isinstance(each, list) and all(isinstance(x, dict) for x in each) for each in inner):
        return []
    width = len(first) + max(map(len, records))
    limits.check_shape(sum(map(len, inner)), width, limits.WORKBOOK_CELLS)
    return [own | _flat(each) for own, many in zip(records, inner, strict=True) for each in many]


def _flat(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEPTH:
            found |= _flat(value, f"{prefix}{key.strip()}.", depth + 1)
        elif _scalar(value):
            found[prefix + key.strip()] = value
    return found


def _cells(values: list[Any]) -> Cells:
    if all(x is None or type(x) is float or (type(x) is int and abs(x) < 1e300) for x in values):
        return np.array(values, dtype=float)
    texts = ("" if value is None else str(value).strip() for value in values)
    return text_cells([text.encode(errors="replace").decode() for text in texts])


def _details(node: Any) -> list[str]:
    """Word what stands beside the table, where a missing-value mark may be declared."""
    if not isinstance(node, dict):
        return []
    small = {k: v for k, v in islice(node.items(), 300) if not isinstance(v, dict) or len(v) < 50}
    return [printable(f"{key}: {value}", 200) for key, value in _flat(small).items()][:300]


def _with_epoch_dates(table: Table) -> Table:
    """Read whole hours in milliseconds since 1970, as pandas and JavaScript write dates."""
    for k, name in enumerate(table.names):
        if table.width > 1 and (role(name) or (k == 0 and not name)):
            numbers = coerce_numbers(table.columns[k])
            if np.abs(numbers).max() > 1e10 and not np.any(numbers % _HOUR_MS):
                table.log.notes.append("The times were read as milliseconds since 1970.")
                dates = from_count(numbers, "unix_ms")
                return replace(table, columns=(*table.columns[:k], dates, *table.columns[k + 1 :]))
    return table
