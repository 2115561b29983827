"""The keys of a monitor file."""

from __future__ import annotations

import zoneinfo
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from epicycle.errors import suggest
from epicycle.spec import monitor_cron
from epicycle.spec.durations import seconds
from epicycle.stage.base import REQUIRED, key

TESTS = ("equals", "above", "below", "changes")


def _duration(value: Any) -> str:
    seconds(str(value))
    return str(value).strip()


def _timeout(value: Any) -> str:
    bare = type(value) in (int, float)
    return _duration(f"{value:.10g} second{'s' * (value != 1)}" if bare else value)


def _format(text: str) -> str:
    try:
        if text.format(1.0) != text.format(2000.0):
            return text
    except (ValueError, LookupError, AttributeError, TypeError):
        pass
    raise ValueError(
        f'"{text}" is no format for a number. Write one like "{{:+.1f}} °C" or "{{:.0%}}".'
    )


def _timezone(name: str) -> str:
    if name != "UTC" and name not in (known := zoneinfo.available_timezones()):
        hint = suggest(name, known)
        hint = hint if len(hint) < 80 else "Write a name like UTC or America/Lima."
        raise ValueError(f"There is no time zone {name}. {hint}")
    return name


def _durations(value: Any) -> Any:
    if isinstance(value, dict):
        return {stage: _duration(each) for stage, each in value.items()}
    return None if value is None else _duration(value)


_Size: TypeAlias = Annotated[float, Field(ge=0)]


class _Keys(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


class Schedule(_Keys):
    """When a served monitor checks: by `cron` or `every`."""

    cron: Annotated[str, AfterValidator(monitor_cron.checked)] | None = key(
        None, 'Minute, hour, day, month and weekday, like "0 9 * * *".'
    )
    timezone: Annotated[str, AfterValidator(_timezone)] = key(
        "UTC", "The time zone of cron, like America/Lima."
    )
    every: Annotated[str, BeforeValidator(_duration)] | None = key(
        None, "The time from one check to the next, like 6 hours."
    )


class Alert(_Keys):
    """A condition on a stage's result. It has one of `equals`, `above`, `below` and `changes`."""

    name: str | None = key(None, "What its notices call it. Default: its condition.", min_length=1)
    value: str = key(REQUIRED, "The result to watch, as STAGE.RESULT, like episodes.state.")
    equals: Any = key(None, "Holds while the result is this, or one of this list.")
    above: float | None = key(None, "Holds while the result is above this number.")
    below: float | None = key(None, "Holds while the result is below this number.")
    changes: bool = key(False, "With true, fires each time that the result changes.")
    label: str | None = key(None, "What notices call the result, like RONI.", min_length=1)
    format: Annotated[str, AfterValidator(_format)] | None = key(
        None,
        'How notices write a number, in Python\'s way: "{:+.1f} °C", or "{:.0%}" for a chance.',
    )
    limit_label: str | None = key(
        None, "What notices call above or below, like the El Niño threshold.", min_length=1
    )


class MonitorKeys(_Keys):
    """A pipeline that is run again whenever its sources change, and what to tell of it."""

    version: Literal[1] | None = key(1, "The version of this file's format.")
    name: str | None = key(
        None, "Names the folder of its history. Default: the file's stem.", min_length=1
    )
    pipeline: Path = key(REQUIRED, "The pipeline file, from this file's folder.")
    set: dict[str, Any] = key({}, "Keys of the pipeline to override, as STAGE.KEY: VALUE.")
    schedule: Schedule = key(
        Schedule(cron="0 9 * * *"), "When to check. Default: every day at 09:00 UTC."
    )
    timeout: Annotated[
        str, BeforeValidator(_timeout), WithJsonSchema({"type": ["string", "number"]})
    ] = key("30 minutes", "How long a check may take before it is stopped, and counts as failed.")
    alerts: list[Alert] = key([], "Conditions on the stages' results.")
    stale_after: Annotated[str | dict[str, str] | None, BeforeValidator(_durations)] = key(
        None, "Alert when a source's data are older than this, like 75 days; or one for each stage."
    )
    revision_above: _Size | dict[str, _Size] | Literal["auto"] | None = key(
        "auto",
        "Alert when a past value is withdrawn, or revised by more than this; or a size for each "
        "stage. auto is a quarter of the series' standard deviation, and null is never.",
    )
    outside_forecast: bool = key(
        False, "Alert when a new value lies outside the last forecast's prediction interval."
    )
    failures: int | None = key(
        3, "Alert when this many checks in a row have failed; null for never.", ge=1
    )
    max_withdrawn: float = key(
        0.05,
        "Refuse a file that has lost more than this share of its values, and more than three. "
        "One that has lost its newest values is refused unless this is 1.",
        ge=0,
        le=1,
    )
    notify: Annotated[
        list[str],
        WithJsonSchema({"type": ["array", "string", "null"], "items": {"type": "string"}}),
    ] = key([], "Where notices go, as Apprise URLs. ${NAME} is read from the environment.")
