"""The layouts of measurements: greenhouse gases, stations, sea levels and solar activity."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.sources.formats.packed import GHCN
from epicycle.sources.parse import numeric_times
from epicycle.sources.parse.table import Table, as_text, is_text
from epicycle.sources.providers.layout import (
    Layout,
    Quantity,
    by_month,
    nearly_all,
    numbers,
    plain_names,
)

_GML_EXTRA = {8: "deseasonalized ndays sdev unc", 7: "interpolated trend ndays"}
_GFZ = (
    *("year", "month", "day", "days", "days_m", "Bsr", "dB"),
    *(f"{index}{k}" for index in ("Kp", "ap") for k in range(1, 9)),
    *("Ap", "SN", "F10.7obs", "F10.7adj", "D"),
)
SUNSPOTS = "sunspot number"
_SOLAR_MINIMA = (1913, 1923, 1933, 1944, 1954, 1964, 1976, 1986, 1996, 2008, 2019)


def _date_parts(table: Table) -> tuple[str, ...]:
    """Name the first columns, if they are year, month, maybe day, and the same in decimals."""
    if table.width < 4 or set(table.kinds[:4]) != {"number"}:
        return ()
    year, month = numbers(table, 0), numbers(table, 1)
    for names in (("year", "month"), ("year", "month", "day")):
        decimal = np.abs(numbers(table, len(names)) - year - (month - 0.5) / 12) < 0.06
        if nearly_all(decimal & (numbers(table, len(names) - 1) <= 31)):
            return names
    return ()


def _marked(table: Table, column: int, rows: Flags, mark: int) -> Table:
    """Put the provider's mark for a missing value in these rows of a column."""
    cells = table.columns[column].copy()
    cells[rows] = str(mark) if is_text(cells) else mark
    return replace(table, columns=(*table.columns[:column], cells, *table.columns[column + 1 :]))


def gml(table: Table) -> Layout | None:
    time = _date_parts(table)
    signed = re.search(r"NOAA.{0,12}(GML|ESRL)|gml\.noaa|ccgg", table.comments)
    annual = table.width == 3 and table.kinds[0] == "number" and table.names[2] in ("", "unc")
    if not time and not (signed and annual and np.all(np.diff(numbers(table, 0)) > 0)):
        return None
    column = len(time) + 1
    if column >= table.width:
        return None
    values = numbers(table, column)
    carbon = nearly_all(((values > 300) & (values < 600)) | (values < -99))
    if not (signed or carbon):
        return None
    # Without its notes, the file needs GML's columns and the values of Mauna Loa, to 15 ppm.
    mauna_loa = np.polyval([0.0135, 0.75, 315], numbers(table, 0) - 1958)
    curve = nearly_all((np.abs(values - mauna_loa) < 15) | (values < -99))
    headed = plain_names(table)[2:4] == ["decimaldate", "average"]
    firm = bool(signed or (curve and (headed or (table.width in (7, 8) and not any(table.names)))))
    if not any(table.names):
        more = _GML_EXTRA.get(table.width, "").split() if len(time) == 2 else []
        table = table.renamed((*time, "decimal date" if time else "year", "average", *more))
    value, quantities = table.names[column], {}
    if carbon and (not signed or re.search("CO2|carbon dioxide", table.comments, re.IGNORECASE)):
        quantities = {name: Quantity(f"{name} CO2", "ppm") for name in ("deseasonalized", "trend")}
        quantities[value] = quantities["interpolated"] = Quantity("CO2", "ppm")
    missing = (-999.99, -99.99, -9.99, -0.99, -1) if time else ()
    return Layout(table, table.names[: len(time) or 1], value, None, missing, quantities, firm=firm)


def ghcn(table: Table) -> Layout | None:
    if table.above != (GHCN,):
        return None
    daily = "month" in table.names
    units = dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS"), "0.1 °C" if daily else "0.01 °C")
    units |= {"PRCP": "0.1 mm", "SNOW": "mm", "SNWD": "mm"} if daily else {}
    quantities = {name: Quantity(name, unit) for name, unit in units.items()}
    return Layout(table, missing=(-9999,), quantities=quantities, named_by="element")


def gistemp(table: Table) -> Layout | None:
    if not by_month(table) or plain_names(table)[13:15] != ["jd", "dn"]:
        return None
    hundredths = "0.01 deg" in table.comments or not np.any(numbers(table, 1) % 1 > 0)
    quantity = Quantity("temperature anomaly", "°C", scale=0.01 if hundredths else 1.0)
    return Layout(table, quantities=dict.fromkeys(("", *table.names[1:]), quantity))


def psmsl(table: Table) -> Layout | None:
    if table.width != 4 or any(table.names) or not numeric_times.like_years(numbers(table, 0)):
        return None
    flags = as_text(table.columns[3]).tolist()
    heights = numbers(table, 1)
    near_datum = nearly_all((np.abs(heights - 7000) < 900) | (heights == -99999))
    # A spreadsheet drops the flags' zeros, and then only the datum, 7 m down, gives the file away.
    pattern = "[01]{1,3}" if near_datum else "[01]{3}"
    marked = np.array([bool(re.fullmatch(pattern, flag)) for flag in flags])
    if not nearly_all(marked & (heights % 1 == 0)):
        return None
    doubted = np.array([flag.endswith("1") for flag in flags]) & (heights != -99999)
    table = _marked(table, 1, doubted, -99999)
    warning = (
        f"PSMSL flags {doubted.sum():,} of the values for attention, so they were left out. To "
        "keep them, set format: long, time: 1, value: 2 and missing: -99999."
    )
    return Layout(
        table.renamed(("year", "height", "missing_days", "flag")),
        ("year",),
        "height",
        missing=(-99999,),
        quantities={"height": Quantity("sea level", "mm")},
        warnings=(warning,) if doubted.any() else (),
    )


def silso(table: Table) -> Layout | None:
    time = _date_parts(table)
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
    quantities = {half: Quantity(titles[k], "", 6 * smooth) for k, half in enumerate(halves)}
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
    names = plain_names(table)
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


def gfz(table: Table) -> Layout | None:
    heading = " ".join((table.comments, *table.names))
    if table.width != len(_GFZ) or "F10.7obs F10.7adj D" not in heading:
        return None
    # The present day's Ap is a mean of its first hours alone.
    partial = np.any([numbers(table, _GFZ.index(f"ap{k}")) < 0 for k in range(1, 9)], axis=0)
    table = _marked(table, _GFZ.index("Ap"), partial, -1).renamed(_GFZ)
    quantities = {
        "Ap": Quantity("Ap"),
        "SN": Quantity(SUNSPOTS),
        "F10.7obs": Quantity("F10.7", "sfu"),
        "F10.7adj": Quantity("F10.7 at 1 AU", "sfu"),
    }
    return Layout(table, _GFZ[:3], None, "Ap", (-1,), quantities, provisional=(("D", "0"),))
