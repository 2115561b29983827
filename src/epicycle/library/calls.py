"""Calling a stage on a caller's arguments, by the checks and the code that a pipeline uses."""

from __future__ import annotations

import json
import os
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.engine.calling import call
from epicycle.engine.replay import Replay
from epicycle.errors import ConfigError
from epicycle.library.guard import guarded
from epicycle.library.result import Result
from epicycle.library.steps import Ancestry, Link, Step, free_name, links, substituted
from epicycle.sources.fetch import resolve
from epicycle.sources.frames import is_data, snapshot
from epicycle.spec.build import make_node, open_pipeline
from epicycle.spec.document import Document
from epicycle.spec.pipeline import SOURCE, Node, Ref
from epicycle.spec.wiring import Wiring
from epicycle.stage import Context, Refit, Series, Source, Stage
from epicycle.stage.base import named_parameter, signature, type_name
from epicycle.stages.load import Load

Types = tuple[tuple[str, type[Stage]], ...]
"""The name and the type of each earlier stage."""


def call_stage(kind: type[Stage], arguments: dict[str, Any]) -> Step:
    """Fit a stage. An input that is no `Result` is loaded first."""
    with guarded():
        return _load(arguments) if kind is Load else _fit(kind, arguments)


def _fit(kind: type[Stage], arguments: dict[str, Any]) -> Step:
    keys = _linked(kind, arguments)
    ancestry = Ancestry(keys)
    stage, node = _checked(kind, ancestry.written(keys), ancestry.steps)

    def value(ref: Ref) -> Any:
        return ancestry.steps[ref.stage].fitted.passed_on(ref.side)

    def refit() -> Replay:
        # A replay cuts the series that were loaded, and reads no source again.
        unread = {SOURCE: Source(b"", "")}
        stages = {k: v | unread if SOURCE in v else v for k, v in ancestry.stages().items()}
        return Replay.of(open_pipeline({"stages": stages}), node, value)

    fitted = call(stage, node, value, {Context: Context, Refit: refit})
    for name, ref in node.inputs.items():
        if isinstance(ref, Ref):  # Among more stages, a default might be another.
            keys.setdefault(name, Link(ancestry.steps[ref.stage], ref.side))
    return Step(stage, _plain(keys, node), fitted)


def _load(arguments: dict[str, Any]) -> Step:
    source = arguments.get(SOURCE)
    if isinstance(source, os.PathLike | Result):
        source = source.series if isinstance(source, Result) else os.fspath(source)
    if not (is_data(source) or isinstance(source, str)):
        raise ConfigError(
            f"Expected a series, but got {type(source).__name__}. Give the result of a stage, a "
            "pandas Series or DataFrame, a DataArray, an array of numbers, a path or a URL."
        )
    data = None if isinstance(source, str) else snapshot(source)
    keys = {**arguments, SOURCE: source if data is None else "data"}
    stage, node = _checked(Load, keys, {})
    assert isinstance(stage, Load)
    written, warnings = _plain(keys, node), tuple[str, ...]()
    if data is None:
        file = resolve.fetch(stage.request(), Path(), Path(os.devnull))
        defaults = {k: v for k, v in file.defaults.items() if k in node.keys}
        stage, warnings = Load.model_validate(defaults | written), file.warnings
    fitted = stage.fit(file) if data is None else stage.fit_data(data)
    identity = repr(written), _content(fitted.value)
    return Step(
        stage, written if data is None else written | {SOURCE: data}, fitted, identity, warnings
    )


def _content(series: Series) -> Hashable:
    arrays = series.axis.times, series.values, np.asarray(series.errors, float)
    return series.name, series.unit, series.axis.unit, *(each.tobytes() for each in arrays)


def _checked(
    kind: type[Stage], keys: dict[str, Any], earlier: Mapping[str, Step]
) -> tuple[Stage, Node]:
    """Check keys as a pipeline does. A loop over many series has plain ones checked once."""
    types = tuple((name, type(step.stage)) for name, step in earlier.items())
    try:
        text = json.dumps(keys)
    except TypeError:
        return _check(kind, dict(keys), types)
    return _check_once(kind, text, types)


@lru_cache(256)
def _check_once(kind: type[Stage], text: str, earlier: Types) -> tuple[Stage, Node]:
    return _check(kind, json.loads(text), earlier)


def _check(kind: type[Stage], keys: dict[str, Any], earlier: Types) -> tuple[Stage, Node]:
    document, names = Document(None, "", Path()), [name for name, _ in earlier]
    wiring = Wiring(document, names, dict(earlier), {})
    made = make_node(free_name(type_name(kind), names), kind, keys, wiring)
    if made is None or document.faults:  # A call has no file or line to name.
        raise ConfigError("\n".join(each.removeprefix(": ") for each in document.faults))
    return made


def _plain(keys: dict[str, Any], node: Node) -> dict[str, Any]:
    """Return the keys as they were understood, in a form that YAML can hold."""
    linked = {name: value for name, value in keys.items() if any(links(value))}
    inputs = {name: linked[name] for name in node.inputs if name in linked}
    own = {name: value for name, value in node.keys.items() if name in node.written}
    return inputs | own | substituted(linked, _plain_numbers)


def _plain_numbers(value: Any) -> Any:
    return (
        np.asarray(value).tolist() if isinstance(value, np.ndarray | np.generic | range) else value
    )


def _linked(kind: type[Stage], arguments: dict[str, Any]) -> dict[str, Any]:
    """Put a link in place of each series, result or model among the arguments."""
    inputs, keys = signature(kind)[0], dict[str, Any]()
    for name, wanted in inputs.items():
        if (given := arguments.get(name)) is not None:
            keys[name] = list(_named_links(given)) if wanted.many else _link(given)
    for name, given in arguments.items():
        if name in inputs:
            continue
        field = kind.model_fields.get(name)
        if field is None or named_parameter(kind) is None:
            keys[name] = given
        elif isinstance(field.default, Mapping) and given is not None:
            keys[name] = _named_links(given)
        else:
            keys[name] = substituted(given, lambda x: _link(x, True) if _is_labelled(x) else x)
    return keys


def _link(given: Any, name: str | bool = False) -> Link:
    """Link to a result or to data, under a name, or under its own if `name` is true."""
    link = given.link if isinstance(given, Result) else Link(_load({SOURCE: given}), implicit=True)
    if name is True:
        passed = link.step.fitted.value
        name = passed.name if isinstance(passed, Series) else type_name(type(link.step.stage))
    return replace(link, name=name or "")


def _named_links(given: Any) -> dict[Link, Any]:
    """Read one series or model, a list of them, or a dict or a DataFrame of them by name.

    Each may have a setting, such as a covariate's lags: `{"soi": (soi, 5)}` or `{result: 5}`.
    """
    if not hasattr(given, "columns") and not isinstance(given, Mapping):
        several = isinstance(given, list | tuple) and not (given and is_data(given))
        return {_link(each, True): None for each in (given if several else [given])}
    found = {}
    for name, each in given.items():
        if isinstance(name, Result):
            found[_link(name, True)] = each
        else:
            series, setting = each if isinstance(each, tuple) and len(each) == 2 else (each, None)
            if isinstance(series, int | list):
                raise ConfigError(
                    f"{name} needs a series, but got {series}. Write "
                    f'{{"{name}": series}}, or with its lags {{"{name}": (series, {series})}}.'
                )
            found[_link(series, str(name))] = setting
    return found


def _is_labelled(value: Any) -> bool:
    """Whether a value is a series even where a list or an array would be plain numbers."""
    return isinstance(value, Result) or (is_data(value) and not isinstance(value, np.ndarray))
