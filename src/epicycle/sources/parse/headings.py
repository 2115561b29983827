"""What a column's heading says: its part in the time, its unit, or that it holds no values."""

from __future__ import annotations

import re
from typing import Literal

from epicycle.series.units import Unit
from epicycle.sources.errors import printable
from epicycle.sources.parse.months import fold

_ROLES = {
    "year": "year years yr yrs yyyy yyy yy ano anos anio anno annee annees an jahr jahre jaar ar "
    "aar rok vuosi wy ad",
    "month": "month months mon mo mm mth mnth mes meses mois monat maand mese maned maaned manad",
    "quarter": "quarter qtr trimestre quartal",
    "season": "seas season",
    "week": "week wk semana semaine woche kw",
    "day": "day days dd dy da dia jour tag dag giorno",
    "ordinal": "doy ddd yday jday dayofyear julianday diajuliano jourjulien",
    "hour": "hour hr hh hora ora heure stunde uur hhmm hhmmss hrmn",
    "minute": "minute min mn mi minuto minuti minuut minutt minut",
    "second": "second sec ss segundo sekunde seconde",
    "time": "time t date datetime timestamp timetag fecha data datum zeit uhrzeit tiempo temps "
    "tempo periodo period periode timeperiod ds dt epoch age edad jd mjd hjd bjd yearmonth yearmon "
    "yyyymm yyyymmdd ym night dates times tijd tid",
}
_BY_WORD = {word: role for role, words in _ROLES.items() for word in words.split()}
_WITHIN = {"date", "datetime", "timestamp", "time", "fecha", "datum", "age"}
_OF_TIME = {"zone", "series", "span", "range", "coverage", "format", "resolution", "error", "unc"}
"""After a word for time, these make a heading that only tells of the times."""
_ERA = re.compile(r"(?<![a-z])(cal|age)?(years?|yrs?|kyrs?|ka)?(bp|b2k|ad|ce)(?![a-z])")
"""A word like calyrBP or AgeBP, which is several."""
_DECIMAL = re.compile(r"(dec|decimal|frac|fractional)(year|yr|date)?|(year|date)(dec|frac).*")
_UNIT = re.compile(r"(.+?)[\s_]*[(\[]([^()\[\]]{1,30})[)\]]")
_ROW_NUMBER = re.compile(r"|x|x1|v1|1|n|no|nr|id|obs|row|rows|rownames?|rowid|index|unnamed0")
_LABEL = re.compile(
    r".*(station|site|estacion)(no|nr|num)?|.*(code|number)|.*id|stn|lat|lon|long|latitude|longitude|"
    r"elev|elevation|alt|altitude|depth|level|zlev"
)
_SUFFIX = "(id|code|cd|no|nr|num|number|name)"
_QUANTITIES = (
    "species|spp?|taxon|taxa|especies?|especes?|specie|spezies|fischart|(vis)?soort|fiskeslag|"
    "(common|scientific)name|band[ae]?|passband|filter|filt(r[eo])?|flt|variable|parameter|param|"
    "element|item|analyte|pollutant|commodity|symbol|ticker|object|star"
)
# These may also head a remark on each row of one series, such as its sensor or ENSO's state.
_SOURCES = (
    "station|stn|site|estacion|stasjon|gauge|gage|well|buoy|sensor|location|port|river|lake|"
    "country|region|area|state|city|member|core|plot|stock|art|fish|channel|indicator|series|"
    "target|fid"
)
_NUMBERED_SERIES = re.compile(
    rf"station|stn|site|(pass)?band|filter|fid|channel|sensor|member|core|region|.+{_SUFFIX}"
)
_SIGNED = re.compile(r"anom|change|diff|balance|\bnet\b|growth|resid|departure|temp|index|trend|°")
_AMOUNT = re.compile(
    r"catch|landing|harvest|yield|captur|desembarc|\bfang|tonne|\btons?\b| t$|\bkg\b|pounds|"
    r"effort|cpue|\brain|precip|prcp|snow|lluvia|pluie|chuva|niederschlag|ring width"
)
_COUNT = re.compile(r"counts?\b|number|abundance|cases|sunspot|\bssn\b|speed|escapement")
_PREDICTED = re.compile(
    r"predict(ed|ions?)|forecast(ed|s)?|project(ed|ions?)|extrapolat\w+|outlook|prognose|prevision"
)
_REMARKS = re.compile(r"note|remark|comment|flag|qual|status|weather|condition|phase|event|cd$")
_TOTAL = re.compile(
    r"\W*(sub|grand )?(total|totaal|sum|mean|average|avg|median|min|max|std|sd|count|normal|"
    r"promedio|media|moyenne|mittel|gesamt|soma|ann?u[ae]l|ann\b)"
)
_FLAG = re.compile(
    r"(.*[ _.-])?([mqs]?flags?|flg|qa|qc|qaqc|qf|qartod|quality|status|provisional|definitive|"
    r"attributes)([ _.-].*)?|q_.+"
)


def normalize(name: str) -> str:
    """Reduce a heading to its letters and digits, as headings are compared."""
    return "".join(_words(name))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", _ERA.sub(r"\1 \2 \3", fold(text)))


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split "Rain (mm)"."""
    match = _UNIT.fullmatch(heading.strip()[:300])
    return (match[1], match[2].strip()) if match else (heading.strip(), "")


def with_unit(name: str, unit: str) -> str:
    """Write a heading that `name_and_unit` splits. The unit 1 is that of a pure number."""
    unit = re.sub(r"[()\[\]]", "", printable(unit, 30))
    return name if unit in ("", "1") else f"{name} ({unit})"


def role(heading: str) -> str | None:
    """Return the component of a time that a heading names, such as "month"; "time" for all."""
    words = _words(name_and_unit(heading)[0])
    word = "".join(words)
    if len(words) == 2 and words[1] in ("nu", "no", "nr", "num", "number"):  # As in month_nu.
        word = words[0]
    if word in _BY_WORD:
        return _BY_WORD[word]
    if _OF_TIME & set(words[1:]):
        return None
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
    words, whole = _words(name), normalize(name)
    if whole in ("jd", "mjd", "hjd", "bjd", "night", "julianday"):
        return "day"
    if _DECIMAL.fullmatch(whole):
        return "year"
    named = [whole] if len(whole) > 1 else []
    if len(words) > 1 and (_BY_WORD.get(words[0]) in ("time", "year") or {"age", "bp"} & {*words}):
        named = [*words[1:], whole, words[0]]
    for word in _words(bracketed) + named:
        unit = Unit.named(_BY_WORD.get(word, word))
        if unit.seconds and word != "mm":
            return unit.name
    return "year" if {"year", "yr", "ano"} & set(words) or "calbp" in whole else None


def counts_backwards(heading: str, like_years: bool = False) -> bool:
    """Whether a heading is that of ages. Over numbers `like_years`, it takes a word like BP."""
    words = set(_words(heading))
    calendar = like_years or words & {"ad", "ce"} or names_years("".join(_words(heading)[:1]))
    aged = words & {"age", "edad"} and not calendar
    return bool(aged or words & {"bp", "ka", "ma", "b2k"})


def names_years(heading: str) -> bool:
    return "year" in map(_BY_WORD.get, _words(heading))


def predicts(label: str) -> bool:
    """Whether a few words announce predictions, as "forecast" or "# Predicted values" do."""
    words = _words(label[:100])
    return len(words) <= 4 and any(map(_PREDICTED.fullmatch, words))


def numbers_rows(heading: str) -> bool:
    return bool(_ROW_NUMBER.fullmatch(normalize(heading)))


def labels_place(heading: str) -> bool:
    """Whether a column that never changes is, by this heading, a station's number or position."""
    return bool(_LABEL.fullmatch(normalize(name_and_unit(heading)[0])))


def names_series(heading: str, text: bool) -> Literal["surely", "maybe"] | None:
    """Say whether a heading such as species or station is that of labels for several series.

    Over numbers, a heading like area or species is more likely a measurement than a label.
    """
    word = normalize(heading)
    if not text and not _NUMBERED_SERIES.fullmatch(word):
        return None
    if re.fullmatch(f"({_QUANTITIES}){_SUFFIX}?", word):
        return "surely"
    # Within a longer heading, as in phot_filter or species_common_name.
    parts = _words(heading) if text and not describes_row(heading) else []
    within = any(re.fullmatch(_QUANTITIES, part) for part in parts)
    return "maybe" if within or re.fullmatch(f"({_SOURCES}){_SUFFIX}?", word) else None


def may_be_negative(heading: str) -> bool:
    """Whether a heading names a quantity with either sign, such as an anomaly or a balance."""
    return bool(_SIGNED.search(fold(heading).replace("_", " ")))


def names_amount(heading: str) -> bool:
    """Whether a heading names a catch, rainfall or the like: often zero, and never less."""
    return bool(_AMOUNT.search(" ".join(_words(heading))))


def never_negative(heading: str) -> bool:
    """Whether a heading names an amount, a count or the like, and no change or anomaly of one."""
    counted = names_amount(heading) or _COUNT.search(" ".join(_words(heading)))
    return bool(counted) and not may_be_negative(heading)


def mentions(heading: str, other: str) -> bool:
    """Whether a heading like "Tmax flag" holds the name in another, like "Tmax (°C)"."""
    name = " ".join(_words(name_and_unit(other)[0]))
    return bool(name) and f" {name} " in f" {' '.join(_words(heading))} "


def describes_row(heading: str) -> bool:
    """Whether a column of words holds flags, remarks or a part of the time."""
    return bool(flags(heading) or role(heading) or _REMARKS.search(fold(heading)))


def is_total(label: str) -> bool:
    """Whether a row's or a column's label announces a total, a mean or the like."""
    return bool(_TOTAL.match(fold(label)))


def flags(heading: str) -> bool:
    return bool(_FLAG.fullmatch(fold(heading)))
