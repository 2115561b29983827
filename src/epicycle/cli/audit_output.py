"""The output of verify, reproduce and diff, as text and as JSON."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from epicycle.audit.compare import Comparison, format_value
from epicycle.audit.diff import Diff
from epicycle.audit.outputs import Changes, Item
from epicycle.audit.reproduce import Reproduction
from epicycle.audit.verify import Verification, list_some
from epicycle.bundle.contents import plain
from epicycle.cli.terminal import echo, near, print_json, print_rows
from epicycle.stage.words import count, listing

_VERDICTS = {
    "identical": ("identical", "green"),
    "within_tolerance": ("within tolerance", "cyan"),
    "different": ("different", "bold red"),
}
_MAX_FILES = 12
Rows = Sequence[Sequence[Any]]


def print_verification(found: Verification, *, json: bool) -> int:
    """Return the exit code."""
    faults = {"changed": found.changed, "missing": found.missing, "extra": found.extra}
    ok, origin = not any(faults.values()), found.bundle.origin
    if json:
        head = {"bundle": str(origin), "ok": ok, "files": len(found.sums)}
        print_json({**head, "fingerprint": found.fingerprint, **faults})
        return int(not ok)
    print_rows(((fault, "bold red"), each) for fault, names in faults.items() for each in names)
    name = near(origin)
    if ok:
        echo(f"{name} is intact: all {len(found.sums):,} files match their checksums.", "green")
        echo(f"Fingerprint  {found.fingerprint}")
    elif found.whole:
        echo(f"{name} holds files that are no part of it. Its own are intact: move the others out.")
    else:
        unchecked = "" if found.sums else ", and without its checksums no file can be checked"
        echo(f"{name} is damaged{unchecked}. {found.remedy}")
    return int(not ok)


def reproduction_json(outcome: Reproduction) -> dict[str, Any]:
    return {
        "bundle": str(outcome.bundle.origin),
        "ok": outcome.ok,
        "verdict": outcome.verdict,
        "tolerance": outcome.tolerance,
        **_outputs_json(outcome.outputs, "stored", "here"),
        "files": {
            name: {"verdict": each.verdict, "detail": each.detail}
            for name, each in outcome.files.items()
            if each
        },
        "not_compared": _not_compared(outcome),
        "causes": outcome.causes,
        "versions": _changes_json(outcome.versions, "stored", "here"),
        "code": outcome.code,
        "error": outcome.failure and str(outcome.failure),
    }


def print_reproduction(outcome: Reproduction) -> None:
    outputs = outcome.outputs
    shown = {k: v for k, v in outputs.items() if k.kind == "table" or v.verdict != "identical"}
    files = {k: v for k, v in outcome.files.items() if v and v.verdict == "different"}
    sections: dict[str, Rows] = {
        "Tables and results (stored -> here)": _output_rows(shown),
        "Other files that differ (stored -> here)": [(k, v.detail) for k, v in files.items()],
        "Why they differ": list(outcome.causes.items()),
        "Versions that differ (stored -> here)": _change_rows(outcome.versions),
        "Code that differs": [] if outcome.failure else _code_rows(outcome.code, {}),
    }
    _print_sections(sections)
    if not outcome.versions:
        echo("The versions here are those that made the bundle.")
    tables = sum(item.kind == "table" for item in outputs)
    counts = f"{count(tables, 'table')} and {count(len(outputs) - tables, 'result')}"
    within = f"within a relative tolerance of {outcome.tolerance:g}"
    beyond = sum(each.verdict == "different" for each in outputs.values())
    sentences = {
        "identical": f"Reproduced: {counts} are identical.",
        "within_tolerance": f"Reproduced: {counts} are equal {within}.",
        "different": f"Not reproduced: of {counts}, {beyond:,} "
        f"{'is' if beyond == 1 else 'are'} not equal {within}.",
        "failed": "Not reproduced: the stored pipeline fails here.",
    }
    if files:
        sentences["different"] = (
            f"Not reproduced: {counts} agree, but they do not give {list_some(list(files))}."
        )
    echo(sentences[outcome.verdict], "green" if outcome.ok else "bold red")
    if outcome.ok and (unchecked := _not_compared(outcome)):
        echo(
            f"Other software made {list_some(unchecked)}, which could not be compared in full. "
            "To read them as they follow from the data, add --keep FOLDER."
        )
    if "epicycle" in outcome.versions and not outcome.ok:
        made = outcome.versions["epicycle"][0]
        echo(f"Epicycle {made} made this bundle. To repeat it exactly, install that version.")
        echo("CHANGELOG.md says which methods have changed since, and how to get the former ones.")


def _not_compared(outcome: Reproduction) -> list[str]:
    names = (name for name, each in outcome.files.items() if each is None)
    return sorted(names, key=lambda name: "/" in name)


def diff_json(found: Diff) -> dict[str, Any]:
    a, b = (each.manifest.get("code", {}).keys() for each in (found.a, found.b))
    beyond = (item.stage for item, each in found.outputs.items() if each.verdict == "different")
    parts = (found.data, found.parameters, found.code, found.versions, found.outputs, found.causes)
    data = {name: [each and asdict(each) for each in sides] for name, sides in found.data.items()}
    return {
        "a": str(found.a.origin),
        "b": str(found.b.origin),
        "same": not any(parts),
        "parts_at": next(iter(found.causes), None),
        "results_part_at": next(beyond, None),
        "stages": found.causes,
        "data": _changes_json(data, "a", "b"),
        "parameters": _changes_json(found.parameters, "a", "b"),
        "code": found.code,
        "code_only": {"a": sorted(a - b), "b": sorted(b - a)},
        "versions": _changes_json(found.versions, "a", "b"),
        **_outputs_json(found.outputs, "a", "b"),
    }


def print_diff(found: Diff) -> None:
    print_rows(
        (side, near(each.origin), each.manifest["id"], str(each.manifest.get("created", "")))
        for side, each in (("A", found.a), ("B", found.b))
    )
    facts = diff_json(found)
    if facts["same"]:
        echo("\nThe two are the same in data, parameters, code and results.", "green")
        return
    sections: dict[str, Rows] = {
        "Data (A -> B)": [
            (k, f"{a or 'none'} -> {b or 'none'}") for k, (a, b) in found.data.items()
        ],
        "Parameters (A -> B)": _change_rows(found.parameters),
        "Code": _code_rows(found.code, facts["code_only"]),
        "Versions (A -> B)": _change_rows(found.versions),
        "Results (A -> B)": _output_rows(found.outputs),
    }
    _print_sections(sections)
    if same := [title.split()[0].lower() for title, rows in sections.items() if not rows]:
        echo(f"No difference in {listing(same, 'or')}.")
    if (stage := facts["parts_at"]) is None:
        echo("No stage of the pipeline differs in its data or parameters.", "bold")
        return
    why = f", which differs in its {listing(found.causes[stage])}" if found.causes[stage] else ""
    if found.causes[stage] == ["presence"]:
        why = ", which only one of them has"
    results = "The tables and results that they share agree."
    if facts["results_part_at"]:
        results = f"Results first differ at {facts['results_part_at']}."
    echo(f"The runs part at {stage}{why}. {results}", "bold")


def _print_sections(sections: Mapping[str, Rows]) -> None:
    for title, rows in sections.items():
        if rows:
            echo(f"\n{title}", "bold")
            print_rows(("", *row) for row in rows)
    echo()


def _output_rows(outputs: dict[Item, Comparison]) -> Rows:
    return [
        (kind, f"{stage}.{name}", _VERDICTS[each.verdict], each.detail)
        for (kind, stage, name), each in outputs.items()
    ]


def _change_rows(changes: Changes) -> Rows:
    return [(name, " -> ".join(map(format_value, sides))) for name, sides in changes.items()]


def _code_rows(files: list[str] | None, only: dict[str, list[str]]) -> Rows:
    """List the changed files, and then those that `only` one side has."""
    if files is None:
        return [["Code cannot be compared between two minor versions of Python."]]
    changed = [name for name in files if not any(name in each for each in only.values())]
    groups = {"": changed} | {f" (only in {side.upper()})": each for side, each in only.items()}
    rows = []
    for note, names in groups.items():
        rows += [[name + note] for name in names[:_MAX_FILES]]
        if len(names) > _MAX_FILES:
            rows.append([f"and {len(names) - _MAX_FILES:,} more{note}, which --json lists"])
    return rows


def _outputs_json(outputs: dict[Item, Comparison], a: str, b: str) -> dict[str, Any]:
    kinds: dict[str, Any] = {"tables": {}, "results": {}}
    for (kind, stage, name), found in outputs.items():
        largest: Any = found.largest
        if largest:
            sizes = {"absolute": largest.absolute, "relative": largest.relative}
            largest = {"place": largest.place, a: largest.a, b: largest.b, **sizes}
        entry = {"verdict": found.verdict, "detail": found.detail, "largest": largest}
        kinds[f"{kind}s"][f"{stage}.{name}"] = plain(entry)
    return kinds


def _changes_json(changes: Mapping[str, Sequence[Any]], a: str, b: str) -> dict[str, Any]:
    return {name: {a: sides[0], b: sides[1]} for name, sides in changes.items()}
