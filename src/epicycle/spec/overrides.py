"""`--set`: keys that replace those of a pipeline file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epicycle.errors import ConfigError, suggest
from epicycle.spec.document import Document, Place, parse_document, scalar

TOP_KEYS = ("version", "name", "plugins", "timeout")
_RUNS_ON = re.compile(r"//|^[^.]*[:@]|^[^.]*\.[^.]*[:@?\s]")
"""A key that runs on into its value, up to an equals sign in that. A column's name may hold any."""


@dataclass(frozen=True)
class Override:
    target: str
    """STAGE.KEY, or a key of the pipeline itself."""
    value: Any
    """None takes the key out, so that its default holds."""
    origin: str = "--set"
    base: Path = Path()
    """A path in `value` may be relative to this folder, or to the pipeline's."""


def key_of(assignment: str) -> str:
    """Quote a mistyped assignment as far as its key goes. What follows may be a password."""
    key = re.match(r"[\w.-]*", assignment.strip()) or [""]
    return key[0] + "..." * (key[0] != assignment.strip())


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `STAGE.KEY=VALUE` texts. A value is a YAML scalar, list or mapping."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        target, sign, text = (part.strip() for part in assignment.partition("="))
        if not sign or not target or _RUNS_ON.search(target):
            raise ConfigError(
                f"--set {key_of(assignment)}: Write STAGE.KEY=VALUE, like cycles.step=0.25."
            )
        values[target] = scalar(text)
        if text.startswith(("[", "{")):
            values[target] = parse_document(text, f"--set {target}", Path()).data
        elif text.startswith(("'", '"')):
            with suppress(ConfigError):
                values[target] = parse_document(text, "--set", Path()).data
    return values


def as_overrides(values: Mapping[str, Any] | None) -> list[Override]:
    return [Override(str(target), value) for target, value in (values or {}).items()]


def apply(document: Document, overrides: Iterable[Override]) -> dict[str, dict[str, Any]]:
    """Set the pipeline's own keys. Return the stages' keys, by stage, for the caller to merge."""
    stages = document.data.get("stages")
    stages = stages if isinstance(stages, dict) else {}
    by_stage: dict[str, dict[str, Any]] = {}
    for override in overrides:
        target, value = override.target, override.value
        whole = target if "stages" in stages else target.removeprefix("stages.")
        stage, _, name = whole.partition(".")
        places: list[Place] = []
        if stage in stages and (name or isinstance(value, Mapping)):
            keys = {name: value} if name else value
            by_stage.setdefault(stage, {}).update(keys)
            places = [("stages", stage, str(each).partition(".")[0]) for each in keys]
        elif target in TOP_KEYS:
            document.data[target], places = value, [(target,)]
        else:
            fault = "Name a stage and its key, like cycles.step."
            if name:
                fault = f"There is no stage {stage}. {suggest(stage, map(str, stages))}"
            document.faults.append(f"{override.origin}: {target}: {fault}")
        for place in places:
            document.origins[place], document.bases[place] = override.origin, override.base
    return by_stage
