"""A stage's figures as JSON, so that a bundle can draw them again without running any code."""

from __future__ import annotations

import base64
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from epicycle.files import safe_name
from epicycle.series.series import unmasked
from epicycle.stage import figures
from epicycle.stage.figures import Figure

PLOTS = "plots/"
_CLASSES = {name: each for name, each in vars(figures).items() if is_dataclass(each)}


def plots_path(stage: str) -> str:
    return f"{PLOTS}{safe_name(stage)}.json"


def plot_files(stage: str, drawn: Sequence[Figure]) -> dict[str, bytes]:
    if not drawn:
        return {}
    return {plots_path(stage): json.dumps(_encode(drawn), allow_nan=False).encode()}


def read_plots(data: bytes) -> list[Figure]:
    """Invert `plot_files`. Damage raises `ValueError`, `LookupError` or `TypeError`."""
    found = json.loads(data, object_hook=_decode)
    if not all(isinstance(each, Figure) for each in found):
        raise ValueError("not a list of figures")
    return list(found)


def _encode(value: Any) -> Any:
    if is_dataclass(value):  # A plug-in's subclass is kept as the class that it is drawn as.
        kind = next((each for each in type(value).__mro__ if each in _CLASSES.values()), None)
        parts = {each.name: _encode(getattr(value, each.name)) for each in fields(kind or value)}
        return {"type": kind.__name__, "fields": parts} if kind else None
    if isinstance(value, Mapping):
        return {"pairs": _encode(list(value.items()))}
    if isinstance(value, list | tuple):
        return [_encode(each) for each in value]
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        return {"cells": _encode(value.tolist())}
    if isinstance(value, np.ndarray | np.datetime64) or (
        isinstance(value, float) and not math.isfinite(value)
    ):
        array = unmasked(value)
        text = base64.b64encode(array.tobytes()).decode()
        return {"dtype": array.dtype.str, "shape": array.shape, "base64": text}
    return value.item() if isinstance(value, np.generic) else value


def _decode(data: dict[str, Any]) -> Any:
    match data:
        case {"type": name, "fields": dict(parts)}:
            kind: Any = _CLASSES[name]
            known = {each.name for each in fields(kind)}  # A later release may have more.
            return kind(**{key: value for key, value in parts.items() if key in known})
        case {"dtype": dtype, "shape": shape, "base64": text}:
            return np.frombuffer(base64.b64decode(text), dtype).reshape(shape).copy()[()]
        case {"cells": cells}:
            return np.array(cells)
        case {"pairs": pairs}:
            return dict(pairs)
    return data
