"""The layouts of SILSO, NOAA, NASA, BoM and PSMSL, each claimed only on firm evidence."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.sources.errors import ReadError, printable
from epicycle.sources.formats import ghcn
from epicycle.sources.parse import numeric_times
from epicycle.sources.parse.headings import normalize
from epicycle.sources.parse.months import month_number
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.table import Table, as_text

SUNSPOTS = "sunspot number"
_SOLAR_MINIMA = (1913, 1923, 1933, 1944, 1954, 1964, 1976, 1986, 1996, 2008, 2019)
_YEARS = re.compile(r"\W*(\d{4})[\s,;]+(\d{4})\W*")
_REGION = re.compile(r"ni[nñ]o ?(1\+2|12|3\.4|34|3|4)", re.IGNORECASE)


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str = ""
    lookahead: int = 0
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Layout:
    """A table, with what is known of it from its provider."""

    table: Table
    time: tuple[str, ...] = ()
    value: str | None = None
    """The column that is read unless the user names another."""
    usual: str | None = None
    """The column to suggest, where the file holds several series of equal standing."""
    missing: tuple[float, ...] = ()
    quantities: dict[str, Quantity] = field(default_factory=dict)
    """What the columns hold, by name. A year-by-month table's values have an empty name."""
    warnings: tuple[str, ...] = ()
    provisional: tuple[tuple[str, str], ...] = ()
    """Pairs of a column and the content by which it flags a row as provisional."""
    named_by: str | None = None
    """The column whose content is the key into `quantities`, in place of the values' heading."""
    firm: bool = True
    """False where others' files could look the same. The layout then needs `format`."""

    def quantity(self, table: Table, value: int) -> Quantity | None:
        """Return what the values in a column of the chosen rows are, if the provider says."""
        if self.named_by not in table.names:
            return self.quantities.get(table.names[value])
        name = str(table.columns[table.names.index(self.named_by)][0])
        return self.quantities.get(name, Quantity(name))


def _numbers(table: Table, column: int) -> Floats:
    return coerce_numbers(table.columns[column])


def _nearly_all(flags: Flags) -> bool:
    """Allow a few damaged rows, so that they are reported as such and not as another layout."""
    return bool(np.mean(flags) > 0.9)


def _calendar(table: Table) -> tuple[str, ...]:
    """Name the first columns, if they are year, month, maybe day, and the same in decimals."""
    if table.width < 4 or set(table.kinds[:4]) != {"number"}:
        return ()
    year, month = _numbers(table, 0), _numbers(table, 1)
    for names in (("year", "month"), ("year", "month", "day")):
        decimal = np.abs(_numbers(table, len(names)) - year - (month - 0.5) / 12) < 0.06
        if _nearly_all(decimal & (_numbers(table, len(names) - 1) <= 31)):
            return names
    return ()


def _silso(table: Table) -> Layout | None:
    time = _calendar(table)
    if not time and not (table.width in (4, 5) and _nearly_all(_numbers(table, 0) % 1 == 0.5)):
        return None
    first = len(time) + 1
    rest = table.width - first
    if rest not in (3, 4, 9, 10) or not numeric_times.like_years(_numbers(table, 0), 1600):
        return None
    halves = ("sunspots", "north", "south") if rest > 4 else ("sunspots",)
    values, deviation, count = (_numbers(table, first + k * len(halves)) for k in range(3))
    known = [((each >= 0) & (each < 700)) | (each == -1) for each in (values, deviation)]
    flag = coerce_numbers(table.columns[-1]) if rest in (4, 10) else np.zeros(1)
    if not _nearly_all(known[0] & known[1] & (count % 1 == 0)) or np.any((flag > 0) & (flag != 1)):
        return None
    if any(table.names) and not np.any(deviation == -1):
        return None
    sides = [f"{half}_{side}" for side in ("sd", "observations") for half in halves]
    sides = sides if rest > 4 else ["sd", "observations"]
    table = table.renamed((*time, "decimal_year", *halves, *sides, "definitive"))
    if not time:  # The year is written as its middle.
        table = table.renamed(("year",))
        if not np.isnan(years := _numbers(table, 0)).any():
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
        firm=flagged or bool(np.any(deviation == -1)) or _solar(_numbers(table, 0), values),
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


def _gml(table: Table) -> Layout | None:
    time = _calendar(table)
    signed = re.search(r"NOAA.{0,12}(GML|ESRL)|gml\.noaa|ccgg", table.comments)
    if not time and not (signed and table.width == 3 and table.kinds[0] == "number"):
        return None
    column = len(time) + 1
    if column >= table.width:
        return None
    values = _numbers(table, column)
    carbon = _nearly_all(((values > 300) & (values < 600)) | (values < -99))
    headed = [normalize(name) for name in table.names[2:4]] == ["decimaldate", "average"]
    if not (signed or carbon):
        return None
    # Without notes or headings, the record's own first month and value identify it.
    begins = (_numbers(table, 0)[0], _numbers(table, 1)[0]) == (1958, 3) and 315 < values[0] < 316.5
    firm = bool(signed or headed or (begins and table.width in (7, 8) and not any(table.names)))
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


def _psl(table: Table) -> Layout | None:
    span = _YEARS.fullmatch(table.above[-1]) if table.above else None
    if span is None or table.width != 13 or any(table.names):
        return None
    notes = [line.strip(" ,;\t") for line in table.below]
    first = "".join(notes[0].split()[:1]) if notes else ""
    mark = re.fullmatch(r"-?\d+\.?\d*(?:e[-+]?\d+)?", first, re.I)
    last = _numbers(table, 0)[-1]
    if not notes and (last < int(span[2]) or as_text(table.columns[12][-1:])[0] == ""):
        raise ReadError(
            f"The file is cut off: its first line promises the years to {span[2]}, but it stops "
            f"in {last:.0f}, before the line with its missing-value mark. Get the file again."
        )
    text = " ".join(notes)
    name = printable(notes[bool(mark)], 50) if len(notes) > bool(mark) else "value"
    quantity = Quantity("value" if "http" in name else name)
    for pattern, known in (
        (r"\bRONI\b", Quantity("RONI", "°C", 1)),
        (r"\bONI\b", Quantity("ONI", "°C", 1)),
        (r"MEI\.v2", Quantity("MEI.v2")),
        (r"\b(MEI|SOI|PDO|AMO|NAO|QBO)\b", None),
    ):
        if found := re.search(pattern, name):
            quantity = known or Quantity(found[0])
            break
    if region := _REGION.search(name.replace("Anom ", "")):
        quantity = _nino(re.sub(r"\D", "", region[1]), "anom" in name.lower())
    if running := re.search(r"(\d+)[- ]month (running|moving) (mean|average)", text, re.I):
        quantity = replace(quantity, lookahead=int(running[1]) // 2)
    return Layout(table, missing=(float(mark[0]),) if mark else (), quantities={"": quantity})


def _mei_table(table: Table) -> Layout | None:
    if [normalize(name) for name in table.names[1:3]] != ["decjan", "janfeb"]:
        return None
    return Layout(table, quantities={"": Quantity("MEI")})


def _cpc_oni(table: Table) -> Layout | None:
    names = [normalize(name) for name in table.names]
    if names not in (["seas", "yr", "total", "anom"], ["seas", "yr", "anom"]):
        return None
    index = Quantity("ONI" if "total" in names else "RONI", "°C", 1)
    quantities = {"anom": index, "total": Quantity("Niño 3.4 SST, 3-month mean", "°C", 1)}
    return Layout(table.renamed(names), ("yr", "seas"), "anom", None, (-99.9,), quantities)


def _nino(region: str, anomaly: bool) -> Quantity:
    name = {"12": "1+2", "34": "3.4"}.get(region, region)
    return Quantity(f"Niño {name} SST{' anomaly' * anomaly}", "°C")


def _cpc_nino(table: Table) -> Layout | None:
    names = [normalize(name) for name in table.names]
    value = None
    regions = [re.sub(r"\D", "", each) for each in _REGION.findall(" ".join(table.names))]
    if names[2:] == ["total", "climadjust", "anom"]:
        names, value = [*names[:2], "nino34", "climadjust", "nino34_anom"], "nino34_anom"
    elif regions and names[3::2] == ["anom"] * len(regions) and table.width == 2 + 2 * len(regions):
        names[2:] = [f"nino{region}{end}" for region in regions for end in ("", "_anom")]
    elif table.kinds[0] == "date" and set(names[1:]) <= {"sst", "ssta", ""}:
        above = (_REGION.findall(line) for line in reversed(table.above))
        regions = [re.sub(r"\D", "", each) for each in next(filter(None, above), [])]
        ends = ("_anom",) if set(names[1:]) == {"ssta"} else ("", "_anom")
        if not regions or table.width != 1 + len(ends) * len(regions):
            return None
        names = ["week", *(f"nino{region}{end}" for region in regions for end in ends)]
    else:
        return None
    quantities = {
        name: _nino(re.sub(r"\D", "", name), name.endswith("anom"))
        for name in names
        if "nino" in name
    }
    usual = "nino34_anom" if "nino34_anom" in names else None
    return Layout(table.renamed(names), (), value, usual, (-99.9, -99.99), quantities)


def _by_month(table: Table) -> bool:
    return [month_number(name) for name in table.names[1:13]] == list(range(1, 13))


def _cpc_soi(table: Table) -> Layout | None:
    title = " ".join(table.above).upper()
    if not _by_month(table) or not re.search(
        r"SEA LEVEL PRESS|MB TRADE WIND INDEX|ORIGINAL +DATA|STANDARDIZED +DATA", title
    ):
        return None
    if "STANDARDIZED" in title and len(table) < min(table.others, default=0) - 1:
        raise ReadError(
            "The file is cut off: its last table stops years before its first. Get it again."
        )
    name = "SOI" if "TAHITI" in title and "DARWIN" in title else "value"
    if name == "SOI" and "STANDARDIZED" not in title:
        name = "SOI anomaly"
    quantity = Quantity(name)
    if wind := re.search(r"(\d+) MB TRADE WIND INDEX.* (\w+) PACIFIC", title):
        name = f"{wind[2].lower()} Pacific trade wind{' anomaly' * ('ORIGINAL' not in title)}"
        standard = "STANDARDIZED" in title
        quantity = Quantity(f"standardized {name}") if standard else Quantity(name, "m/s")
    return Layout(table, missing=(-999.9,), quantities={"": quantity})


def _cpc_heat(table: Table) -> Layout | None:
    bands = [name for name in table.names if re.fullmatch(r"\d+[EW]-\d+[EW]", name)]
    if not bands or "upper 300m temperature" not in table.comments.lower():
        return None
    quantities = {
        band: Quantity(f"upper-ocean temperature anomaly, {band}", "°C") for band in bands
    }
    return Layout(table, usual=bands[0], quantities=quantities)


def _pmel_wwv(table: Table) -> Layout | None:
    names = [normalize(name) for name in table.names]
    if names != ["date", "volume", "anomaly"] or "warm water volume" not in table.comments.lower():
        return None
    titles = ("warm water volume", "warm water volume anomaly")
    quantities = {table.names[k]: Quantity(title, "m³") for k, title in enumerate(titles, 1)}
    return Layout(table, usual=table.names[2], quantities=quantities)


def _ghcn(table: Table) -> Layout | None:
    if table.above != (ghcn.TITLE,):
        return None
    daily = "month" in table.names
    units = dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS"), "0.1 °C" if daily else "0.01 °C")
    units |= {"PRCP": "0.1 mm", "SNOW": "mm", "SNWD": "mm"} if daily else {}
    quantities = {name: Quantity(name, unit) for name, unit in units.items()}
    return Layout(table, missing=(-9999,), quantities=quantities, named_by="element")


def _gistemp(table: Table) -> Layout | None:
    if not _by_month(table) or [normalize(name) for name in table.names[13:15]] != ["jd", "dn"]:
        return None
    hundredths = "0.01 deg" in table.comments or not np.any(_numbers(table, 1) % 1 > 0)
    quantity = Quantity("temperature anomaly", "°C", scale=0.01 if hundredths else 1.0)
    return Layout(table, quantities=dict.fromkeys(("", *table.names[1:]), quantity))


def _swpc(table: Table) -> Layout | None:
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


def _bom_soi(table: Table) -> Layout | None:
    if table.width != 2 or any(table.names) or _numbers(table, 0)[0] != 187601:
        return None
    values = _numbers(table, 1)
    if not _nearly_all(np.abs(values) < 50) or not np.any(values < 0):
        return None
    # The index has a standard deviation near 10 and, unlike a temperature, no annual cycle.
    firm = len(values) >= 24 and 6 < float(np.std(values)) < 15
    firm = firm and bool(np.std(values[12:] - values[:-12]) > np.std(values))
    return Layout(table, quantities={"": Quantity("SOI (Troup scale)")}, firm=firm)


def _psmsl(table: Table) -> Layout | None:
    if table.width != 4 or any(table.names) or not numeric_times.like_years(_numbers(table, 0)):
        return None
    flags = as_text(table.columns[3]).tolist()
    heights = _numbers(table, 1)
    near_datum = _nearly_all((np.abs(heights - 7000) < 900) | (heights == -99999))
    # A spreadsheet drops the flags' zeros, and then only the datum, 7 m down, gives the file away.
    pattern = "[01]{1,3}" if near_datum else "[01]{3}"
    marked = np.array([bool(re.fullmatch(pattern, flag)) for flag in flags])
    if not _nearly_all(marked & (heights % 1 == 0)):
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


PROVIDERS: dict[str, Callable[[Table], Layout | None]] = {
    "gml": _gml,
    "silso": _silso,
    "psl": _psl,
    "mei_table": _mei_table,
    "cpc_oni": _cpc_oni,
    "cpc_nino": _cpc_nino,
    "cpc_soi": _cpc_soi,
    "cpc_heat": _cpc_heat,
    "pmel_wwv": _pmel_wwv,
    "ghcn": _ghcn,
    "gistemp": _gistemp,
    "swpc": _swpc,
    "bom_soi": _bom_soi,
    "psmsl": _psmsl,
}
"""What recognises each layout, in the order in which they are tried."""
