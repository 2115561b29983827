"""The keys that a user sets on the stages of an analysis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from epicycle.errors import ConfigError, suggest

Settings = dict[str, dict[str, Any]]
"""By stage."""

STAGES = (
    *("load", "scaled", "season", "level", "trend", "diagnose", "periodogram", "cycles", "wavelet"),
    *("annual_anomalies", "anomalies", "driver", "driver_means", "means", "relation"),
    *("driver_filled", "driver_model", "with_driver"),
    *("cleaned", "shorter", "regular", "model_scale", "model_level", "cycle_model", "waves"),
    *("autoregression", "periodic_ar", "arima", "theta", "blend", "backtest", "baseline"),
    *("forecast", "report"),
)
"""Every name that an analysis may give a stage."""
_FORMER_NAMES = {"log": "scaled", "main_cycles": "cycles"}
_NAMING_KEYS = ("series", "cycles", "model", "models", "target", "summary")


def by_stage(overrides: Mapping[str, Any]) -> Settings:
    """Group STAGE.KEY settings. One under a stage's former name yields to its present name."""
    settings: Settings = {}
    for target in sorted(overrides, key=lambda each: each.partition(".")[0] not in _FORMER_NAMES):
        stage, _, key = target.partition(".")
        if target == "name":
            continue
        if not key:
            raise ConfigError(f"--set: {target}: Name a stage and its key, like load.{target}.")
        if stage not in (*STAGES, *_FORMER_NAMES):
            raise ConfigError(f"--set: An analysis has no stage {stage}. {suggest(stage, STAGES)}")
        value = _renamed(overrides[target]) if key in _NAMING_KEYS else overrides[target]
        keys = settings.setdefault(_FORMER_NAMES.get(stage, stage), {})
        keys.update(with_entries(keys, {key: value}))
    return settings


def with_entries(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply changes to keys. One like `where.station` sets an entry of the key `where`."""
    merged = dict(keys)
    for target, value in changes.items():
        key, _, entry = target.partition(".")
        held = merged.get(key)
        merged[key] = (
            {**(held if isinstance(held, Mapping) else {}), entry: value} if entry else value
        )
    return merged


def named_in(keys: Mapping[str, Any]) -> set[str]:
    """Return the stages that some keys name."""
    given = [keys[key] for key in (*_NAMING_KEYS, "driver", "covariates") if keys.get(key)]
    names = (each if isinstance(each, list | tuple | Mapping) else [each] for each in given)
    return {str(name).partition(".")[0] for each in names for name in each}


def _renamed(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_renamed(each) for each in value]
    return _FORMER_NAMES.get(value, value) if isinstance(value, str) else value
