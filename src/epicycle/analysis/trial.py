"""Running a draft as far as it goes, so that each choice can rest on the results before it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from epicycle.analysis.draft import Draft
from epicycle.cache.store import Store
from epicycle.engine.execute import Listener, run_locally
from epicycle.engine.plan import Outcome
from epicycle.engine.run import Options, plan_pipeline
from epicycle.errors import EpicycleError
from epicycle.spec.build import build_pipeline
from epicycle.spec.document import parse_document
from epicycle.spec.pipeline import Node, Pipeline
from epicycle.stage.needs import Request, Source

LABEL = "analyze"


@dataclass
class Trial:
    draft: Draft
    options: Options
    base: Path
    """The folder in which the draft will be saved."""
    source: Source
    listen: Listener
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    store: Store = field(init=False)

    def read(self, node: Node, request: Request) -> Source:
        """Give every run the same bytes, fetched once."""
        return self.source

    def pipeline(self) -> Pipeline:
        document = parse_document(self.draft.text(), LABEL, self.base)
        document.origins.clear()  # The file is not saved yet, so its lines would mislead.
        return build_pipeline(document)

    def advance(self) -> None:
        """Run the draft. A stage that this series defeats is left out, with the reason.

        The load, and any stage that the user has set keys of, must work.
        """
        while True:
            planner = plan_pipeline(self.pipeline(), self.options, self.read)
            self.store, self.outcomes = planner.store, run_locally(planner, self._hear)
            failed = [each for each in self.outcomes.values() if each.status == "failed"]
            if not failed:
                return
            for each in failed:
                if each.stage == "load" or each.stage in self.draft.overrides:
                    error = EpicycleError(f"{each.stage}: {each.reason}")
                    error.traces = (each.trace,)
                    raise error
                self.draft.drop(each.stage, f"The stage {each.stage} was left out. {each.reason}")

    def _hear(self, outcome: Outcome) -> None:
        failed = outcome.status == "failed"
        self.listen(
            replace(outcome, status="skipped", reason="does not suit") if failed else outcome
        )

    def value(self, stage: str) -> Any:
        return self.store.value(self.outcomes[stage].key)

    def results(self, stage: str) -> Any:
        return self.store.load_output(self.outcomes[stage].key).results
