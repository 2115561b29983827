"""An analysis in the making, whose draft is run as it grows, so that choices rest on results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epicycle.analysis.draft import Draft, Step
from epicycle.analysis.settings import by_stage
from epicycle.analysis.source import Sources, read_sources
from epicycle.engine.run import Options, Run, Session
from epicycle.errors import EpicycleError
from epicycle.spec.build import build_pipeline
from epicycle.stage import Output

_REQUIRED = ("load", "driver", "driver_means", "means", "relation", "report")


@dataclass
class Study:
    draft: Draft
    sources: Sources
    session: Session | None = None
    """None for many series. Their stages are chosen from a sample, and run later as a sweep."""
    latest: Run | None = None

    @classmethod
    def of(
        cls,
        source: Any,
        driver: Any,
        by: str | None,
        overrides: Mapping[str, Any],
        options: Options,
    ) -> Study:
        settings = by_stage(overrides)
        sources = read_sources(source, driver, settings, options, overrides.get("name"), by)
        others = {name: keys for name, keys in settings.items() if name not in sources.steps}
        return cls(Draft(sources.name, others), sources)

    def __contains__(self, stage: str) -> bool:
        return stage in self.draft.names

    def run(self, *steps: Step) -> None:
        """Add steps to the draft and run it. A stage that fails on this series is skipped.

        Raises:
            EpicycleError: If a stage fails that the user asked for, or has set keys of.
        """
        self.draft.add(*steps)
        while self.session:
            pipeline = build_pipeline(self.sources.document(self.draft.text()))
            self.latest = self.session.advance(pipeline)
            if not self.latest.failed:
                return
            for each in self.latest.failed:
                if each.stage in _REQUIRED or each.stage in self.draft.overrides:
                    error = EpicycleError(f"{each.stage}: {each.reason}")
                    error.traces = (each.trace,)
                    raise error
                self.draft.drop(each.stage, f"The stage {each.stage} was left out. {each.reason}")

    def last(self, *stages: str) -> str:
        """Return the last of these stages that the draft has."""
        return next(name for name in reversed(stages) if name in self)

    def value(self, stage: str) -> Any:
        assert self.latest is not None
        return self.latest.value(stage)

    def output(self, stage: str) -> Output:
        """Return a stage's output, or an empty one if no such stage has run."""
        return self.latest.output(stage) if self.latest and stage in self else Output()
