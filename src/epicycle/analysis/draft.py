"""A pipeline with the reason for each stage and the keys that the user has set, and its YAML."""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from epicycle.bundle.contents import plain
from epicycle.errors import ConfigError, suggest
from epicycle.files import write_atomic
from epicycle.spec.document import to_yaml

Settings = dict[str, dict[str, Any]]
"""The user's keys, by stage."""

OF_A_DRIVER = ("driver", "driver_season", "driver_means", "means", "relation")
"""The stages that each driver may have. Those of the second end in _2, and so on."""
STAGES = (
    *("load", "scaled", "season", "level", "trend", "diagnose", "periodogram", "cycles", "wavelet"),
    *("annual_anomalies", "anomalies", *OF_A_DRIVER),
    *("ranking", "driver_anomalies", "driver_filled", "driver_model", "with_driver"),
    *("shorter", "regular", "model_scale", "adjusted", "model_level", "model_cycles"),
    *("cycle_model", "waves"),
    *("autoregression", "periodic_ar", "arima", "theta", "blend", "backtest", "baseline"),
    *("forecast", "report"),
)
"""Every name that an analysis may give a stage."""
_NAMING_KEYS = ("series", "cycles", "model", "models", "target", "summary", "driver", "covariates")
_REPLACES = {
    "order": ("max_order",),
    "seasonal_order": ("season",),
    "mode": ("season",),
    "method": ("max_order", "robust"),
    "periods": ("cycles",),
    "cycles": ("periods",),
}
"""For a key that the user sets, the chosen keys that could not stand beside it."""
_HEADING = (
    "Written by epicycle analyze. Edit it as you like, and run it with epicycle run. "
    "epicycle stages NAME lists the keys of a type of stage."
)


@dataclass(frozen=True)
class Step:
    name: str
    why: str
    keys: Mapping[str, Any]
    decided: bool = False
    """Whether `why` tells of a choice that this series led to, which the report then repeats."""


def transform(name: str, why: str, series: str, method: str | None, **keys: Any) -> Step:
    return Step(name, why, {"use": "transform", "series": series, "method": method, **keys}, True)


@dataclass
class Draft:
    name: str
    settings: Settings
    steps: dict[str, Step] = field(default_factory=dict)
    omissions: list[str] = field(default_factory=list)
    """What was left out, and why."""

    def __contains__(self, stage: str) -> bool:
        return stage in self.steps

    @property
    def reasons(self) -> list[str]:
        return [*(step.why for step in self.steps.values() if step.decided), *self.omissions]

    def last(self, *stages: str) -> str:
        """Return the last of these stages that the draft has."""
        return next(name for name in reversed(stages) if name in self)

    def given(self, stage: str) -> dict[str, Any]:
        return self.settings.get(stage, {})

    def asks_for(self, name: str) -> bool:
        """Whether the user has set a key of this stage, or named it in a key of another."""
        return name in self.settings or any(name in _named_in(x) for x in self.settings.values())

    def has_inputs(self, keys: Mapping[str, Any]) -> bool:
        return _named_in(keys) <= set(self.steps)

    def unused_settings(self) -> tuple[str, ...]:
        return tuple(
            f"--set: The keys of {name} were not used, since this series needs no such stage."
            for name in self.settings
            if name not in self
        )

    def add(self, step: Step) -> None:
        given = self.given(step.name)
        replaced = {each for key in given for each in _REPLACES.get(key, ())}
        keys = {k: v for k, v in step.keys.items() if k not in replaced} | given
        self.steps[step.name] = replace(step, keys={k: v for k, v in keys.items() if v is not None})

    def drop(self, name: str, why: str) -> None:
        """Take out a stage, and those that read it."""
        self.omissions.append(why)
        gone = {name}
        for step in self.steps.values():
            if _named_in(step.keys) & gone:
                gone.add(step.name)
        self.steps = {k: v for k, v in self.steps.items() if k not in gone}

    def text(self) -> str:
        lines = _comment(_HEADING)
        for omission in self.omissions:
            lines += ["#", *_comment(omission)]
        lines += [f"name: {_value(self.name)}", "", "stages:"]
        for step in self.steps.values():
            lines += [*_comment(step.why, "  "), f"  {step.name}:"]
            for key, value in step.keys.items():
                if isinstance(value, list | tuple) and len(_value(value)) > 80:
                    lines += [f"    {key}:", *(f"      - {_value(item)}" for item in value)]
                else:
                    lines.append(f"    {key}: {_value(value)}")
            lines.append("")
        return "\n".join(lines)


def by_stage(overrides: Mapping[str, Any]) -> Settings:
    """Group STAGE.KEY settings."""
    settings: Settings = {}
    for target, value in overrides.items():
        stage, _, key = target.partition(".")
        if target == "name":
            continue
        if not key:
            raise ConfigError(f"--set: {target}: Name a stage and its key, like load.{target}.")
        if stage not in STAGES and unnumbered(stage) not in OF_A_DRIVER:
            raise ConfigError(f"--set: An analysis has no stage {stage}. {suggest(stage, STAGES)}")
        set_key(settings.setdefault(stage, {}), key, value)
    return settings


def unnumbered(stage: str) -> str:
    return re.sub(r"_\d+$", "", stage)


def set_key(keys: dict[str, Any], target: str, value: Any) -> None:
    """A target like `where.station` is an entry of the key `where`."""
    key, _, entry = target.partition(".")
    held = keys.get(key)
    keys[key] = {**(held if isinstance(held, Mapping) else {}), entry: value} if entry else value


def save(text: str, folder: Path, stem: str) -> Path:
    """Save YAML beside the bundles, but never over a file that has been edited."""
    paths = (folder / (f"{stem}-{n}.yaml" if n > 1 else f"{stem}.yaml") for n in itertools.count(1))
    path = next(each for each in paths if not each.exists() or each.read_bytes() == text.encode())
    write_atomic(path, text.encode())
    return path


def _named_in(keys: Mapping[str, Any]) -> set[str]:
    """Return the stages that some keys name."""
    given = [keys[key] for key in _NAMING_KEYS if keys.get(key)]
    names = (each if isinstance(each, list | tuple | Mapping) else [each] for each in given)
    return {str(name).partition(".")[0] for each in names for name in each}


def _value(value: Any) -> str:
    return to_yaml(plain(value), inline=True)


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return [f"{indent}# {line}" for line in textwrap.wrap(printable, 94)]
