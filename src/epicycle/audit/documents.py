"""Whether a bundle's report, sentences and figures are those that its reproduction gives.

How closely they must agree depends on what made them. The same software gives the same bytes. The
same code on other libraries gives the same words. Another release may reword a sentence, but one
that it keeps must have the same numbers.
"""

from __future__ import annotations

import base64
import json
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from epicycle.audit.compare import Comparison, compare_tables, compare_values
from epicycle.audit.outputs import columns_of
from epicycle.bundle import layout
from epicycle.bundle.layout import MANIFEST
from epicycle.bundle.plots import PLOTS, read_plots
from epicycle.bundle.read import Bundle, DamagedBundleError, read_parquet
from epicycle.report.answer import sentences
from epicycle.report.text import table_path

_ELSEWHERE = (
    *(layout.INPUTS, layout.PLUGINS, layout.PIPELINE, layout.SWEEP, layout.RESULTS),
    *(layout.CRATE, layout.REQUIREMENTS, layout.GIT_ATTRIBUTES),
)
"""What a run starts from, what describes its making, and the results, which are compared apart."""
_TEXTS = (".html", ".md", ".json", ".bib", ".txt", ".csv")
_NUMBER = re.compile(r"[-+−]?\d{1,30}(?:,\d{3}){0,9}(?:\.\d{1,30})?(?:e[-+]?\d{1,3})?")
_EMBEDDED = re.compile(r'(?<=")data:[^",]{0,80};base64,[\w+/=]*')
_TAG = re.compile(r"<[^<>]*>")
_MIN_WORDS = 5
"""Fewer are a label, like "Figure 3", whose number another release may change."""


@dataclass(frozen=True)
class Likeness:
    """What the two runs have in common."""

    code: bool
    everything: bool
    """Also the libraries and the kind of machine, and every table and result to the last bit."""


def compare_documents(
    stored: Bundle, again: Bundle, listed: list[str], alike: Likeness, tolerance: float
) -> dict[str, Comparison | None]:
    """Compare each listed file but the tables. None is for one that cannot be compared in full."""
    tables = {
        path
        for stage, entry in stored.manifest.get("stages", {}).items()
        for name, parquet in entry.get("tables", {}).items()
        for path in (parquet, f"{table_path(stage, name)}.csv")
    }
    names = [name for name in listed if name not in tables and not name.startswith(_ELSEWHERE)]
    found: dict[str, Comparison | None] = {}
    for name in sorted(names, key=lambda name: not name.startswith(PLOTS)):
        try:
            found[name] = _compare(stored, again, name, alike, tolerance)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise DamagedBundleError(stored, name) from error
        # A last bit of a figure's data, or a font of the machine's, may move a pixel.
        if alike.everything and name.startswith(PLOTS) and not _draws_alike(again, name, found):
            alike = Likeness(alike.code, everything=False)
    return found


def _compare(
    stored: Bundle, again: Bundle, name: str, alike: Likeness, tolerance: float
) -> Comparison | None:
    if name.startswith("tables/"):
        return Comparison(["it is not among the manifest's tables"])
    if name not in again.manifest["files"]:
        return Comparison(["no longer given"]) if alike.code else None
    ours, theirs = (_content(each, name, stored) for each in (stored, again))
    if ours == theirs:
        return Comparison()
    if name.endswith(".parquet"):
        a, b = (read_parquet(each, name, columns_of) for each in (stored, again))
        return compare_tables(a, b, tolerance)
    if name.startswith(PLOTS):
        return _compare_plots(ours, theirs, tolerance) if alike.code else None
    fault = None
    if name.endswith(_TEXTS):
        old, new = (_EMBEDDED.sub("", each.decode(errors="replace")) for each in (ours, theirs))
        agree = _agreement(0 if alike.everything else tolerance)
        fault = _other_line(old, new, agree) if alike.code else _other_number(old, new, agree)
    if fault or alike.everything:
        return Comparison([fault or "its content differs"])
    return None if not (alike.code and name.endswith(_TEXTS)) else Comparison()


def _content(bundle: Bundle, name: str, stored: Bundle) -> bytes:
    if name == MANIFEST:  # Only its sentences: the rest tells how and when it was made.
        stages = bundle.manifest.get("stages", {}).values()
        said = [x for each in stages for k in ("findings", "warnings") for x in each.get(k, ())]
        return "\n".join(said).encode(errors="replace")
    content = bundle.read(name)
    if bundle is not stored:  # The stored report names its own release, and a zip as it was read.
        old, new = (each.manifest["versions"].get("epicycle", "") for each in (stored, bundle))
        pairs = [(x.get("sha256"), x.get("whole_sha256")) for x in stored.manifest["sources"]]
        for here, there in [(f" {new}", f" {old}"), *pairs]:
            if there and re.fullmatch(r" ?[\w.+]{1,64}", there):
                content = content.replace(here.encode(), there.encode())
    return content


def _draws_alike(again: Bundle, name: str, found: dict[str, Comparison | None]) -> bool:
    from epicycle.report.style import fallback_fonts

    return found[name] == Comparison() and not any(fallback_fonts(read_plots(again.read(name))))


def _compare_plots(ours: bytes, theirs: bytes, tolerance: float) -> Comparison:
    def split(data: bytes) -> tuple[Any, list[Any]]:
        def take(node: dict[str, Any]) -> Any:
            if "base64" not in node:
                return node
            arrays.append(np.frombuffer(base64.b64decode(node["base64"]), node["dtype"]))
            return node["shape"]

        arrays: list[Any] = []
        return json.loads(data, object_hook=take), arrays

    (old, a), (new, b) = split(ours), split(theirs)
    pairs = zip(a, b, strict=False)
    parts = [compare_tables({"data": x}, {"data": y}, tolerance) for x, y in pairs]
    parts.append(compare_values(old, new, tolerance))
    return max(parts, key=lambda each: (each.verdict == "different", each.largest is not None))


def _agreement(tolerance: float) -> Callable[[str, str], bool]:
    """Return a test of two texts' numbers. A tolerance lets the last digit round either way."""

    def unit(number: Decimal) -> Decimal:
        return Decimal(bool(tolerance)).scaleb(int(number.as_tuple().exponent))

    def agree(old: str, new: str) -> bool:
        a, b = (
            [Decimal(x.replace(",", "").replace("−", "-")) for x in _NUMBER.findall(each)]
            for each in (old, new)
        )
        noise = Decimal(tolerance) * max(map(abs, b), default=0)
        return all(abs(x - y) <= max(noise, unit(x), unit(y)) for x, y in zip(a, b, strict=True))

    return agree


def _other_line(old: str, new: str, agree: Callable[[str, str], bool]) -> str | None:
    """Describe the first line that has other words or other numbers."""
    for a, b in zip([*old.splitlines(), "\n"], [*new.splitlines(), "\n"], strict=False):
        if a != b and (_NUMBER.split(a) != _NUMBER.split(b) or not agree(a, b)):
            return _change(a, b)
    return None


def _other_number(old: str, new: str, agree: Callable[[str, str], bool]) -> str | None:
    """Describe the first sentence that is still given word for word, but with other numbers."""
    by_words = defaultdict(list)
    for each in _sentences(new):
        by_words[_NUMBER.sub("0", each)].append(each)
    for each in _sentences(old):
        like = by_words.get(_NUMBER.sub("0", each))
        if like and not any(agree(each, other) for other in like):
            return _change(each, like[0])
    return None


def _sentences(text: str) -> list[str]:
    found = (each for line in _TAG.sub(" ", text).splitlines() for each in sentences(line))
    return [each for each in found if len(re.findall(r"[^\W\d]{2,}", each)) >= _MIN_WORDS]


def _change(old: str, new: str) -> str:
    """Quote the two texts around the first place where they part."""
    at = next((n for n, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), 0)
    return " -> ".join(f'"{each[max(at - 25, 0) : at + 25].strip()}"' for each in (old, new))
