"""The layouts of SILSO's sunspot numbers and SWPC's solar indices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.sources.parse import numeric_times
from epicycle.sources.parse.headings import normalize
from epicycle.sources.parse.table import Table, as_text
from epicycle.sources.providers.layout import Layout, Quantity, date_parts, nearly_all, numbers

SUNSPOTS = "sunspot number"
_SOLAR_MINIMA = (1913, 1923, 1933, 1944, 1954, 1964, 1976, 1986, 1996, 2008, 2019)


def silso(table: Table) -> Layout | None:
    time = date_parts(table)
    if not time and not (table.width in (4, 5) and nearly_all(numbers(table, 0) % 1 == 0.5)):
        return None
    first = len(time) + 1
    rest = table.width - first
    if rest not in (3, 4, 9, 10) or not numeric_times.like_years(numbers(table, 0), 1600):
        return None
    halves = ("sunspots", "north", "south") if rest > 4 else ("sunspots",)
    values, deviation, count = (numbers(table, first + k * len(halves)) for k in range(3))
    known = [((each >= 0) & (each < 700)) | (each == -1) for each in (values, deviation)]
    flag = numbers(table, -1) if rest in (4, 10) else np.zeros(1)
    if not nearly_all(known[0] & known[1] & (count % 1 == 0)) or np.any((flag > 0) & (flag != 1)):
        return None
    if any(table.names) and not np.any(deviation == -1):
        return None
    sides = [f"{half}_{side}" for side in ("sd", "observations") for half in halves]
    sides = sides if rest > 4 else ["sd", "observations"]
    table = table.renamed((*time, "decimal_year", *halves, *sides, "definitive"))
    if not time:  # The year is written as its middle.
        table = table.renamed(("year",))
        if not np.isnan(years := numbers(table, 0)).any():
            table = replace(table, columns=(np.floor(years), *table.columns[1:]))
    smooth = len(time) == 2 and _smoothed(values)
    name = f"smoothed {SUNSPOTS}" if smooth else SUNSPOTS
    titles = (name, f"northern {name}", f"southern {name}")
    quantities = {
        half: Quantity(title, "", 6 * smooth) for half, title in zip(halves, titles, strict=False)
    }
    flagged = rest in (4, 10) and set(as_text(table.columns[-1]).tolist()) <= {"0", "1", "*", ""}
    return Layout(
        table,
        time or ("year",),
        "sunspots",
        missing=(-1,),
        quantities=quantities,
        provisional=(("definitive", "0"), ("definitive", "*")),
        firm=flagged or bool(np.any(deviation == -1)) or _solar(numbers(table, 0), values),
    )


def _solar(years: Floats, values: Floats) -> bool:
    """Whether the values are low in the years of the solar minima, as sunspot numbers are."""
    quiet = np.isin(years, _SOLAR_MINIMA)
    return bool(quiet.any() and values[quiet].mean() < 0.3 * values.mean())


def _smoothed(values: Floats) -> bool:
    """Whether monthly numbers are 13-month means, which lack six at an end and bend slowly."""
    known = values[values >= 0]
    if len(values) > 6 and (np.all(values[:6] == -1) or np.all(values[-6:] == -1)):
        return True
    return known.size > 24 and bool(np.std(np.diff(known, 2)) < 0.05 * known.mean())


def swpc(table: Table) -> Layout | None:
    names = [normalize(name) for name in table.names]
    solar = any("ssn" in name or "f107" in name for name in names)
    if not solar or not {"timetag", "swpcssn"} & set(names):
        return None
    quantities = {
        name: Quantity(
            {"ssn": SUNSPOTS, "smoothed_ssn": f"smoothed {SUNSPOTS}"}.get(name, name),
            "sfu" if "f10.7" in name else "",
            6 * name.startswith("smoothed"),
        )
        for name in table.names
    }
    return Layout(table, (), None, "ssn" if "ssn" in names else None, (-1,), quantities)
