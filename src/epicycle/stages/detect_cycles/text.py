"""The findings of detect_cycles."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from epicycle.arrays import Time
from epicycle.methods.detect import Cycle
from epicycle.methods.detect.detection import SMALL
from epicycle.methods.detect.peaks import MIN_CYCLES
from epicycle.series.rounding import significant
from epicycle.series.units import YEAR
from epicycle.stage import Axis, words
from epicycle.stages.common.calendar import MONTHS
from epicycle.stages.common.periods import calendar_periods, period_name, record_length, rough_time
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.text import (
    capitalised,
    length_range,
    lengths,
    month_or_time,
)
from epicycle.stages.detect_cycles import shape
from epicycle.stages.detect_cycles.fit import CycleFit

MAX_NAMED = 4
_MAGNITUDE = re.compile(r"(?<![a-z])[ubvri]?mag(nitude)?s?(?![a-z])", re.IGNORECASE)
_CALENDAR = {
    ("year", 1): "an annual",
    ("year", 2): "a half-yearly",
    ("year", 4): "a quarterly",
    ("week", 1): "a weekly",
    ("day", 1): "a daily",
    ("day", 2): "a half-daily",
}


def findings(fit: CycleFit) -> Iterator[str]:
    """The first sentence may stand alone, so it tells of the largest feature, proven or not."""
    search, main = fit.search, fit.main
    known = [cycle for cycle in search.cycles if cycle.known]
    unproven = sorted(filter(None, [*search.probable, search.swing]), key=fit.share, reverse=True)
    if all(_faint(fit, cycle) for cycle in main):
        subject = "no further cycle" if known else "no cycle"
        if unproven and (unproven[0] is not search.swing or unproven[0].calendar):
            yield capitalised(f"{_unproven(fit, unproven.pop(0))}.")
        else:
            yield capitalised(_nothing(fit, subject, unproven.pop(0) if unproven else None))
    else:
        before, after = "beside the known, " if known else "", ""
        if unproven and fit.share(unproven[0]) > fit.share(main[0]):
            larger = unproven.pop(0)
            if larger is search.swing and not larger.calendar:
                after = f"; {_unproven(fit, larger)}"
            else:
                before += f"{_unproven(fit, larger)}; "
        elif sum(map(fit.share, search.cycles)) < 1 / 3 and (swings := _swings(fit)):
            after = f"; the rest {swings}"
        yield capitalised(before + _leading(fit, main[0], after))
        if len(main) > 1:
            yield f"There {'is' if len(main) == 2 else 'are'} also {_listed(fit, main[1:])}."
    yield from (capitalised(f"{_unproven(fit, each)}.") for each in unproven)
    if known:
        sizes = words.listing(_amplitude(fit, cycle, 3) for cycle in known)
        periods = lengths(fit.series.axis, [cycle.period for cycle in known])
        if len(known) == 1:
            yield f"The known cycle of {periods} has an amplitude of {sizes}."
        else:
            yield f"The known cycles of {periods} have amplitudes of {sizes}."


def _leading(fit: CycleFit, cycle: Cycle, after: str) -> str:
    axis = fit.series.axis
    verdict = f"stands out from the noise (false-alarm probability {_chance(cycle.false_alarm)})"
    if fit.noiseless:
        verdict = "is present, with no noise"
    name, fraction = _name(fit, cycle), _fraction(fit, cycle)
    name = f"{name.rstrip(',')}{fraction}," if fraction else name
    text = f"{name} {verdict}: {_measures(fit, cycle)}{after}."
    repeats = record_length(axis) / cycle.period
    if repeats < MIN_CYCLES and not (cycle.calendar or fit.noiseless):
        text += f" The record holds it only {repeats:.1f} times."
    if cycle.kind == "unclear":
        text += " The record cannot tell whether it is steady or drifts."
    elif cycle.kind == "drifting" and cycle.lengths:
        digits = 2 if cycle.lengths[1] > 1.15 * cycle.lengths[0] else 3
        text += f" Single cycles mostly last {length_range(axis, *cycle.lengths, digits)}."
    largest = max(cycle.sinusoids, key=lambda each: each.amplitude)
    if largest is not cycle.fundamental and cycle.track is None:
        text += f" Its largest part is its harmonic of {axis.say(largest.period, digits=3)}."
    return text


def _fraction(fit: CycleFit, cycle: Cycle) -> str:
    """Name a longer cycle of which this one may be a harmonic, though their phases are not tied."""
    for other in (*fit.main, *fit.search.probable):
        for multiple, part in ((2, "half"), (3, "a third of")):
            ratio, error = other.period / cycle.period, cycle.period_se / cycle.period
            error = np.hypot(error, np.nan_to_num(other.period_se / other.period))
            if not cycle.calendar and abs(ratio / multiple - 1) < np.fmin(3 * error, 0.05):
                return (
                    f", {part} the length of one of {fit.series.axis.say(other.period, digits=2)}"
                )
    return ""


def _unproven(fit: CycleFit, cycle: Cycle) -> str:
    axis, share = fit.series.axis, f"{words.percent(fit.share(cycle))} of the variance"
    length = f"about {axis.say(cycle.period, digits=2)}"
    repeats = record_length(axis) / cycle.period
    if cycle.calendar:
        # A year of a random walk often looks like one turn, but seldom so closely.
        likely = "probably" if repeats > 1.3 or fit.share(cycle) > 0.85 else "perhaps"
        return (
            f"a swing of a year, {likely} the season, holds {share}, but the record is too "
            "short to prove it"
        )
    if cycle is fit.search.swing and repeats < MIN_CYCLES:
        return (
            f"a slow swing of {length} holds {share}, but the record has only {repeats:.1f} such "
            "swings, too few to tell a cycle from chance"
        )
    if cycle is fit.search.swing:
        other = "other " * bool(fit.search.cycles or fit.search.probable)
        length += " and so probably the season" * _is_year(axis, cycle.period)
        length += _fraction(fit, cycle)
        return f"the strongest {other}candidate, of {length}, holds {share} but is unproven"
    # Its turns are counted to within about a quarter.
    if match := period_name(axis, cycle.period, cycle.period**2 / record_length(axis) / 4):
        length += f" (the period of {match})"
    return (
        f"there is a probable cycle of {length}, though the record cannot prove it: "
        f"{_measures(fit, cycle)}"
    )


def _measures(fit: CycleFit, cycle: Cycle) -> str:
    """Say how large a cycle is, and when it peaks."""
    share, varies = fit.share(cycle), cycle.kind != "steady" or cycle.modulated
    held = words.percent(share) if share >= 0.001 else "under 0.1%"
    size = f"has an amplitude of {'about ' * varies}{_amplitude(fit, cycle, 2 if varies else 3)}"
    if ends := fit.trough_and_peak(cycle):
        size = f"typically runs from {_range(fit, cycle, ends)}"
    if cycle is fit.leading and (recent := fit.recent_amplitude(cycle)):
        lately = "its amplitude has lately been" if ends else "lately"
        size += f" ({lately} {words.number(significant(recent, 2))})"
    parts = [f"holds {held} of the variance{' about the trend' * fit.settings.trend}", size]
    return f"it {words.listing([*parts, *_peak(fit, cycle)])}"


def _peak(fit: CycleFit, cycle: Cycle) -> list[str]:
    """Date the next peak, or else the last. One near the end may be yet to come."""
    axis, (last, ahead) = fit.series.axis, fit.peaks(cycle)
    faint = " (for a star, its faintest)" * bool(_MAGNITUDE.search(fit.series.lineage[-1].name))
    if last is None:
        return []
    if ahead is not None and cycle.kind == "steady":
        return [f"next peaks around {_date(axis, ahead, cycle)}{faint}"]
    if fit.t[-1] - axis.since(fit.origin, np.array([last]))[0] < cycle.period / 6:
        due = "" if ahead is None else f", with the next due around {_date(axis, ahead, cycle)}"
        return [f"is near a peak{faint} as the record ends{due}"]
    verb, time = ("last peaked", last) if ahead is None else ("should next peak", ahead)
    return [f"{verb} around {_date(axis, time, cycle)}{faint}"]


def _amplitude(fit: CycleFit, cycle: Cycle, digits: int) -> str:
    size = significant(fit.amplitude(cycle), digits)
    if fit.trough_and_peak(cycle) is None:
        return amplitude(fit.series, size)
    return words.number(size, fit.series.lineage[-1].unit)


def _range(fit: CycleFit, cycle: Cycle, ends: tuple[float, float]) -> str:
    """Word a trough and a peak, and for an annual cycle their months."""
    axis, places = fit.series.axis, ["", ""]
    annual = cycle.calendar and np.isclose(cycle.period, max(calendar_periods(axis)))
    if annual and axis.dated and fit.peaks(cycle)[0] is not None:
        lags = np.array([shape.peak_lag(cycle, -1), shape.peak_lag(cycle)])
        months = axis.centred(axis.time_at(lags, fit.origin)).astype("datetime64[M]").astype(int)
        places = [f" in {MONTHS[month % 12]}" for month in months]
    # The ends need as many more digits as they are larger than their difference.
    digits = 2 + int(np.clip(np.log10(max(map(abs, ends)) / (ends[1] - ends[0] + 1e-300)), 0, 6))
    low, high = (words.number(significant(end, digits), digits=9) for end in ends)
    unit = fit.series.lineage[-1].unit
    return f"{low}{places[0]} to {high}{f' {unit}' if unit else ''}{places[1]}"


def _date(axis: Axis, time: Time, cycle: Cycle) -> str:
    """Date a peak no finer than to about a tenth of its cycle, unless that is steady."""
    time = rough_time(axis, time, cycle.period)
    years = cycle.period * (axis.unit.seconds or 0) / YEAR
    if not axis.dated or cycle.kind == "steady" or years < 0.5:
        return month_or_time(axis, time)
    year, month = divmod(int(np.asarray(time).astype("datetime64[M]").astype(int)), 12)
    return f"{'' if years > 5 else f'{MONTHS[month]} '}{1970 + year}"


def _name(fit: CycleFit, cycle: Cycle) -> str:
    """Name a cycle as precisely as its kind allows: "a drifting cycle of about 11.0 years"."""
    axis = fit.series.axis
    if cycle.calendar:
        name, multiple = calendar_periods(axis)[cycle.calendar[0]], cycle.calendar[1]
        if (name, multiple) in _CALENDAR:
            return f"{_CALENDAR[name, multiple]} cycle"
        return f"a cycle of {axis.say(cycle.period, digits=3)} (1/{multiple} of a {name})"
    if np.isnan(cycle.period_se) and np.isclose(cycle.period, 2 * axis.spacing, rtol=0.01, atol=0):
        return f"a cycle of {axis.say(cycle.period, digits=3)}, in which highs and lows alternate,"
    if cycle.kind == "steady":
        period = axis.say(cycle.period, cycle.period_se)
    else:
        period = f"about {axis.say(cycle.period, digits=_digits(axis, cycle))}"
    if match := period_name(axis, cycle.period, cycle.period_se, fit.search.tidal):
        exact = cycle.kind == "steady" and cycle.period_se < 1e-4 * cycle.period
        period = f"{axis.say(cycle.period, digits=4) if exact else period} (the period of {match})"
    plain = cycle.kind == "unclear" or cycle.modulated or not fit.settings.drifting
    return f"a {'' if plain else f'{cycle.kind} '}cycle of {period}"


def _digits(axis: Axis, cycle: Cycle) -> int:
    """Count the digits of a mean length, such that the last is a third of its error or more."""
    factor = axis.unit.customary(cycle.period).convert(1.0, axis.unit)
    first, last = np.log10(factor * np.array([cycle.period, cycle.period_se / 3]))
    return int(np.clip(np.floor(first) - np.ceil(last) + 1, 2, 3))


def _listed(fit: CycleFit, cycles: Sequence[Cycle]) -> str:
    """Name the largest few, each with its share of the variance."""
    parts = [
        f"{_name(fit, cycle)} with {words.percent(fit.share(cycle))}"
        for cycle in cycles[:MAX_NAMED]
    ]
    parts[0] += " of the variance"
    return words.listing(parts + [f"{len(cycles) - MAX_NAMED} more"] * (len(cycles) > MAX_NAMED))


def _faint(fit: CycleFit, cycle: Cycle) -> bool:
    """Whether a cycle is a mere trace, such as the season that anomalies still hold.

    In white noise, the faintest cycle that the calendar does not explain is the only feature.
    """
    steps = np.diff(fit.search.residuals[fit.series.present])
    least = 0.05 if cycle.calendar else 0 if fit.search.steady.noise.kind == "white" else SMALL
    return bool(fit.share(cycle) < least and cycle.amplitude < np.std(steps))


def _nothing(fit: CycleFit, subject: str, swing: Cycle | None) -> str:
    search, axis = fit.search, fit.series.axis
    if fit.noiseless:
        fitted = "the known cycles" if search.cycles else "the trend"
        return f"{subject} is present: nothing of {fit.series.name} is left beside {fitted}."
    text = f"{subject} stands out from the noise at periods from {band_searched(fit)}"
    if search.found:
        name, size = _name(fit, search.found[0]).rstrip(","), _amplitude(fit, search.found[0], 2)
        text += f", apart from a trace of {name} (amplitude {size})"
    if swing:
        low, high = search.irregular or (0, 0)
        amid = low < swing.period < high and not _is_year(axis, swing.period) and _band(fit)
        return f"{text}: {f'the series {amid}, and ' if amid else ''}{_unproven(fit, swing)}."
    best = next((each for each in search.rejected[:1] if each.false_alarm < 0.3), None)
    if best and _is_year(axis, best.period):
        return f"{text}, but the strongest candidate is a year, so there is probably a weak season."
    if swings := _swings(fit):
        return f"{text}: the series {swings}."
    if best:
        return (
            f"{text}: the strongest candidate, {axis.say(best.period, digits=3)}, has a "
            f"false-alarm probability of {_chance(best.false_alarm)}."
        )
    if search.steady.noise.kind == "white":
        steps = (each.operation for each in fit.original.lineage[:-1])
        whole = all(step and step.timeless for step in steps) and not fit.r2
        subject = "The series" if whole else "What is left"
        return f"{text}. {subject} varies independently from one value to the next."
    return f"{text}."


def _is_year(axis: Axis, period: float) -> bool:
    """Whether a period keeps in step with the year to within a quarter turn over the record."""
    year = max(calendar_periods(axis), default=np.inf)
    return abs(1 / period - 1 / year) < 0.25 / record_length(axis)


def _swings(fit: CycleFit) -> str:
    """Say where the variance of the noise lies, unless a candidate has said so."""
    search = fit.search
    if search.probable or search.swing or search.steady.noise.kind in ("white", None):
        return ""
    return _band(fit) if search.irregular else f"mostly rises and falls {_slowly(fit.series.axis)}"


def _band(fit: CycleFit) -> str:
    band, axis = fit.search.irregular, fit.series.axis
    # A band that reaches the shortest periods is noise from one value to the next.
    if band is None or band[0] < 2.5 * axis.spacing:
        return ""
    # What the filter leaves of a cycle that varies lies on its flanks.
    if any(cycle.track and band[0] / 1.5 < cycle.period < 1.5 * band[1] for cycle in fit.main):
        return ""
    return f"swings irregularly, most strongly over {length_range(axis, *band, 2)}"


def _slowly(axis: Axis) -> str:
    """Word periods that the record holds under four times."""
    years = record_length(axis) / MIN_CYCLES * (axis.unit.seconds or 0) / YEAR
    return "over decades" if 8 <= years < 80 else "slowly"


def band_searched(fit: CycleFit) -> str:
    return length_range(fit.series.axis, *fit.search.steady.band, 2)


def _chance(probability: float) -> str:
    return "below 0.001" if probability < 0.001 else f"{probability:.2g}"
