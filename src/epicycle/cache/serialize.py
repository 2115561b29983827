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
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.errors import AnalysisError
from epicycle.files import sha256
from epicycle.spec.plugins import PACKAGE

Arrays = dict[str, NDArray[Any]]
_PLAIN = frozenset({str, int, bool, type(None)})


class Encoder:
    """Gathers the arrays of the values that it encodes, and the modules of their classes."""

    def __init__(self) -> None:
        self.arrays: Arrays = {}
        self.modules: set[str] = set()
        self._named: dict[int, tuple[str, object]] = {}

    def encode(self, value: Any) -> Any:
        kind: Any = type(value)  # The commonest kinds come first, for a sweep's sake.
        if kind in _PLAIN:
            return value
        if (names := _field_names(kind)) is not None:
            self.modules.add(kind.__module__)
            cells = self._each([getattr(value, name) for name in names])
            fields = dict(zip(names, cells, strict=True))
            return {"class": [kind.__module__, kind.__qualname__], "fields": fields}
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, (list, tuple)):
            return self._each(value)
        if isinstance(value, Mapping):
            return {"map": [self._each(pair) for pair in value.items()]}
        return self._scalar(value)

    def _each(self, values: Iterable[Any]) -> list[Any]:
        return [each if type(each) in _PLAIN else self.encode(each) for each in values]

    def _scalar(self, value: Any) -> Any:
        if isinstance(value, np.datetime64):
            return {"date": str(value)}
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float):
            return value if math.isfinite(value) else {"float": str(value)}
        if value is None or isinstance(value, (str, int)):
            return value
        if isinstance(value, bytes):
            return {"bytes": self._array(np.frombuffer(value, np.uint8))}
        raise AnalysisError(
            f"The stage's output holds a {type(value).__name__}, which the cache cannot store. Use "
            "numbers, text, arrays, tuples, dicts and module-level dataclasses of these."
        )

    def _array(self, array: NDArray[Any]) -> Any:
        if array.dtype.kind in "UO":
            return {"cells": self.encode(array.tolist()), "dtype": array.dtype.kind}
        if id(array) not in self._named:
            flat = array.ravel()
            digest = hashlib.sha256(flat.dtype.str.encode())
            digest.update(flat.view(np.uint8).data)
            name = digest.hexdigest()[:32]
            self.arrays[name] = flat
            self._named[id(array)] = name, array  # Holding the array keeps its id its own.
        return {"array": self._named[id(array)][0], "shape": array.shape}


def decode(data: Any, arrays: Callable[[str], NDArray[Any]]) -> Any:
    if not isinstance(data, dict):
        return tuple([decode(item, arrays) for item in data]) if isinstance(data, list) else data
    match data:
        case {"array": name, "shape": shape}:
            return arrays(name).reshape(shape)
        case {"class": [module, name], "fields": fields}:
            value = object.__new__(_find_class(module, name))
            for field, item in fields.items():
                object.__setattr__(value, field, decode(item, arrays))
            return value
        case {"map": pairs}:
            return {decode(k, arrays): decode(v, arrays) for k, v in pairs}
        case {"cells": cells, "dtype": kind}:
            return np.array(decode(cells, arrays), dtype=kind)
        case {"float": text}:
            return float(text)
        case {"date": text}:
            return np.datetime64(text)
        case {"bytes": array}:
            return decode(array, arrays).tobytes()
    return data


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
def _field_names(kind: Any) -> tuple[str, ...] | None:
    """Return the fields of a class that the cache can hold, and None for any other."""
    if not _ours(kind.__module__, kind.__qualname__) or not dataclasses.is_dataclass(kind):
        return None
    return tuple(each.name for each in dataclasses.fields(kind))


def _ours(module: str, name: str) -> bool:
    return module.startswith(("epicycle.", PACKAGE)) and name.isidentifier()


def _find_class(module: str, name: str) -> Any:
    found = None
    if _ours(module, name):
        found = getattr(sys.modules.get(module) or importlib.import_module(module), name, None)
    if not dataclasses.is_dataclass(found):
        raise AnalysisError(f"The cache names an unknown class, {module}.{name}. Run with --force.")
    return found
