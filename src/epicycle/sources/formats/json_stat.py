"""JSON-stat, in which Eurostat and other statistical offices give a table as one flat list."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epicycle.sources import limits
from epicycle.sources.errors import ReadError


def columns(node: dict[str, Any]) -> list[tuple[str, list[Any]]]:
    """Return a column of codes for each dimension, then the values; nothing for other JSON."""
    dimensions, values = node.get("dimension"), node.get("value")
    if not isinstance(dimensions, dict) or not isinstance(values, list | dict):
        return []
    try:
        names = node.get("id") or dimensions["id"]  # Version 1 has the second.
        codes = [_codes(dimensions[name]["category"]) for name in names]
        shape = [len(each) for each in codes]
        count = math.prod(shape)
        limits.check_shape(count, len(shape) + 1, limits.WORKBOOK_CELLS)
        if isinstance(values, dict):  # Only the cells that have a value are given.
            values = [values.get(str(k)) for k in range(count)]
        places = np.unravel_index(np.arange(count), shape)  # The last dimension runs fastest.
        found = [
            (str(name), [own[k] for k in place])
            for name, own, place in zip(names, codes, places, strict=True)
        ]
    except (AttributeError, KeyError, TypeError, ValueError):
        return []
    if len(values) != count:
        raise ReadError(
            f"The JSON-stat table has {len(values):,} values, and its dimensions need {count:,}. "
            "Get the file again."
        )
    return [*found, ("value", values)]


def _codes(category: dict[str, Any]) -> list[Any]:
    index = category.get("index")
    if isinstance(index, dict):
        return sorted(index, key=index.__getitem__)
    return list(index or category["label"])
