"""The output of verify, reproduce and diff, as text and as JSON."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from epicycle.audit.compare import format_value
from epicycle.audit.diff import Diff, InputFile
from epicycle.audit.environment import Change
from epicycle.audit.outputs import ComparedOutput
from epicycle.audit.reproduce import Reproduction
from epicycle.audit.verify import Verification
from epicycle.bundle.contents import plain
from epicycle.cli.terminal import near, print_rows, say
from epicycle.stage.words import count, listing

_VERDICTS = {
    "identical": ("identical", "green"),
    "within_tolerance": ("within tolerance", "cyan"),
    "different": ("different", "bold red"),
}
_SIDES = ("a", "b")
_PLACES = ("stored", "here")
_MAX_FILES = 12


def verification_json(found: Verification) -> dict[str, Any]:
    files = found.files
    return {
        "bundle": str(found.bundle.origin),
        "ok": found.ok,
        "files": len(files.sums),
        "fingerprint": files.fingerprint,
        "changed": files.changed,
        "missing": files.missing,
        "extra": files.extra,
    }


def print_verification(found: Verification) -> None:
    files, name = found.files, near(found.bundle.origin)
    faults = {"changed": files.changed, "missing": files.missing, "extra": files.extra}
    print_rows(((fault, "bold red"), each) for fault, names in faults.items() for each in names)
    if found.ok:
        say(f"{name} is intact: all {len(files.sums):,} files match their checksums.", "green")
        say(f"Fingerprint  {files.fingerprint}")
    elif files.whole:
        say(f"{name} holds files that are no part of it. Its own are intact: move the others out.")
    else:
        unchecked = "" if files.sums else ", and without its checksums no file can be checked"
        say(f"{name} is damaged{unchecked}. Get a fresh copy, or run its pipeline again.")


def reproduction_json(outcome: Reproduction) -> dict[str, Any]:
    return {
        "bundle": str(outcome.bundle.origin),
        "ok": outcome.ok,
        "verdict": outcome.verdict,
        "tolerance": outcome.tolerance,
        **_items_json(outcome.items, _PLACES),
        "versions": _changes_json(outcome.versions, _PLACES),
        "code": outcome.code,
        "error": outcome.failure and str(outcome.failure),
    }


def print_reproduction(outcome: Reproduction) -> None:
    tables = [each for each in outcome.items if each.kind == "table"]
    shown = [x for x in outcome.items if x.kind == "table" or x.comparison.verdict != "identical"]
    _section("Tables and results (stored -> here)", _item_rows(shown))
    _section("Versions that differ (stored -> here)", _change_rows(outcome.versions))
    if outcome.failure is None:
        _section("Code that differs", _code_rows(outcome.code, {}))
    say()
    if not outcome.versions:
        say("The versions here are those that made the bundle.")
    counts = f"{count(len(tables), 'table')} and "
    counts += count(len(outcome.items) - len(tables), "result")
    within = f"within a relative tolerance of {outcome.tolerance:g}"
    beyond = sum(each.comparison.verdict == "different" for each in outcome.items)
    sentences = {
        "identical": f"Reproduced: {counts} are identical.",
        "within_tolerance": f"Reproduced: {counts} are equal {within}.",
        "different": f"Not reproduced: of {counts}, {beyond:,} "
        f"{'is' if beyond == 1 else 'are'} not equal {within}.",
        "failed": "Not reproduced: the stored pipeline fails here.",
    }
    say(sentences[outcome.verdict], "green" if outcome.ok else "bold red")
    for each in outcome.versions:
        if each.name == "epicycle" and not outcome.ok:
            say(f"Epicycle {each.a} made this bundle. To repeat it exactly, install that version.")


def diff_json(found: Diff) -> dict[str, Any]:
    return {
        "a": str(found.a.origin),
        "b": str(found.b.origin),
        "same": found.same,
        "parts_at": found.first_differing_stage,
        "results_part_at": found.first_differing_result,
        "stages": found.causes,
        "data": _changes_json(found.data, _SIDES),
        "parameters": _changes_json(found.parameters, _SIDES),
        "code": found.code,
        "code_only": found.code_only,
        "versions": _changes_json(found.versions, _SIDES),
        **_items_json(found.differing, _SIDES),
    }


def print_diff(found: Diff) -> None:
    print_rows(
        (side, near(each.origin), each.manifest["id"], str(each.manifest.get("created", "")))
        for side, each in (("A", found.a), ("B", found.b))
    )
    if found.same:
        say()
        say("The two are the same in data, parameters, code and results.", "green")
        return
    sections: dict[str, Sequence[Sequence[Any]]] = {
        "Data": [(x.name, f"{_input(x.a)} -> {_input(x.b)}") for x in found.data],
        "Parameters": _change_rows(found.parameters),
        "Code": _code_rows(found.code, found.code_only),
        "Versions": _change_rows(found.versions),
        "Results": _item_rows(found.differing),
    }
    for title, rows in sections.items():
        _section(title if title == "Code" else f"{title} (A -> B)", rows)
    say()
    if same := [title.lower() for title, rows in sections.items() if not rows]:
        say(f"No difference in {listing(same, 'or')}.")
    say(_first_difference(found), "bold")


def _first_difference(found: Diff) -> str:
    stage, results = found.first_differing_stage, found.first_differing_result
    if stage is None:
        return "No stage of the pipeline differs in its data or parameters."
    causes = found.causes[stage]
    if causes == ["presence"]:
        why = ", which only one of them has"
    else:
        why = f", which differs in its {listing(causes, 'and')}" if causes else ""
    sentence = f"The runs part at {stage}{why}."
    if results is None:
        return f"{sentence} The tables and results that they share agree."
    if results == stage or found.a.manifest["kind"] == "sweep":
        return sentence
    return f"{sentence} Results first differ at {results}."


def _section(title: str, rows: Sequence[Sequence[Any]]) -> None:
    if rows:
        say()
        say(title, "bold")
        print_rows(("", *row) for row in rows)


def _item_rows(items: Iterable[ComparedOutput]) -> list[tuple[Any, ...]]:
    return [
        (each.kind, each.label, _VERDICTS[each.comparison.verdict], each.comparison.detail)
        for each in items
    ]


def _change_rows(changes: Iterable[Change]) -> list[tuple[str, str]]:
    return [(each.name, f"{format_value(each.a)} -> {format_value(each.b)}") for each in changes]


def _code_rows(files: list[str] | None, only: dict[str, list[str]]) -> list[tuple[str]]:
    """List the changed files, and then those that `only` one side has."""
    rows = ["Code cannot be compared between two minor versions of Python."] * (files is None)
    changed = [name for name in files or () if not any(name in each for each in only.values())]
    groups = {"": changed} | {f" (only in {side.upper()})": each for side, each in only.items()}
    for note, names in groups.items():
        rows += [f"{name}{note}" for name in names[:_MAX_FILES]]
        if len(names) > _MAX_FILES:
            rows.append(f"and {len(names) - _MAX_FILES:,} more{note}, which --json lists")
    return [(row,) for row in rows]


def _input(source: InputFile | None) -> str:
    return f"{source.name} ({source.bytes:,} bytes, {source.sha256[:12]})" if source else "none"


def _items_json(items: Iterable[ComparedOutput], sides: tuple[str, str]) -> dict[str, Any]:
    kinds: dict[str, Any] = {"tables": {}, "results": {}}
    for item in items:
        found, difference = item.comparison, item.comparison.largest
        largest = difference and {
            "place": difference.place,
            **dict(zip(sides, (difference.a, difference.b), strict=True)),
            "absolute": difference.absolute,
            "relative": difference.relative,
        }
        entry = {"verdict": found.verdict, "detail": found.detail, "largest": largest}
        kinds[f"{item.kind}s"][item.label] = plain(entry)
    return kinds


def _changes_json(changes: Iterable[Change], sides: tuple[str, str]) -> dict[str, Any]:
    rows = map(asdict, changes)
    return {row["name"]: {sides[0]: row["a"], sides[1]: row["b"]} for row in rows}
