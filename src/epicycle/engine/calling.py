"""Calls a stage's `fit` with the arguments that it declares, and checks what it returns."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from epicycle.errors import AnalysisError, EpicycleError
from epicycle.spec.pipeline import Node, Pipeline, Ref
from epicycle.stage.base import KINDS, Stage, WholeOutput, computing_method, signature
from epicycle.stage.fitted import Fitted
from epicycle.stage.output import Output


def call(
    stage: Stage, node: Node, value: Callable[[Ref], Any], needs: Mapping[type, Callable[[], Any]]
) -> Fitted:
    inputs, needed = signature(type(stage))
    arguments: dict[str, Any] = dict.fromkeys(inputs)
    for name, refs in node.inputs.items():
        if isinstance(refs, tuple):
            arguments[name] = {str(ref): value(ref) for ref in refs}
        else:
            arguments[name] = value(refs)
    arguments |= {name: needs[kind]() for name, kind in needed.items()}
    method = computing_method(type(stage))
    made = method(stage, **arguments)
    wanted, noun = (Output, "an Output") if method is type(stage).run else (Fitted, "a Fitted")
    if not isinstance(made, wanted):
        raise AnalysisError(f"{node.use} returned {type(made).__name__}. Return {noun}.")
    fitted = WholeOutput.of(made) if isinstance(made, Output) else made
    kind = next((name for each, name in KINDS.items() if isinstance(fitted.value, each)), None)
    if kind != stage.passes:
        raise AnalysisError(
            f"{node.use} declares passes = {stage.passes!r}, but its {wanted.__name__}.value is "
            f"{kind or type(fitted.value).__name__}. Make the two agree."
        )
    if absent := [side for side in stage.sides if side not in fitted.sides]:
        raise AnalysisError(f"{node.use} declares the side output {absent[0]}, but gave none.")
    return fitted


def explain(error: BaseException, pipeline: Pipeline) -> str:
    """Return the message for a stage's failure. For a bug, it names the file and line."""
    if isinstance(error, EpicycleError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Narrow the search, or shorten or resample the series."
    frames = traceback.extract_tb(error.__traceback__)
    plugin_files = {path for plugin in pipeline.plugins for path in plugin.files}
    what = f"{type(error).__name__}: {error}".rstrip(". :")
    if own := [frame for frame in frames if frame.filename in plugin_files]:
        return f"The plug-in fails at {own[-1].filename}:{own[-1].lineno} with {what}."
    ours = [frame for frame in frames if "epicycle" in Path(frame.filename).parts]
    place = f" at {Path(ours[-1].filename).name}:{ours[-1].lineno}" if ours else ""
    return f"Epicycle failed{place} with {what}. Please report this, with the output of --debug."
