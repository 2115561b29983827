"""What a column's heading says: its part in the time, its unit, or that it holds no values."""

from __future__ import annotations

import re

from epicycle.series.units import Unit
from epicycle.sources.parse.months import fold

_ROLES = {
    "year": "year years yr yrs yyyy yy ano anos anio anno annee annees an jahr jahre jaar ar "
    "aar rok vuosi wy",
    "month": "month months mon mo mm mth mnth mes meses mois monat maand mese maned maaned manad",
    "quarter": "quarter qtr trimestre quartal",
    "season": "seas season",
    "week": "week wk semana semaine woche kw",
    "day": "day days dd dy da dia jour tag dag giorno",
    "ordinal": "doy yday jday dayofyear julianday",
    "hour": "hour hr hh hora heure stunde uur hhmm hhmmss hrmn",
    "minute": "minute min mn mi minuto",
    "second": "second sec ss",
    "time": "time t date datetime timestamp timetag fecha data datum zeit uhrzeit tiempo temps "
    "tempo periodo period periode timeperiod ds dt epoch age edad jd mjd hjd bjd yearmonth yearmon "
    "yyyymm yyyymmdd ym night dates times",
}
_BY_WORD = {word: role for role, words in _ROLES.items() for word in words.split()}
_WITHIN = {"date", "datetime", "timestamp", "time", "fecha", "datum", "age"}
_DECIMAL = re.compile(r"(dec|decimal|frac|fractional)(year|yr|date)?|(year|date)(dec|frac).*")
_UNIT = re.compile(r"(.+?)[\s_]*[(\[]([^()\[\]]{1,30})[)\]]")
_ROW_NUMBER = re.compile(r"|x|x1|v1|1|n|no|nr|id|obs|row|rows|rownames?|rowid|index|unnamed0")
_LABEL = re.compile(
    r".*(station|site|estacion)(no|nr|num)?|.*(code|number)|.*id|stn|lat|lon|long|latitude|longitude|"
    r"elev|elevation|alt|altitude|depth|level|zlev"
)
_SUFFIX = "(id|code|cd|no|nr|num|number|name)"
_MEASURED = (
    "species|spp?|taxon|taxa|stock|especie|espece|specie|art|soort|fish|(common|scientific)name|"
    "band|passband|filter|filt|channel|variable|parameter|param|element|indicator|series|item|"
    "analyte|pollutant|commodity|symbol|ticker|object|star|target"
)
_PLACES = (
    "station|stn|site|estacion|stasjon|gauge|gage|well|buoy|sensor|location|port|river|lake|"
    "country|region|area|state|city|member|core|plot"
)
_NUMBERED_SERIES = re.compile(rf"station|stn|site|band|filter|channel|sensor|member|.+{_SUFFIX}")
_REMARKS = re.compile(r"note|remark|comment|flag|qual|status|weather|condition|phase|event|cd$")
_TOTAL = re.compile(
    r"\W*(sub|grand )?(total|totaal|sum|mean|average|avg|median|min|max|std|sd|count|normal|"
    r"promedio|media|moyenne|mittel|gesamt|soma|ann?u[ae]l|ann\b)"
)
_FLAG = re.compile(r"(.*[ _.-])?(flags?|qc|quality|status|provisional|definitive)([ _.-].*)?")


def normalize(name: str) -> str:
    """Reduce a heading to its letters and digits, as headings are compared."""
    return re.sub(r"[\W_]+", "", fold(name))


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split "Rain (mm)"."""
    match = _UNIT.fullmatch(heading.strip()[:300])
    return (match[1], match[2].strip()) if match else (heading.strip(), "")


def role(heading: str) -> str | None:
    """Return the component of a time that a heading names, such as "month"; "time" for all."""
    name = name_and_unit(heading)[0]
    word, words = normalize(name), re.findall(r"[^\W_]+", fold(name))
    if word in _BY_WORD:
        return _BY_WORD[word]
    if _DECIMAL.fullmatch(word) and word != "dec":
        return "time"
    if len(words) in (2, 3) and {"year", "yr", "ano"} & set(words) and "per" not in words:
        return "year"
    if _WITHIN & set(words[:1] + words[-1:]) or (len(word) > 1 and time_unit(heading)):
        return "time"
    return None


def time_unit(heading: str) -> str | None:
    """Name the unit of a column of times, from "year", "Time (ka)" or "t_days"."""
    name, bracketed = name_and_unit(heading)
    words = re.findall(r"[^\W_]+", fold(name))
    if normalize(name) in ("jd", "mjd", "hjd", "bjd", "night"):
        return "day"
    if _DECIMAL.fullmatch(normalize(name)):
        return "year"
    beside = words[1:] if words and _BY_WORD.get(words[0]) in ("time", "year") else []
    whole = [normalize(name)] if len(normalize(name)) > 1 else []
    for word in re.findall(r"[^\W_]+", fold(bracketed)) + beside + whole + words[:1] * bool(beside):
        known = _BY_WORD.get(word, word) if word != "mm" else ""
        if Unit.named(known).seconds is not None:
            return Unit.named(known).name
    return "year" if {"year", "yr", "ano"} & set(words) else None


def counts_backwards(heading: str) -> bool:
    return bool(
        {"age", "bp", "ka", "ma", "edad", "b2k"} & set(re.findall(r"[a-z0-9]+", fold(heading)))
    )


def numbers_rows(heading: str) -> bool:
    return bool(_ROW_NUMBER.fullmatch(normalize(heading)))


def labels_place(heading: str) -> bool:
    """Whether a column that never changes is, by this heading, a station's number or position."""
    return bool(_LABEL.fullmatch(normalize(name_and_unit(heading)[0])))


def names_series(heading: str, text: bool) -> str | None:
    """Return "quantity" or "place" for a heading such as species or station, else None.

    Over numbers, a heading like area or species is more likely a measurement than a label.
    """
    word = normalize(heading)
    if not text and not _NUMBERED_SERIES.fullmatch(word):
        return None
    if re.fullmatch(f"({_MEASURED}){_SUFFIX}?", word):
        return "quantity"
    return "place" if re.fullmatch(f"({_PLACES}){_SUFFIX}?", word) else None


def describes_row(heading: str) -> bool:
    """Whether a column of words holds flags, remarks or a part of the time."""
    return bool(flags(heading) or role(heading) or _REMARKS.search(fold(heading)))


def is_total(label: str) -> bool:
    """Whether a row's or a column's label announces a total, a mean or the like."""
    return bool(_TOTAL.match(fold(label)))


def flags(heading: str) -> bool:
    return bool(_FLAG.fullmatch(fold(heading)))
