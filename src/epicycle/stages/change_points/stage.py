"""The keys of change_points, and its run."""

from __future__ import annotations

from epicycle.methods.change_points.level import MIN_VALUES, Level, fit_level
from epicycle.methods.rounding import negligible
from epicycle.series.operations import Rescaled
from epicycle.series.units import DAY, YEAR
from epicycle.stage import Context, Operation, Output, Series, Stage, Table, Topic, key, views
from epicycle.stages.change_points import text
from epicycle.stages.change_points.figures import level_figure
from epicycle.stages.change_points.model import LevelRemoved
from epicycle.stages.common.text import per_time


class ChangePoints(Stage):
    """Say whether the level is constant, a line, a few shifts or a bent line, or only wanders.

    The tests allow for autocorrelation, for cycles and for the search over times. The series is
    passed on less that level (less its mean, if it is constant or wanders). A forecast puts back
    the last level or slope, with its uncertainty.
    """

    passes = "series"
    tables = {
        "changes": "time (the first of the new regime), kind (shift or bend), size (of a bend, the "
        "change of slope), std_error, false_alarm",
        "series": "time, value, error and filled if the series has them, level",
    }
    results = {
        "shape": "constant, line, shifts, bends or wanders",
        "n_shifts": "the number of shifts of the level",
        "n_bends": "the number of changes of its slope",
        "level": "the level at the last time",
        "slope": "its change per unit of time there",
    }
    report_as = Topic("change", "The level")
    example = "level: {use: change_points}"

    alpha: float = key(
        0.05,
        "The chance that noise shows a shift, or a bend, anywhere; half of it for a slope.",
        gt=0,
        le=0.5,
    )

    def run(self, series: Series, context: Context = Context()) -> Output:
        series.require("change_points", at_least=MIN_VALUES)
        axis, present = series.axis, series.present
        seconds = axis.unit.seconds
        seasons = [each / seconds for each in (DAY, 7 * DAY, YEAR)] if seconds else []
        fit = fit_level(axis.t[present], series.values[present], self.alpha, seasons)
        level, curve = fit.level, fit.level.at(axis.t)
        rest = _less_level(series, level)
        if context.refitting:
            return Output(value=rest)
        times, kind = axis.times[present], "bend" if level.shape == "bends" else "shift"
        unit = f"{series.unit} {per_time(axis) if kind == 'bend' else ''}".strip()
        changes = {
            "time": times[fit.rows],
            "kind": [kind] * len(fit.rows),
            "size": level.changes @ level.coefficients,
            "std_error": level.error(level.changes),
            "false_alarm": fit.false_alarms,
        }
        table = views.series_table(rest)
        return Output(
            value=rest,
            results={
                "shape": level.shape,
                "n_shifts": len(fit.rows) * (kind == "shift"),
                "n_bends": len(fit.rows) * (kind == "bend"),
                "level": curve[-1],
                "slope": level.slopes[-1] @ level.coefficients,
            },
            tables={
                "changes": Table(text.changes_caption(axis, kind, unit), changes),
                "series": Table(table.caption, {**table.columns, "level": curve}, show=False),
            },
            figures=[level_figure(series, fit)],
            findings=[text.finding(series, fit)],
            warnings=list(text.warnings(series, fit, self.alpha)),
            notes=list(text.notes(series, fit)),
            method=text.method(self.alpha),
            references=text.REFERENCES,
        )


def _less_level(series: Series, level: Level) -> Series:
    operation: Operation = LevelRemoved(False, level)
    name = f"{series.name} less its level"
    if len(level.coefficients) == 1:  # The same at all times, so it is undone after resampling too.
        operation, name = Rescaled(level.coefficients[0], 1.0), f"{series.name} less its mean"
    values = series.values - level.at(series.axis.t)
    if negligible(values, series.values):  # Later stages must not find cycles in rounding error.
        values = values * 0.0 + 0.0
    return series.derive(values, operation, name=name, errors=series.errors)
