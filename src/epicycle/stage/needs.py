"""What a stage may ask the engine for, beside its inputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from epicycle.arrays import Time
from epicycle.series import Model, Series
from epicycle.sources.source import Credit as Credit
from epicycle.sources.source import Request as Request
from epicycle.sources.source import Source as Source
from epicycle.stage.fitted import Fitted
from epicycle.stage.output import Output
from epicycle.stage.topic import Topic

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Context:
    """How the stage is being run. `Context()` serves in a test."""

    refitting: bool = False
    """True inside a backtest, which reads only what a stage passes on, and its side outputs."""
    earlier: Fitted | None = field(default=None, kw_only=True)
    """Inside a backtest, this stage's fit at an earlier origin, from which a search may start."""

    def progress(self, done: int, total: int) -> None:
        """Report that `done` of `total` items of work are finished."""

    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
    ) -> list[Result]:
        """Call a module-level `function(shared, item)` for each item, showing the progress.

        The engine spreads the calls over all cores when they are slow, so all three must pickle.
        """
        return [function(shared, item) for item in items]


class Past(Protocol):
    """A stage's inputs as they would have been at an earlier time.

    Each ancestor is fitted once, on first use. One that fails raises its `EpicycleError`.
    """

    def model(self, name: str) -> Model:
        """Return one of the stage's models, by the name under which it was handed down."""

    def series(self, key: str) -> Series:
        """Return the series that one of the stage's input keys names, such as `target`."""

    def later(self, time: Time, *, search: bool = True) -> Past:
        """Return the past before a later time, whose fits may start from those of this one.

        Without `search`, the cycles that this one found are kept.
        """


class Refit(Protocol):
    """Refits every stage that a stage's inputs depend on. It can be shared in `Context.map`."""

    def before(self, time: Time) -> Past:
        """Cut the modelled series to what lies before `time`, and replay the stages from there.

        Any further series, such as a covariate, is cut to the values that were known by then,
        unless the stage that reads it declares it known in advance.
        """

    def further_series(self) -> Mapping[str, Series]:
        """Return the other loaded series that `before` cuts, whole, by the name of the stage."""


@dataclass(frozen=True)
class StageSummary:
    """An earlier stage, as a report sees it."""

    name: str
    use: str
    keys: dict[str, Any]
    """Those that apply to its method."""
    reads: tuple[str, ...]
    """The names of the stages that it reads."""
    passes: str | None
    output: Output
    """All but `value` and `sides`."""
    checksum: str = ""
    """The SHA-256 of the bytes that it read, if any."""
    credit: Credit | None = None
    topic: Topic | None = None
    """Its `report_as`."""


@dataclass(frozen=True)
class FigureSize:
    """How large a report's figures are."""

    inches: float
    font_size: float
    """In points."""
    dpi: float
    """The least resolution of a PNG."""


PAGE_WIDE = FigureSize(inches=7.2, font_size=9, dpi=150)
"""The default: the text width of a journal's page, with enough dots for a screen."""


@dataclass(frozen=True)
class ReportOptions:
    """The options of a report."""

    title: str
    formats: Sequence[str] = ()
    """Beside HTML and PNG."""
    summary: Sequence[str] = ()
    """The stages whose findings come first, in this order; none to let their topics decide."""
    about: Sequence[str] = ()
    figure: FigureSize = PAGE_WIDE


@dataclass(frozen=True)
class Review:
    """Every earlier stage's output, and the renderer that makes documents of them."""

    name: str
    """The pipeline's name."""
    stages: tuple[StageSummary, ...]
    render: Callable[[Review, ReportOptions], dict[str, bytes]]
    """Returns files by their path in the bundle."""


NEEDS = (Context, Source, Refit, Review)
