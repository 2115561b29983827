"""The layouts of GML's greenhouse gases, GHCN's stations, GISTEMP and PSMSL's sea levels."""

from __future__ import annotations

import re

import numpy as np

from epicycle.sources.formats.ghcn import TITLE as GHCN_TITLE
from epicycle.sources.parse import numeric_times
from epicycle.sources.parse.headings import normalize
from epicycle.sources.parse.table import Table, as_text
from epicycle.sources.providers.layout import (
    Layout,
    Quantity,
    by_month,
    date_parts,
    nearly_all,
    numbers,
)


def gml(table: Table) -> Layout | None:
    time = date_parts(table)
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
    years = numbers(table, 0) - 1958
    curve = nearly_all(
        (np.abs(values - 315 - 0.75 * years - 0.0135 * years**2) < 15) | (values < -99)
    )
    headed = [normalize(name) for name in table.names[2:4]] == ["decimaldate", "average"]
    firm = bool(signed or (curve and (headed or (table.width in (7, 8) and not any(table.names)))))
    if not any(table.names):
        more = {
            (2, 8): ("deseasonalized", "ndays", "sdev", "unc"),
            (2, 7): ("interpolated", "trend", "ndays"),
        }.get((len(time), table.width), ())
        table = table.renamed((*time, "decimal date" if time else "year", "average", *more))
    names = table.names
    quantities = {}
    if carbon and (not signed or re.search("CO2|carbon dioxide", table.comments, re.IGNORECASE)):
        quantities = {name: Quantity(f"{name} CO2", "ppm") for name in ("deseasonalized", "trend")}
        quantities[names[column]] = quantities["interpolated"] = Quantity("CO2", "ppm")
    missing = (-999.99, -99.99, -9.99, -0.99, -1) if time else ()
    return Layout(
        table, names[: len(time) or 1], names[column], None, missing, quantities, firm=firm
    )


def ghcn(table: Table) -> Layout | None:
    if table.above != (GHCN_TITLE,):
        return None
    daily = "month" in table.names
    units = dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS"), "0.1 °C" if daily else "0.01 °C")
    units |= {"PRCP": "0.1 mm", "SNOW": "mm", "SNWD": "mm"} if daily else {}
    quantities = {name: Quantity(name, unit) for name, unit in units.items()}
    return Layout(table, missing=(-9999,), quantities=quantities, named_by="element")


def gistemp(table: Table) -> Layout | None:
    if not by_month(table) or [normalize(name) for name in table.names[13:15]] != ["jd", "dn"]:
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
    doubted = sum(flag.endswith("1") for flag in flags)
    warning = (
        f"PSMSL flags {doubted:,} of the file's values for attention. See the station's notes."
    )
    return Layout(
        table.renamed(("year", "height", "missing_days", "flag")),
        ("year",),
        "height",
        missing=(-99999,),
        quantities={"height": Quantity("sea level", "mm")},
        warnings=(warning,) if doubted else (),
    )
