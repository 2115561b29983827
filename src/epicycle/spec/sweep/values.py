"""The values of one key of a grid: a list, a range, a sample, or the files of a pattern."""

from __future__ import annotations

import datetime
import glob
import math
import os
import random
import re
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.errors import suggest
from epicycle.series.rounding import significant
from epicycle.spec.sweep.keys import Choice, Sample
from epicycle.stage.values import expand_range

DIGITS = 6
"""Samples are rounded to this many, so that they can be typed, and agree between machines."""


def as_yaml_data(value: Any) -> Any:
    """Turn what Python may give, such as an array, a range or a date, into what YAML holds."""
    if isinstance(value, Mapping):
        return {name: as_yaml_data(each) for name, each in value.items()}
    if isinstance(value, np.datetime64 | datetime.date):
        return str(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [as_yaml_data(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def from_range(text: str) -> list[Any] | None:
    """Expand a range, to whole numbers if it is written in them. None for any other text."""
    values = expand_range(text)
    if values is None or not re.fullmatch(r"[-+\d:() ]+", text):
        return values
    return [int(value) for value in values]


def from_sample(sample: Sample) -> list[Any]:
    """Draw the values, rising. Only `random()` is the same in every version of Python."""
    given = [each for each in (sample.uniform, sample.log_uniform, sample.integers) if each]
    if len(given) != 1:
        raise ValueError(
            "Give one of uniform, log_uniform and integers, like {uniform: [0, 1], n: 20}."
        )
    low, high = given[0]
    if not low < high:
        raise ValueError(f"[{low:g}, {high:g}] holds nothing to draw. Put the lower end first.")
    if sample.log_uniform and low <= 0:
        raise ValueError("log_uniform needs ends above zero. Raise the lower one, or use uniform.")
    draw = random.Random(sample.seed).random
    if sample.integers:
        return _distinct([draw() for _ in range(sample.n)], int(low), int(high))
    if sample.log_uniform:
        values = [low * (high / low) ** draw() for _ in range(sample.n)]
    else:
        values = [low + (high - low) * draw() for _ in range(sample.n)]
    # A narrow span far from zero needs more digits to tell its values apart.
    digits = DIGITS + max(0, math.floor(math.log10(max(abs(low), abs(high)) / (high - low))))
    return sorted(min(max(significant(value, digits), low), high) for value in values)


def _distinct(draws: Sequence[float], low: int, high: int) -> list[int]:
    """Choose whole numbers without repeats, by Floyd's algorithm."""
    size = high - low + 1
    if len(draws) > size:
        raise ValueError(
            f"There are only {size:,} whole numbers from {low} to {high}. "
            f"Lower n, or take them all with {low}:{high}."
        )
    chosen: set[int] = set()
    for top, draw in enumerate(draws, size - len(draws)):
        pick = int(draw * (top + 1))
        chosen.add(top if pick in chosen else pick)
    return sorted(low + each for each in chosen)


def from_pattern(source: Any, base: Path) -> list[Any]:
    """List the files that a pattern matches, by their names. Any other source is itself alone."""
    special = isinstance(source, str) and "://" not in source and re.search(r"[*?\[]", source)
    if not special or os.path.lexists(base / source):
        return [source]
    found = glob.glob(source, root_dir=base, recursive=True)  # noqa: PTH207 (takes whole paths)
    files = sorted({Path(each).as_posix() for each in found if (base / each).is_file()})
    if not files:
        raise ValueError(f"No file matches {source}. The path counts from this file's folder.")
    return files


def from_source(wanted: Choice, offered: Sequence[Any], what: str) -> list[Any]:
    """Choose among a source's columns, or among what one of them holds, in the source's order."""
    names = list(map(str, offered))

    def matching(pattern: str) -> list[str]:
        found = [each for each in names if each == pattern or fnmatchcase(each, pattern)]
        if not found:
            raise ValueError(f"No {what} matches {pattern}. {suggest(pattern, names)}")
        return found

    patterns = [wanted.exclude] if isinstance(wanted.exclude, str) else wanted.exclude
    left_out = {name for pattern in patterns for name in matching(pattern)}
    chosen = set(matching("*" if wanted.columns == "all" else wanted.columns)) - left_out
    if not chosen:
        raise ValueError(f"exclude leaves no {what}. Exclude fewer.")
    return [each for each in offered if str(each) in chosen]
