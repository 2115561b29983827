"""From a finished sweep to its bundle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from epicycle.bundle.contents import manifest_head, table_files, to_json, with_metadata
from epicycle.bundle.layout import REPORT, RESULTS, SWEEP
from epicycle.bundle.plots import plot_files
from epicycle.bundle.read import Bundle
from epicycle.bundle.write import publish
from epicycle.cache.code_hash import CodeHasher, CodeVersion
from epicycle.cache.store import Store
from epicycle.engine.job import RENDERER, digest
from epicycle.engine.run import Options
from epicycle.files import safe_name, sha256
from epicycle.report.page import DataSource, Page, Section, draw_sections
from epicycle.report.text import table_path, to_csv
from epicycle.sweep import stacked
from epicycle.sweep.collect import PreparedSweep, SweepResults
from epicycle.sweep.report import effects, periods, ranking, series
from epicycle.sweep.stored import KIND, TABLE, definition_files, source_entries
from epicycle.sweep.table import Variants

MAX_DATA = 40
"""The sources that the page describes. The manifest has them all."""


def write_bundle(
    prepared: PreparedSweep, collected: SweepResults, options: Options, warnings: list[str]
) -> Bundle:
    """Write the bundle unless it is there and whole, and make it the latest."""
    sweep = prepared.sweep
    code = CodeHasher(sweep.plugins, prepared.memo)
    modules = sorted({module for name in sweep.running for module in sweep.modules[name]})
    version = code.version_of(
        (*modules, RENDERER, *(m.__name__ for m in (effects, periods, ranking, series, stacked)))
    )
    code.remember()
    definition, sources = definition_files(sweep, prepared.inputs), source_entries(prepared.inputs)
    written = {name: sha256(data) for name, data in definition.items() if name.endswith(".yaml")}
    identity = digest([written, sources, collected.keys, vars(version)])[:12]

    def files() -> dict[str, bytes]:
        variants = Variants.of(prepared, collected)
        sections = _sections(variants, collected, Store(prepared.config.folder))
        made = {
            **definition,
            **{each.path: each.source.data for each in prepared.inputs.by_location().values()},
            **_tables(sections),
            **_report(prepared, sections),
            TABLE: variants.to_parquet(),
            RESULTS: to_json({KIND: sections[0].output.results}),
        }
        head = manifest_head(KIND, identity, sweep.name, version.libraries)
        return with_metadata(made, head | _manifest(sources, sections, version, warnings))

    path = options.output / safe_name(sweep.name) / identity
    return Bundle(publish(path, files, options.cache / "staging", warnings.append))


def _sections(variants: Variants, collected: SweepResults, store: Store) -> list[Section]:
    """Describe the sweep. The first section's findings and warnings are its conclusion."""
    first = ranking.summarise(variants)
    outputs = {"results": effects.summarise(variants)}
    if variants.cycles:
        outputs["periods"] = periods.summarise(variants)
    if found := series.summarise(variants):
        first = replace(first, findings=found.findings, warnings=[*found.warnings, *first.warnings])
        outputs = {"series": replace(found, findings=(), warnings=())} | outputs
    outputs = {KIND: first} | outputs
    for stage, names in variants.sweep.tables.items():
        more = stacked.stack_tables(variants, stage, names, collected.outputs[stage], store)
        own = outputs.get(stage, more)  # A stage may have the name of a section.
        outputs[stage] = replace(own, tables={**own.tables, **more.tables})
    return [
        Section(name, output, leads=name == KIND or not found) for name, output in outputs.items()
    ]


def _tables(sections: Sequence[Section]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for section in sections:
        files |= plot_files(section.name, section.output.figures)
        for name, table in section.output.tables.items():
            stem = table_path(section.name, name)
            if (section.name, name) == (KIND, ranking.VARIANTS):  # As Parquet it lies at the root.
                files[f"{stem}.csv"] = to_csv(table)
            else:
                files |= table_files(stem, table)
    return files


def _report(prepared: PreparedSweep, sections: Sequence[Section]) -> dict[str, bytes]:
    from epicycle.report.documents import to_html

    sweep = prepared.sweep
    sources = {each.path: each for each in prepared.inputs.by_location().values() if not each.error}
    data = [
        DataSource(each.source.label, sha256(each.source.data), each.source.credit)
        for each in list(sources.values())[:MAX_DATA]
    ]
    fixed = {each.target: each.value for each in sweep.fixed if "." in each.target}
    shown = {k: v for k, v in fixed.items() if not k.endswith(".source")}
    page = Page(
        sweep.name,
        draw_sections([replace(sections[0], settings=shown), *sections[1:]]),
        [f"A sweep of the pipeline {sweep.pipeline(0).name}."],
        data=data,
        links={name: name for name in (TABLE, SWEEP)},
    )
    return {REPORT: to_html(page), **page.figure_files}


def _manifest(
    sources: list[dict[str, Any]],
    sections: Sequence[Section],
    version: CodeVersion,
    run_warnings: list[str],
) -> dict[str, Any]:
    stages: dict[str, Any] = {
        section.name: {
            "reads": [],
            "findings": section.output.findings,
            "warnings": section.output.warnings,
            "tables": {t: f"{table_path(section.name, t)}.parquet" for t in section.output.tables},
        }
        for section in sections
    }
    stages[KIND]["tables"][ranking.VARIANTS] = TABLE
    caveats = [f"{name}: {each}" for name, stage in stages.items() for each in stage["warnings"]]
    return {
        "keys": {},
        "seeds": {},
        "sources": sources,
        "warnings": [*run_warnings, *caveats],
        "stages": stages,
        "code": version.code,
    }
