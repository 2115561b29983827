"""Running a draft as far as it goes, so that each choice can rest on the results before it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from epicycle.analysis.draft import Draft, Step
from epicycle.analysis.source import Sources
from epicycle.engine.run import Advance, Results
from epicycle.errors import EpicycleError
from epicycle.spec.build import build_pipeline
from epicycle.spec.pipeline import Pipeline
from epicycle.stage import Output

_REQUIRED = ("load", "driver", "driver_means", "means", "relation")


@dataclass
class Trial:
    draft: Draft
    sources: Sources
    advance: Advance
    _results: Results = field(init=False)

    def __contains__(self, stage: str) -> bool:
        return stage in self.draft.names

    def pipeline(self) -> Pipeline:
        return build_pipeline(self.sources.document(self.draft.text()))

    def run(self, *steps: Step) -> None:
        """Add steps to the draft and run it. A stage that fails on this series is left out.

        Raises:
            EpicycleError: If a stage fails that the user asked for, or has set keys of.
        """
        self.draft.add(*steps)
        while True:
            self._results = self.advance(self.pipeline())
            if not self._results.failed:
                return
            for each in self._results.failed:
                if each.stage in _REQUIRED or each.stage in self.draft.overrides:
                    error = EpicycleError(f"{each.stage}: {each.reason}")
                    error.traces = (each.trace,)
                    raise error
                self.draft.drop(each.stage, f"The stage {each.stage} was left out. {each.reason}")

    def last(self, *stages: str) -> str:
        """Return the last of these stages that the draft has."""
        return next(name for name in reversed(stages) if name in self)

    def value(self, stage: str) -> Any:
        return self._results.value(stage)

    def output(self, stage: str) -> Output:
        """Return a stage's output, or an empty one if the draft has no such stage."""
        return self._results.output(stage) if stage in self else Output()
