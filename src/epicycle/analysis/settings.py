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
_NAMING_KEYS = ("series", "cycles", "model", "models", "target", "summary", "driver", "covariates")


def by_stage(overrides: Mapping[str, Any]) -> Settings:
    """Group STAGE.KEY settings."""
    settings: Settings = {}
    for target, value in overrides.items():
        stage, _, key = target.partition(".")
        if target == "name":
            continue
        if not key:
            raise ConfigError(f"--set: {target}: Name a stage and its key, like load.{target}.")
        if stage not in STAGES:
            raise ConfigError(f"--set: An analysis has no stage {stage}. {suggest(stage, STAGES)}")
        settings[stage] = with_entries(settings.get(stage, {}), {key: value})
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
    given = [keys[key] for key in _NAMING_KEYS if keys.get(key)]
    names = (each if isinstance(each, list | tuple | Mapping) else [each] for each in given)
    return {str(name).partition(".")[0] for each in names for name in each}
