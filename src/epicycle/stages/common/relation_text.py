"""The sentences and the panel that the stages on a series and its driver share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.relation.prewhiten import Pair
from epicycle.methods.relation.shared_cycle import SharedCycle, is_opposite
from epicycle.stage import Line, Panel, views, words
from epicycle.stages.common.leads import lag_length
from epicycle.stages.common.relation import Aligned
from epicycle.stages.common.text import capitalised, lengths, when

NO_EVIDENCE = "Cycles of one period are correlated whether or not one drives the other."
NO_CAUSE = "A relation does not show a cause."
HAUGH = (
    "Haugh, L. D. (1976). Checking the independence of two covariance-stationary time series: a "
    "univariate residual cross-correlation approach. Journal of the American Statistical "
    "Association 71, 378-385."
)
WHITENING = (
    "Each series was prewhitened (Haugh 1976) by a regression on a trend, any season, steady "
    "cycles and shifts, and its own past, and the residuals were replaced by normal scores."
)


def lagged(both: Aligned, lag: int, *, positive: bool, rough: bool, mutual: bool = False) -> str:
    """Word the sign and the lag of a relation, beginning with the series that leads.

    In a `mutual` one, the other leads too.
    """
    alike, about = "high" if positive else "low", "about " * rough
    if lag == 0:
        return f"high {both.driver} goes with {alike} {both.name} at {about}the same time"
    delay = f"{about}{lag_length(both.axis, lag)}"
    if lag > 0:
        return f"high {both.driver} goes with {alike} {both.name} {delay} later"
    lead = "" if mutual else f"{both.name} leads {both.driver}, and does not follow it: "
    return f"{lead}high {both.name} goes with {alike} {both.driver} {delay} later"


def sentence_start(both: Aligned, text: str) -> str:
    """Capitalise a phrase, but never the name of a series."""
    return f"Here {text}" if text.startswith(f"{both.name} leads") else capitalised(text)


def in_common(both: Aligned, cycle: SharedCycle) -> str:
    """Begin a sentence on the cycle that both series have."""
    period = cycle.period * both.axis.spacing
    return (
        f"Both {both.name} and {both.driver} rise and fall about every "
        f"{both.axis.say(period, digits=2)}, and {phase_relation(both, cycle.phase, period)}"
    )


def pair_notes(both: Aligned, pair: Pair) -> Iterator[str]:
    first, last = (when(both.axis, t) for t in both.axis.times[[0, -1]][:: both.axis.direction])
    yield f"The series share {words.count(both.n, 'value')}, from {first} to {last}."
    if pair.terms.shifts:
        yield (
            f"The test allows for {words.count(len(pair.terms.shifts), 'shift')} of level. A "
            "shift in both series is a single event, and is not counted as evidence."
        )


def shared_cycles(both: Aligned, pair: Pair) -> Iterator[str]:
    if lines := pair.shared_lines:
        periods = lengths(both.axis, (both.axis.spacing / f for f in lines), 3)
        yield f"Both series repeat every {periods}. {NO_EVIDENCE}"


def pair_panel(both: Aligned) -> Panel:
    """Show both series in standard deviations."""
    scaled = (both.values - np.nanmean(both.values, axis=0)) / np.nanstd(both.values, axis=0)
    series = Line(both.axis.times, scaled[:, 0], both.name)
    driver = Line(both.axis.times, scaled[:, 1], both.driver, "model")
    return Panel(views.time_label(both.axis), "Standard deviations", [driver, series])


def phase_relation(both: Aligned, phase: float, period: float) -> str:
    """Word a phase in radians as a delay between peaks, or near half a cycle as opposite."""
    opposite = is_opposite(phase)
    phase -= np.sign(phase) * np.pi * opposite
    if abs(phase) < np.pi / 12:
        return "the two are opposite" if opposite else "the two are in phase"
    delay = both.axis.say(abs(phase) * period / (2 * np.pi), digits=2)
    order = "before" if phase < 0 else "after"
    if opposite:
        return f"{both.name} is lowest about {delay} {order} {both.driver} peaks"
    return f"{both.name} peaks about {delay} {order} {both.driver}"
