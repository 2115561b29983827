"""Values as MessagePack, without pickle.

All but the smallest arrays are kept apart and named by the hash of their content, so the hash of a
message is that of the whole value.
"""

from __future__ import annotations

import dataclasses
import hashlib
import importlib
import json
import sys
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from epicycle.cache.artifact import Buffer
from epicycle.errors import AnalysisError
from epicycle.files import sha256
from epicycle.spec.plugins import PACKAGE

INLINE_BYTES = 512
"""A smaller array is part of the message."""
COPIED_BYTES = 1 << 20
"""The encoder copies the bytes of a smaller array, and only refers to those of a larger."""


@cache
def _tag(kind: str) -> Any:
    """What MessagePack lacks becomes a map with one key: this, which names its kind or class."""
    return msgpack.ExtType(0, kind.encode())


class _DecodedTag(str):
    """The same key, as it is read."""


class Encoder:
    """Gathers the arrays of the values that it encodes, and the modules of their classes."""

    def __init__(self) -> None:
        self.arrays: dict[str, Buffer] = {}
        self.modules: set[str] = set()
        self._known: dict[int, tuple[Any, object]] = {}

    def encode(self, value: Any) -> bytes:
        return bytes(msgpack.packb(value, default=self._plain, unicode_errors="surrogatepass"))

    def _plain(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if (known := self._known.get(id(value))) is None:
                # Holding the array keeps its id its own.
                known = self._known[id(value)] = self._array(value), value
            return known[0]
        kind: Any = type(value)
        if layout := _layout(kind):
            self.modules.add(layout.module)
            return {layout.tag: tuple(map(value.__getattribute__, layout.fields))}
        if isinstance(value, np.datetime64):
            return {_tag("date"): str(value)}
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, int) and value.bit_length() >= 64:
            return {_tag("int"): hex(value)}
        if value is None or isinstance(value, (int, float)):
            return value
        if isinstance(value, Mapping):
            return dict(value)
        raise AnalysisError(
            f"The stage's output holds a {type(value).__name__}, which the cache cannot store. Use "
            "numbers, text, arrays, tuples, dicts and module-level dataclasses of these."
        )

    def _array(self, array: NDArray[Any]) -> Any:
        if array.dtype.kind in "UO":
            return {_tag("cells"): (array.tolist(), array.dtype.kind)}
        data = array.tobytes() if array.nbytes < COPIED_BYTES else array.ravel().view("u1").data
        if len(data) < INLINE_BYTES:
            return {_tag("array"): (data, array.dtype.str, array.shape)}
        name = hashlib.sha256(data).hexdigest()[:32]
        self.arrays[name] = data
        return {_tag("array"): (name, array.dtype.str, array.shape)}


def decode(message: Any, read: Callable[[str], Any]) -> Any:
    """Undo `Encoder.encode`. `read` gives a writable buffer for an array's name."""
    return msgpack.unpackb(
        message,
        use_list=False,
        strict_map_key=False,
        unicode_errors="surrogatepass",
        ext_hook=lambda _, kind: _DecodedTag(kind, "utf-8"),
        object_hook=partial(_restore, read),
    )


def _restore(read: Callable[[str], Any], pairs: dict[Any, Any]) -> Any:
    kind = next(iter(pairs), None)
    if not isinstance(kind, _DecodedTag):
        return pairs
    content = pairs[kind]
    match kind:
        case "array":
            data, dtype, shape = content
            return np.ndarray(shape, dtype, read(data) if type(data) is str else bytearray(data))
        case "cells":
            return np.array(*content)
        case "date":
            return np.datetime64(content)
        case "int":
            return int(content, 16)
    return _instance(kind, content)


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
    tag: Any
    fields: tuple[str, ...]


@cache
def _layout(kind: Any) -> _Layout | None:
    """Describe a class that the cache can hold, and return None for any other."""
    module, name = kind.__module__, kind.__qualname__
    if not _ours(module, name) or not dataclasses.is_dataclass(kind):
        return None
    fields = tuple(each.name for each in dataclasses.fields(kind))
    return _Layout(module, _tag(f"{module}.{name}"), fields)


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
