"""Which stages answer which question, which are folded away, and whose caveats limit the answer.

Nothing here knows a stage by its name: each has a `Topic`, declared or by default.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

from epicycle.report.answer import MAX_SENTENCES, Answer, Caveat, Findings, choose_statements
from epicycle.report.page import Section
from epicycle.report.text import capital
from epicycle.stage.needs import StageSummary
from epicycle.stage.topic import QUESTIONS, Question, Topic, Weight


def topic_of(stage: StageSummary) -> Topic:
    if stage.topic is not None:
        return stage.topic
    if stage.passes in ("cycles", "model"):
        return Topic("cycle" if stage.passes == "cycles" else "model")
    # A stage that passes on a series only prepares it, unless it also tests something.
    if stage.passes == "series" and "alpha" not in stage.keys:
        return Topic("data", weight="diagnostic")
    return Topic("other")


def _weight(stage: StageSummary) -> int:
    """The lower, the weightier."""
    return get_args(Weight).index(topic_of(stage).weight)


def _doubt(stage: StageSummary) -> float:
    """A relation's false-alarm probability, so that the surest of several speaks first."""
    tested = topic_of(stage).question == "relation"
    false_alarm = stage.output.results.get("false_alarm") if tested else None
    return false_alarm if isinstance(false_alarm, float) and false_alarm < 1 else 1.0


@dataclass(frozen=True)
class Outline:
    stages: Sequence[StageSummary]
    summary: Sequence[str] = ()
    """The stages that the author chose for the answer."""

    @cached_property
    def by_name(self) -> dict[str, StageSummary]:
        return {stage.name: stage for stage in self.stages}

    def asking(self, question: Question) -> list[StageSummary]:
        return [stage for stage in self.stages if topic_of(stage).question == question]

    def inputs(self, stage: StageSummary) -> list[StageSummary]:
        return [self.by_name[name] for name in stage.reads if name in self.by_name]

    def lineage(self, stages: Iterable[StageSummary]) -> set[str]:
        """Name these stages and all that they rest on. A test of skill rests on no one model."""
        names = {stage.name for stage in stages}
        for stage in reversed(self.stages):
            if stage.name in names:
                models = self._models(stage) if topic_of(stage).question == "skill" else []
                rivals = {each.name for each in models if len(models) > 1}
                names |= {each.name for each in self.inputs(stage)} - rivals
        return names

    @cached_property
    def shown(self) -> list[StageSummary]:
        """The stages that are not folded away: the chosen ones first, then the weightiest."""
        chosen = [self.by_name[n] for n in dict.fromkeys(self.summary) if n in self.by_name]
        others = [s for s in self.stages if s.name not in self.summary and not self._folds(s)]
        others.sort(
            key=lambda s: (s.name in self._candidates | self._ranked, _weight(s), _doubt(s))
        )
        return chosen + others

    def sections(self) -> list[Section]:
        """Return a section for every stage, in the order of the page."""
        shown = [stage.name for stage in self.shown]
        folded = [stage for stage in self.stages if stage.name not in shown]
        folded.sort(key=lambda s: (s.passes == "model", s.name not in self._behind_forecast))
        stages = [*self.shown, *folded]
        stages.sort(key=lambda stage: list(QUESTIONS).index(self._place(stage)))
        return [
            Section(
                stage.name,
                stage.output,
                QUESTIONS[self._place(stage)],
                self.titles[stage.name],
                row=list(self.by_name).index(stage.name),
                folded=stage.name not in shown,
                tag=self._tag(stage),
                kind=stage.use,
                settings={k: v for k, v in stage.keys.items() if v not in (None, [], {}, "")},
                open_tables=int(not self.summary or not stage.output.figures),
                wording={each.name: self.titles[each.name] for each in self._models(stage)},
                in_methods=stage.name in self.lineage(self.shown),
                reads=[each.name for each in self.inputs(stage)],
            )
            for stage in stages
        ]

    def answer(self) -> Answer:
        offers = list(self._offers())
        made = [Findings(QUESTIONS[self._place(s)], s.output.findings, must) for s, must in offers]
        statements = choose_statements(made)
        whole = " ".join(each.text for each in statements)
        said = [s for s, required in offers if required or s.output.findings[0][:60] in whole]
        loads = [stage for stage in self.stages if stage.checksum]
        limiting = self.lineage([*said, *loads, *(s for s in self.shown if s.name in self.summary)])
        # A second search, which only feeds a model, makes no claim: the backtest judges the model.
        if searches := {s.name for s in said if s.passes == "cycles" and s.name in self.summary}:
            spoken = self.lineage(self.by_name[name] for name in searches) | set(self.summary)
            limiting -= {s.name for s in self.stages if s.passes == "cycles"} - spoken
        clear = {stage.name for stage in (*said, *loads[: len(loads) == 1])}
        caveats: dict[str, Caveat] = {}
        for stage in self.stages:
            about = "" if stage.name in clear else self.titles[stage.name]
            for text in stage.output.warnings if stage.name in limiting else ():
                caveats.setdefault(text, Caveat(text, about))
        others = {text for stage in self.stages for text in stage.output.warnings} - set(caveats)
        main = self.chain(self.main)[-1] if self.main else next(iter(loads), None)
        record = main.output.findings if main else ()
        return Answer(record, statements, list(caveats.values()), len(others))

    def showing(self, *questions: Question) -> list[StageSummary]:
        """Return the unfolded stages that answer these questions, question by question."""
        return [s for each in questions for s in self.shown if topic_of(s).question == each]

    @property
    def main(self) -> StageSummary | None:
        """The stage whose series the report is chiefly about."""
        return next(iter(self.showing("cycle", "change", "forecast") or self.shown), None)

    def chain(self, stage: StageSummary) -> list[StageSummary]:
        """Return a stage, its first input, that one's first input, and so on."""
        inputs = self.inputs(stage)
        return [stage, *self.chain(inputs[0])] if inputs else [stage]

    @cached_property
    def titles(self) -> dict[str, str]:
        """A heading for each stage. Twins are told apart by what they read, or else by a count."""
        titles = {stage.name: _title(stage) for stage in self.stages}
        for title in [title for title, n in Counter(titles.values()).items() if n > 1]:
            twins = [stage for stage in self.stages if titles[stage.name] == title]
            read = [next((s.output.subject for s in self.inputs(each)), "") for each in twins]
            for place, (stage, subject) in enumerate(zip(twins, read, strict=True), 1):
                apart = all(read) and len(set(read)) == len(read)
                titles[stage.name] += f": {subject}" if apart else f", {place} of {len(twins)}"
        return titles

    def _models(self, stage: StageSummary) -> list[StageSummary]:
        return [each for each in self.inputs(stage) if each.passes == "model"]

    @cached_property
    def _behind_forecast(self) -> set[str]:
        return self.lineage(self.asking("forecast"))

    @cached_property
    def _candidates(self) -> set[str]:
        """The models that are there to forecast with, rather than to describe the series."""
        tested = {model.name for stage in self.asking("skill") for model in self._models(stage)}
        serving = self.lineage(self.by_name[name] for name in tested) | self._behind_forecast
        return tested | {stage.name for stage in self.asking("model") if stage.name in serving}

    @cached_property
    def _ranked(self) -> set[str]:
        """The relations that a later stage compares, and so speaks for."""
        return {
            each.name for s in self.stages for each in self.inputs(s) if each.passes == "relation"
        }

    def _place(self, stage: StageSummary) -> Question:
        if stage.name in self._candidates and stage.name not in self.summary:
            return "forecast" if self.asking("forecast") else "skill"
        return topic_of(stage).question

    def _tag(self, stage: StageSummary) -> str:
        if stage.name not in self._candidates:
            return ""
        # A test of skill that passes a model on has pooled those that it tested.
        pools = (s for s in self.asking("skill") if s.passes and s.name in self._behind_forecast)
        used = stage.name in self._behind_forecast or any(stage.name in s.reads for s in pools)
        return "used for the forecast" if used else "also tested"

    def _folds(self, stage: StageSummary) -> bool:
        topic = topic_of(stage)
        if stage.name in self._candidates:
            used = any(stage.name in each.reads for each in self.asking("forecast"))
            return bool(self.summary) or not used
        if topic.question == "data":
            return len(self.asking("data")) < len(self.stages)
        if any(s.use == stage.use and s.name in self.summary for s in self.stages):
            return True
        rivals = (s for s in self.asking(topic.question) if s.name not in self._candidates)
        return topic.weight == "diagnostic" and any(_weight(s) < _weight(stage) for s in rivals)

    def _offers(self) -> Iterator[tuple[StageSummary, bool]]:
        """Yield the stages that may speak in the answer, and whether each must."""
        speaking = [stage for stage in self.shown if stage.output.findings]
        if self.summary:
            yield from ((stage, True) for stage in speaking if stage.name in self.summary)
            return
        required = 0
        for question in QUESTIONS:
            rivals = [s for s in speaking if self._place(s) == question and not s.checksum]
            rivals = [s for s in rivals if s.name not in self._candidates | self._ranked]
            for row, stage in enumerate(rivals):
                # Of two stages of one type, only models and relations name what they speak of.
                named = stage.passes == "model" or question == "relation"
                twin = not named and any(s.use == stage.use for s in rivals[:row])
                if _weight(stage) == _weight(rivals[0]) and not twin:
                    required += row == 0
                    yield stage, row == 0 and required <= MAX_SENTENCES


def _title(stage: StageSummary) -> str:
    topic, subject = topic_of(stage), stage.output.subject
    if topic.title:
        return topic.title
    if subject and stage.passes == "model":
        return capital(subject)
    if subject and topic.question == "data":
        return f"The record of {subject}" if stage.checksum else f"Derived series: {subject}"
    return capital(stage.use.replace("_", " "))
