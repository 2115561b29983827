"""Values as JSON, without pickle.

What JSON lacks is an object with one key, which names its kind. All but the smallest arrays are
kept apart under the hash of their content, so the hash of the JSON is that of the whole value.
"""

from __future__ import annotations

import dataclasses
import importlib
import json
import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.cache.artifact import Path, Writer
from epicycle.errors import AnalysisError
from epicycle.files import sha256
from epicycle.series import Axis, Series
from epicycle.spec.plugin_files import PACKAGE
from epicycle.stage.output import Table

MAX_INLINE = 64
"""An array of no more numbers stands in the JSON, unless it is a column of a series or a table."""


class Encoder:
    """Hands the arrays of what it encodes to a `Writer`, and notes the modules of its classes."""

    def __init__(self) -> None:
        self.writer = Writer()
        self.modules: set[str] = set()

    def encode(self, value: Any, path: Path, owner: Any = None) -> Any:
        """Encode a value that lies at `path`, inside the dataclass `owner`."""
        if value is None or isinstance(value, str | int | float):
            return _scalar(value)
        if isinstance(value, np.ndarray):
            return self._array(value, path, owner)
        if isinstance(value, tuple | list):
            return [self.encode(each, path, owner) for each in value]
        if isinstance(value, Mapping):
            pairs = value.items()
            return {
                "map": [
                    [self.encode(k, path), self.encode(v, (*path, str(k)), owner)] for k, v in pairs
                ]
            }
        if isinstance(value, bytes):
            return {"bytes": self.writer.add_document(value, path)}
        kind: Any = type(value)
        if (fields := _fields(kind)) is not None:
            self.modules.add(kind.__module__)
            cells = {k: self.encode(getattr(value, k), (*path, k), value) for k in fields}
            return {f"{kind.__module__}.{kind.__qualname__}": cells}
        return _scalar(value)

    def _array(self, array: NDArray[Any], path: Path, owner: Any) -> Any:
        if isinstance(array, np.ma.MaskedArray):
            return {"masked": self.encode([array.data, np.ma.getmaskarray(array)], path, owner)}
        kind, column = array.dtype.kind, isinstance(owner, Table | Series | Axis)
        small = array.size <= MAX_INLINE and kind in "biufU"
        if kind == "O" or (small and not column):
            cells = self.encode(array.ravel().tolist(), path)
            return {"cells": [cells, array.dtype.str, array.shape]}
        table = path[:-2] if isinstance(owner, Table) else None
        return {"array": [self.writer.add_array(array, path, table), array.dtype.str]}


def _scalar(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return {"date": str(value)}
    plain = value.item() if isinstance(value, np.generic) else value
    if isinstance(plain, float) and not math.isfinite(plain):
        return {"float": str(plain)}
    if plain is None or isinstance(plain, int | float | str):
        return plain
    raise AnalysisError(
        f"The stage's output holds a {type(plain).__name__}, which the cache cannot store. Use "
        "numbers, text, arrays, tuples, dicts and module-level dataclasses of these."
    )


def decode(node: Any, read: Callable[[str, str], Any]) -> Any:
    """Undo `Encoder.encode`. `read` is what `artifact.reader` returns."""
    if isinstance(node, list):
        return tuple(decode(each, read) for each in node)
    if not isinstance(node, dict):
        return node
    ((kind, content),) = node.items()
    if "." in kind:
        return _instance(kind, {name: decode(each, read) for name, each in content.items()})
    restore: dict[str, Callable[[Any], Any]] = {
        "map": dict,
        "float": float,
        "date": np.datetime64,
        "bytes": lambda name: read(name, ""),
        "array": lambda stored: read(*stored),
        "cells": lambda stored: np.fromiter(*stored[:2]).reshape(stored[2]),
        "masked": lambda stored: np.ma.MaskedArray(*stored),
    }
    return restore[kind](decode(content, read))


def seal(content: Any) -> bytes:
    """Write JSON with its own checksum."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
    return b'{"sha256":"%s","content":%s}' % (sha256(text).encode(), text)


def unseal(data: bytes | None) -> Any:
    """Read what `seal` wrote; None if it is absent or damaged."""
    head, _, text = (data or b"")[:-1].partition(b',"content":')
    if data and data.endswith(b"}") and head == b'{"sha256":"%s"' % sha256(text).encode():
        return json.loads(text)
    return None


@cache
def _fields(kind: Any) -> tuple[str, ...] | None:
    """Name the fields of a class that the cache can hold, and return None for any other."""
    if not _ours(kind.__module__, kind.__qualname__) or not dataclasses.is_dataclass(kind):
        return None
    return tuple(each.name for each in dataclasses.fields(kind))


def _ours(module: str, name: str) -> bool:
    return module.startswith(("epicycle.", PACKAGE)) and name.isidentifier()


def _instance(tag: str, cells: dict[str, Any]) -> Any:
    """Restore a dataclass without calling any of its code."""
    module, _, name = tag.rpartition(".")
    kind = getattr(importlib.import_module(module), name, None) if _ours(module, name) else None
    if not isinstance(kind, type) or _fields(kind) != tuple(cells):
        raise AnalysisError(f"The cache names an unknown class, {tag}. Run with --force.")
    value: Any = object.__new__(kind)
    for field, cell in cells.items():
        object.__setattr__(value, field, cell)
    return value
