"""A sweep's page: its conclusion, the caveats that limit it, and its sections."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from epicycle.report.answer import Answer, Caveat, Findings, choose_statements
from epicycle.report.page import Section
from epicycle.report.text import capital
from epicycle.spec.pipeline import Pipeline
from epicycle.stage import Figure, Output, words
from epicycle.sweeps.maps import Maps
from epicycle.sweeps.report import effects, field, periods, ranking, series
from epicycle.sweeps.report.names import key_names, result_names
from epicycle.sweeps.stored import KIND
from epicycle.sweeps.table import Variants

_PERIODS, _RESULTS = "periods", "results"
_MORE = "What else was collected?"


@dataclass(frozen=True)
class SweepOutline:
    answer: Answer
    figure: Figure | None
    sections: list[Section]
    """In the page's order."""


def of_field(maps: Maps) -> SweepOutline:
    """Describe a sweep over cells, which are no rivals and have no settings to compare."""
    (record, caveats), cells = field.record(maps), maps.cells
    rows = ranking.summarise(maps.variants)
    counts = {"n_sparse": cells.n_sparse, "n_constant": cells.n_constant, "first_row": None}
    rows = Output(
        results={**rows.results, **counts},
        tables={name: each for name, each in rows.tables.items() if name != "ranking"},
        warnings=caveats,
        notes=[*rows.notes, *dict.fromkeys(cells.table.log.notes)],
    )
    leading = [replace(each, row=row) for row, each in enumerate(field.sections(maps), 1)]
    statements = choose_statements([Findings(x.question, x.output.findings) for x in leading])
    figure = next((figure for each in leading for figure in each.output.figures), None)
    sections = [*leading, Section(KIND, rows, _MORE, "Every cell", folded=True)]
    return SweepOutline(Answer([record], statements, list(map(Caveat, caveats))), figure, sections)


def outline(variants: Variants, first: Pipeline, stacked: Mapping[str, Output]) -> SweepOutline:
    """Describe a sweep, given its first variant and each stage's collected tables."""
    sweep, found = variants.sweep, series.section(variants, first)
    fixed = {each.target: each.value for each in sweep.fixed if "." in each.target}
    shown = {key: value for key, value in fixed.items() if not key.endswith(".source")}
    wording = key_names(sweep) | {k: capital(v) for k, v in result_names(variants.results).items()}
    best = ranking.summarise(variants)
    question = "Which variant is best?"
    sections = [Section(KIND, best, question, "The ranking", settings=shown, wording=wording)]
    if variants.cycles:
        output = periods.summarise(variants)
        question = "Which periods persist?"
        sections.append(Section(_PERIODS, output, question, "The periods found", open_tables=0))
    output = effects.summarise(variants)
    sections.append(Section(_RESULTS, output, "Which settings matter?", "Each collected result"))
    sections = [replace(each, row=row, open_figures=4) for row, each in enumerate(sections)]
    if found:  # Separate series are not rivals, and have no settings to compare.
        folded = [replace(each, question=_MORE, folded=True) for each in sections]
        sections = [replace(found, row=len(sections)), *folded]
    leading = [each for each in sections if not each.folded]
    for stage, output in stacked.items():
        row = next((k for k, each in enumerate(sections) if each.name == stage), None)
        if row is None:
            title = f"The tables of {words.listing(output.tables)}"
            sections.append(Section(stage, output, _MORE, title, len(sections), wording=wording))
        else:  # A stage may have the name of a section.
            own = sections[row].output
            tables, warnings = {**own.tables, **output.tables}, [*own.warnings, *output.warnings]
            merged = replace(own, tables=tables, warnings=warnings)
            sections[row] = replace(sections[row], output=merged)
    record = ranking.describe_grid(variants)
    if found:
        many = words.count(len(variants), *series.nouns(variants))
        record = f"The same analysis was made of {many}."
    record += f" The pipeline is {first.name}." * (first.name != sweep.name)
    # Of the results, only the one that ranks the variants is part of the conclusion.
    said = [(s.question, s.output.findings[: 1 if s.name == _RESULTS else None]) for s in leading]
    statements = choose_statements([Findings(*each) for each in said])
    caveats = [text for each in sections for text in each.output.warnings]
    if not found:
        caveats += [ranking.CAVEAT] * bool(best.findings)
        caveats += [periods.CAVEAT] * any(s.output.figures for s in leading if s.name == _PERIODS)
    figure = next((figure for each in leading for figure in each.output.figures), None)
    return SweepOutline(Answer([record], statements, list(map(Caveat, caveats))), figure, sections)
