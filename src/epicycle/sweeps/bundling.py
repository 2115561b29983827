"""From a finished sweep to its bundle."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from epicycle.bundle.contents import manifest_head, table_files, to_json, with_metadata
from epicycle.bundle.layout import RESULTS, SWEEP
from epicycle.bundle.plots import plot_files
from epicycle.bundle.read import Bundle
from epicycle.bundle.write import publish
from epicycle.cache.code_hash import CodeHasher
from epicycle.cache.store import Store
from epicycle.engine.job import RENDERER, digest
from epicycle.engine.run import Options
from epicycle.files import safe_name, sha256
from epicycle.report.page import DataSource, Page, Section, draw_sections
from epicycle.report.text import table_path, to_csv
from epicycle.spec.sweep.sweep import Sweep
from epicycle.sweeps import stacked
from epicycle.sweeps.collect import SweepResults
from epicycle.sweeps.inputs import Inputs
from epicycle.sweeps.maps import MAPS, Maps
from epicycle.sweeps.report import outline, ranking
from epicycle.sweeps.stored import KIND, TABLE, definition_files, source_entries
from epicycle.sweeps.table import Variants

MAX_DATA = 40
"""The sources that the page describes. The manifest has them all."""


def write_bundle(
    sweep: Sweep,
    inputs: Inputs,
    collected: SweepResults,
    code: CodeHasher,
    store: Store,
    options: Options,
    warnings: list[str],
) -> Bundle:
    """Write the bundle unless it is there and whole, and make it the latest."""
    version = code.version_of(
        (*sweep.running_modules, RENDERER, outline.__name__, stacked.__name__)
    )
    code.remember()
    definition, sources = definition_files(sweep, inputs), source_entries(inputs)
    written = {name: sha256(data) for name, data in definition.items() if name.endswith(".yaml")}
    identity = digest([written, sources, collected.keys, vars(version)])[:12]

    def files() -> dict[str, bytes]:
        variants = Variants.of(sweep, inputs, collected)
        tables = {
            stage: stacked.stack_tables(
                variants, stage, names, collected.descriptions[stage], store
            )
            for stage, names in sweep.tables.items()
        }
        first, cells = sweep.pipeline(0), collected.cells
        maps = cells and Maps(variants, first, cells, collected.inputs)
        described = outline.of_field(maps) if maps else outline.outline(variants, first, tables)
        sections = sorted(described.sections, key=lambda section: section.row)
        made = {
            **definition,
            **{each.path: each.source.data for each in inputs.by_location.values()},
            **_tables(sections),
            **_report(sweep, inputs, described),
            TABLE: variants.to_parquet(),
            **({MAPS: maps.to_netcdf()} if maps else {}),
            RESULTS: to_json({KIND: sections[0].output.results}),
        }
        stages = {section.name: _entry(section) for section in sections}
        # The conclusion is the sweep's own finding, whichever section it comes from.
        conclusion = [*described.sections[0].output.findings, *described.answer.record]
        stages[KIND]["findings"] = conclusion
        stages[KIND]["tables"][ranking.VARIANTS] = TABLE
        caveats = [f"{each.name}: {text}" for each in sections for text in each.output.warnings]
        manifest = manifest_head(KIND, identity, sweep.name, version.libraries)
        manifest |= {"keys": {}, "seeds": {}, "sources": sources, "warnings": warnings + caveats}
        return with_metadata(made, manifest | {"stages": stages, "code": version.code})

    path = options.output / safe_name(sweep.name) / identity
    return Bundle(publish(path, files, options.cache / "staging", warnings.append))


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


def _report(sweep: Sweep, inputs: Inputs, described: outline.SweepOutline) -> dict[str, bytes]:
    from epicycle.report.documents import to_files
    from epicycle.report.render import with_font_caveat

    sources = {each.path: each for each in inputs.by_location.values() if not each.error}
    data = [
        DataSource(each.source.label, sha256(each.source.data), each.source.credit)
        for each in list(sources.values())[:MAX_DATA]
    ]
    page = Page(
        sweep.name,
        with_font_caveat(described.answer, described.sections),
        *draw_sections(described.sections, described.figure),
        data=data,
        links={name: name for name in (*[MAPS] * (sweep.cell_dimension is not None), TABLE, SWEEP)},
    )
    return to_files(page)


def _entry(section: Section) -> dict[str, Any]:
    """Describe a section in the manifest, as if it were a stage."""
    output = section.output
    tables = {name: f"{table_path(section.name, name)}.parquet" for name in output.tables}
    return {"reads": [], "findings": output.findings, "warnings": output.warnings, "tables": tables}
