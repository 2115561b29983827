"""The layouts of the climate indices of NOAA's PSL, CPC, NCEI and PMEL, and of Australia's SOI."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from epicycle.sources.errors import ReadError, printable
from epicycle.sources.parse.table import Table, as_text
from epicycle.sources.providers.layout import (
    Layout,
    Quantity,
    by_month,
    nearly_all,
    numbers,
    plain_names,
)

_YEARS = re.compile(r"\W*(\d{4})[\s,;]+(\d{4})\W*")
_REGION = re.compile(r"ni[nñ]o ?(1\+2|12|3\.4|34|3|4)", re.IGNORECASE)


def psl(table: Table) -> Layout | None:
    span = _YEARS.fullmatch(table.above[-1]) if table.above else None
    if span is None or table.width != 13 or any(table.names):
        return None
    notes = [line.strip(" ,;\t") for line in table.below]
    first = "".join(notes[0].split()[:1]) if notes else ""
    mark = re.fullmatch(r"-?\d+\.?\d*(?:e[-+]?\d+)?", first, re.I)
    last = numbers(table, 0)[-1]
    if not notes and (last < int(span[2]) or as_text(table.columns[12][-1:])[0] == ""):
        raise ReadError(
            f"The file is cut off: its first line promises the years to {span[2]}, but it stops "
            f"in {last:.0f}, before the line with its missing-value mark. Get the file again."
        )
    text = " ".join(notes)
    name = printable(notes[bool(mark)], 50) if len(notes) > bool(mark) else "value"
    quantity = Quantity("value" if "http" in name else name)
    for pattern in (r"\bRONI\b", r"\bONI\b", r"MEI\.v2", r"\b(MEI|SOI|PDO|AMO|NAO|QBO)\b"):
        if found := re.search(pattern, name):
            quantity = Quantity(found[0], "°C", 1) if "ONI" in pattern else Quantity(found[0])
            break
    if regions := _regions(name.replace("Anom ", "")):
        quantity = _nino(regions[0], "anom" in name.lower())
    if running := re.search(r"(\d+)[- ]month (running|moving) (mean|average)", text, re.I):
        quantity = replace(quantity, lookahead=int(running[1]) // 2)
    return Layout(table, missing=(float(mark[0]),) if mark else (), quantities={"": quantity})


def mei_table(table: Table) -> Layout | None:
    if plain_names(table)[1:3] != ["decjan", "janfeb"]:
        return None
    return Layout(table, quantities={"": Quantity("MEI")})


def cpc_oni(table: Table) -> Layout | None:
    names = plain_names(table)
    if names not in (["seas", "yr", "total", "anom"], ["seas", "yr", "anom"]):
        return None
    index = Quantity("ONI" if "total" in names else "RONI", "°C", 1)
    quantities = {"anom": index, "total": Quantity("Niño 3.4 SST, 3-month mean", "°C", 1)}
    return Layout(table.renamed(names), ("yr", "seas"), "anom", None, (-99.9,), quantities)


def _regions(text: str) -> list[str]:
    return [re.sub(r"\D", "", each) for each in _REGION.findall(text)]


def _nino(region: str, anomaly: bool) -> Quantity:
    name = {"12": "1+2", "34": "3.4"}.get(region, region)
    return Quantity(f"Niño {name} SST{' anomaly' * anomaly}", "°C")


def cpc_nino(table: Table) -> Layout | None:
    names = plain_names(table)
    value = None
    regions = _regions(" ".join(table.names))
    if names == ["yr", "mth", "anom"]:  # Nothing in it names the region.
        relative = {"anom": Quantity("relative Niño 3.4 SST anomaly", "°C")}
        time = ("yr", "mth")
        return Layout(
            table.renamed(names), time, "anom", None, (-99.9, -99.99), relative, firm=False
        )
    if names[2:] == ["total", "climadjust", "anom"]:
        names, value = [*names[:2], "nino34", "climadjust", "nino34_anom"], "nino34_anom"
    elif regions and names[3::2] == ["anom"] * len(regions) and table.width == 2 + 2 * len(regions):
        names[2:] = [f"nino{region}{end}" for region in regions for end in ("", "_anom")]
    elif table.kinds[0] == "date" and set(names[1:]) <= {"sst", "ssta", ""}:
        regions = next(filter(None, map(_regions, reversed(table.above))), [])
        ends = ("_anom",) if set(names[1:]) == {"ssta"} else ("", "_anom")
        if not regions or table.width != 1 + len(ends) * len(regions):
            return None
        names = ["week", *(f"nino{region}{end}" for region in regions for end in ends)]
    else:
        return None
    indices = [name for name in names if "nino" in name]
    quantities = {name: _nino(re.sub(r"\D", "", name), name.endswith("anom")) for name in indices}
    usual = "nino34_anom" if "nino34_anom" in names else None
    return Layout(table.renamed(names), (), value, usual, (-99.9, -99.99), quantities)


def cpc_soi(table: Table) -> Layout | None:
    title = " ".join(table.above).upper()
    if not by_month(table) or not re.search(
        r"SEA LEVEL PRESS|MB TRADE WIND INDEX|ORIGINAL +DATA|STANDARDIZED +DATA", title
    ):
        return None
    if "STANDARDIZED" in title and len(table) < min(table.others, default=0) - 1:
        raise ReadError("The file is cut off: its last table stops years early. Get it again.")
    name = "SOI" if "TAHITI" in title and "DARWIN" in title else "value"
    if name == "SOI" and "STANDARDIZED" not in title:
        name = "SOI anomaly"
    quantity = Quantity(name)
    if wind := re.search(r"(\d+) MB TRADE WIND INDEX.* (\w+) PACIFIC", title):
        name = f"{wind[2].lower()} Pacific trade wind{' anomaly' * ('ORIGINAL' not in title)}"
        standard = "STANDARDIZED" in title
        quantity = Quantity(f"standardized {name}") if standard else Quantity(name, "m/s")
    return Layout(table, missing=(-999.9,), quantities={"": quantity})


def cpc_heat(table: Table) -> Layout | None:
    bands = [name for name in table.names if re.fullmatch(r"\d+[EW]-\d+[EW]", name)]
    if not bands or "upper 300m temperature" not in table.comments.lower():
        return None
    quantities = {x: Quantity(f"upper-ocean temperature anomaly, {x}", "°C") for x in bands}
    return Layout(table, usual=bands[0], quantities=quantities)


def pmel_wwv(table: Table) -> Layout | None:
    names = plain_names(table)
    if names != ["date", "volume", "anomaly"] or "warm water volume" not in table.comments.lower():
        return None
    titles = ("warm water volume", "warm water volume anomaly")
    quantities = {table.names[k]: Quantity(title, "m³") for k, title in enumerate(titles, 1)}
    return Layout(table, usual=table.names[2], quantities=quantities)


def ncei_pdo(table: Table) -> Layout | None:
    if not by_month(table) or not re.search("ERSST.* PDO", " ".join(table.above)):
        return None
    return Layout(table, missing=(99.99,), quantities={"": Quantity("PDO")})


def bom_soi(table: Table) -> Layout | None:
    if table.width != 2 or any(table.names) or numbers(table, 0)[0] != 187601:
        return None
    values = numbers(table, 1)
    if not nearly_all(np.abs(values) < 50) or not np.any(values < 0):
        return None
    # The index has a standard deviation near 10 and, unlike a temperature, no annual cycle.
    firm = len(values) >= 24 and 6 < float(np.std(values)) < 15
    firm = firm and bool(np.std(values[12:] - values[:-12]) > np.std(values))
    return Layout(table, quantities={"": Quantity("SOI (Troup scale)")}, firm=firm)
