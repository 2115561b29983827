"""Values as JSON and arrays, without pickle.

An array is named by the hash of its content, so the JSON's hash is that of the whole value.
"""

from __future__ import annotations

import dataclasses
import hashlib
import importlib
import json
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epicycle.cache.artifact import Buffer
from epicycle.errors import AnalysisError
from epicycle.files import sha256
from epicycle.spec.plugins import PACKAGE

_PLAIN = frozenset({str, int, float, bool, type(None)})
COPIED_BYTES = 1 << 20
"""The encoder copies the bytes of a smaller array, and only refers to those of a larger."""
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Encoder:
    """Gathers the arrays of the values that it encodes, and the modules of their classes.

    Whatever JSON lacks becomes an object with one key, which names its kind or its class.
    """

    def __init__(self) -> None:
        self.arrays: dict[str, Buffer] = {}
        self.modules: set[str] = set()
        self._known: dict[int, tuple[Any, object]] = {}

    def to_json(self, value: Any) -> str:
        return _to_json(self._each([value])[0])

    def _each(self, values: Iterable[Any]) -> list[Any]:
        cells = list(values)
        for place, cell in enumerate(cells):
            if type(cell) not in _PLAIN:
                cells[place] = self._encode(cell)
        return cells

    def _encode(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if (known := self._known.get(id(value))) is None:
                # Holding the array keeps its id its own.
                known = self._known[id(value)] = self._array(value), value
            return known[0]
        kind: Any = type(value)
        if layout := _layout(kind):
            self.modules.add(layout.module)
            return {layout.tag: self._each(map(value.__getattribute__, layout.fields))}
        if isinstance(value, (list, tuple)):
            return self._each(value)
        if isinstance(value, (dict, Mapping)):
            return {"map": (self._each(value), self._each(value.values()))}
        return self._scalar(value)

    def _scalar(self, value: Any) -> Any:
        if isinstance(value, np.datetime64):
            return {"date": str(value)}
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, (str, int, float)):
            return value
        if isinstance(value, bytes):
            return {"bytes": self._array(np.frombuffer(value, np.uint8))}
        raise AnalysisError(
            f"The stage's output holds a {type(value).__name__}, which the cache cannot store. Use "
            "numbers, text, arrays, tuples, dicts and module-level dataclasses of these."
        )

    def _array(self, array: NDArray[Any]) -> Any:
        if array.dtype.kind in "UO":
            return {"cells": (array.dtype.kind, *self._each([array.tolist()]))}
        data = array.tobytes() if array.nbytes < COPIED_BYTES else array.ravel().view("u1").data
        name = hashlib.sha256(data).hexdigest()[:32]
        self.arrays[name] = data
        return {"array": (name, array.dtype.str, array.shape)}


def decode(data: Any, read: Callable[[str, int], Any]) -> Any:
    """Undo `Encoder`. `read` gives a writable buffer for an array's name and size in bytes."""
    if not isinstance(data, dict):
        return tuple([decode(item, read) for item in data]) if isinstance(data, list) else data
    ((kind, content),) = data.items()
    match kind:
        case "array":
            name, dtype, shape = content
            size = math.prod(shape) * np.dtype(dtype).itemsize
            return np.ndarray(shape, dtype, read(name, size))
        case "map":
            return dict(zip(*decode(content, read), strict=True))
        case "cells":
            return np.array(decode(content[1], read), dtype=content[0])
        case "date":
            return np.datetime64(content)
        case "bytes":
            return decode(content, read).tobytes()
    return _instance(kind, decode(content, read))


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


class _Layout(NamedTuple):
    module: str
    tag: str
    fields: tuple[str, ...]


@cache
def _layout(kind: Any) -> _Layout | None:
    """Describe a class that the cache can hold, and return None for any other."""
    module, name = kind.__module__, kind.__qualname__
    if not _ours(module, name) or not dataclasses.is_dataclass(kind):
        return None
    return _Layout(module, f"{module}.{name}", tuple(f.name for f in dataclasses.fields(kind)))


def _ours(module: str, name: str) -> bool:
    return module.startswith(("epicycle.", PACKAGE)) and name.isidentifier()


def _instance(tag: str, cells: tuple[Any, ...]) -> Any:
    """Restore a dataclass without calling any of its code."""
    module, _, name = tag.rpartition(".")
    kind = None
    if _ours(module, name):
        kind = getattr(sys.modules.get(module) or importlib.import_module(module), name, None)
    layout = _layout(kind) if isinstance(kind, type) else None
    if kind is None or layout is None or len(layout.fields) != len(cells):
        raise AnalysisError(f"The cache names an unknown class, {tag}. Run with --force.")
    value = object.__new__(kind)
    for field, cell in zip(layout.fields, cells, strict=True):
        object.__setattr__(value, field, cell)
    return value
