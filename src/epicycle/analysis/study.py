"""An analysis in the making, whose draft is run as it grows, so that choices rest on results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from epicycle.analysis.draft import OF_A_DRIVER, Draft, Step, by_stage, unnumbered
from epicycle.analysis.drivers import read_drivers
from epicycle.analysis.source import Sources
from epicycle.engine.run import Options, Run, Session
from epicycle.errors import ConfigError, EpicycleError
from epicycle.spec.build import build_pipeline

_REQUIRED = ("load", *OF_A_DRIVER, "ranking", "report")


class Study(Draft):
    session: Session | None = None
    """None for many series. Their stages are chosen from a sample, and run later as a sweep."""
    latest: Run

    def __init__(
        self, source: Any, driver: Any, by: str | None, given: Mapping[str, Any], options: Options
    ) -> None:
        settings = by_stage(given)
        self.drivers = read_drivers(driver)
        if by is not None and len(self.drivers) > 1:
            raise ConfigError("--by takes one driver. Run it once for each, or leave --by out.")
        sources = {"load": source} | {each.stage(): each.source for each in self.drivers}
        self.sources = Sources(sources, by, settings, options, given.get("name"))
        others = {name: keys for name, keys in settings.items() if name not in self.sources.steps}
        super().__init__(self.sources.name, others, dict(self.sources.steps))

    def run(self, *steps: Step) -> None:
        """Add steps to the draft and run it. A stage that fails on this series is skipped.

        Raises:
            EpicycleError: If a stage fails that the user asked for, or has set keys of.
        """
        for step in steps:
            self.add(step)
        while self.session:
            self.latest = self.session.advance(build_pipeline(self.sources.document(self.text())))
            if not self.latest.failed:
                return
            for each in self.latest.failed:
                if unnumbered(each.stage) in _REQUIRED or each.stage in self.settings:
                    error = EpicycleError(f"{each.stage}: {each.reason}")
                    error.traces = (each.trace,)
                    raise error
                self.drop(each.stage, f"The stage {each.stage} was left out. {each.reason}")

    def value(self, stage: str) -> Any:
        return self.latest.value(stage)

    def result(self, stage: str, name: str) -> Any:
        """Return one of a stage's results, or None if no such stage has run."""
        ran = self.session and stage in self
        return self.latest.output(stage).results.get(name) if ran else None
