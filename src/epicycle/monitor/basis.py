"""A forecast's basis: the series that it is of, and the method that makes it.

Each basis has a track record of its own, and an issue is compared only with those of its basis.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PurePosixPath

from epicycle.bundle.read import Bundle
from epicycle.errors import StorageError
from epicycle.monitor import vintages
from epicycle.monitor.history import History
from epicycle.monitor.outlooks import IssuedForecast
from epicycle.spec.monitor import main_source
from epicycle.spec.pipeline import Pipeline

_ANEW = "The track record starts anew."


@dataclass(frozen=True)
class Basis:
    series: str
    source: str
    """The address from which that series was first read."""
    method: list[str]
    """The types of the stages that make the forecast. Their keys may change within a basis."""
    record: str = field(default="", compare=False)
    """What the column `series` of the history's issues and scores calls it."""
    since: str = field(default="", compare=False)
    change: str = field(default="", compare=False)
    """The first origin after a change of basis, and what the change was."""

    def same_series(self, other: Basis) -> bool:
        return (self.series, self.source) == (other.series, other.source)


def bases(history: History, stage: str) -> list[Basis]:
    """Return each basis that a stage's forecast has had, the present one last."""
    return [Basis(**each) for each in history.get("bases", {}).get(stage, ())]


def update(history: History, issued: IssuedForecast, pipeline: Pipeline, output: Path) -> bool:
    """Record the present basis. Return whether it is another than that of the last issue."""
    stage, axis = issued.stage, issued.observed.axis
    source = vintages.series_address(history, main_source(pipeline, stage))
    method = sorted({pipeline.nodes[name].use for name in pipeline.ancestors([stage])})
    now = Basis(issued.observed.label, source, method, issued.observed.label)
    known = bases(history, stage) or _unrecorded(history, stage, now, pipeline, output)
    if changed := now != known[-1]:
        taken = history.row(
            "SELECT 1 FROM issues WHERE stage = ? AND series = ?", stage, now.series
        )
        fresh = f"{now.series}, basis {len(known) + 1}" if taken else now.series
        record = next((each.record for each in known if each == now), fresh)
        since, change = axis.label(axis.times[-1]), _change(known[-1], now, issued.model)
        now = replace(now, record=record, since=since, change=change)
        known = [*(each for each in known if each != now), now]
    history.set("bases", {**history.get("bases", {}), stage: [asdict(each) for each in known]})
    return changed


def _unrecorded(
    history: History, stage: str, now: Basis, pipeline: Pipeline, output: Path
) -> list[Basis]:
    """Find the basis of issues from before bases were recorded. Their bundle has the method."""
    last = history.row("SELECT * FROM issues WHERE stage = ? ORDER BY id DESC LIMIT 1", stage)
    if last is None:
        return [now]
    method = now.method
    with suppress(StorageError, OSError):  # Without the bundle, nothing shows another method.
        stages, behind = Bundle(output / last["bundle"]).manifest["stages"], [stage]
        for name in behind:
            behind += [each.partition(".")[0] for each in stages[name]["reads"]]
        method = sorted({stages[name]["use"] for name in behind})
    source = vintages.series_address(history, main_source(pipeline, stage), first=True)
    return [Basis(last["series"], source, method, last["series"])]


def _change(old: Basis, new: Basis, model: str) -> str:
    if not new.same_series(old):
        now, before = (f"{x.series} from {PurePosixPath(x.source).name}" for x in (new, old))
        return (
            f"The basis of the outlook has changed: it is now for {now}, and was for {before}. "
            f"Earlier forecasts are not scored against the new series. {_ANEW}"
        )
    method = f"another method, with {model}" if model else "another method"
    return f"The basis of the outlook has changed: it is now made by {method}. {_ANEW}"
