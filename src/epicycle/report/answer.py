"""The short answer that opens a report and closes a run."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from operator import itemgetter

ANSWER = "answer.json"
MAX_SENTENCES = 5
_MAX_LENGTH = 950
"""In characters. Beyond it no further sentence is added, so that the first screen holds all."""
_MIN_SENTENCE = 20
_BREAK = re.compile(r"(?<=[.!?])\s+(?=[^\Wa-z_])")
_ABBREVIATION = re.compile(r"(?:^|[\s(.])(?:[A-Z]|al|approx|e\.g|i\.e|vs|No|St|Ste|Mt|Ft|spp?)\.$")


@dataclass(frozen=True)
class Findings:
    """What one stage offers for the answer."""

    question: str
    findings: Sequence[str]
    required: bool = True
    """Whether its first sentence must be in the answer. If not, it is there when there is room."""


@dataclass(frozen=True)
class Statement:
    question: str
    text: str


@dataclass(frozen=True)
class Caveat:
    text: str
    about: str = ""
    """The part of the analysis that it is of, unless that is clear from the answer."""


@dataclass(frozen=True)
class Answer:
    record: Sequence[str]
    """What was analysed."""
    statements: Sequence[Statement]
    caveats: Sequence[Caveat] = ()
    """Those that limit the statements."""
    other_caveats: int = 0
    """How many more the report has, of parts on which the answer does not rest."""

    def to_json(self) -> bytes:
        text = json.dumps(asdict(self), indent=2, ensure_ascii=False)
        return (text + "\n").encode(errors="replace")


def sentences(text: str) -> list[str]:
    """Split at each full stop, except within brackets or after an abbreviation."""
    found: list[str] = []
    for piece in _BREAK.split(text.strip()):
        last = found[-1] if found else ""
        inside = last.count("(") > last.count(")")
        if last and (inside or len(last) < _MIN_SENTENCE or _ABBREVIATION.search(last)):
            found[-1] += f" {piece}"
        elif piece:
            found.append(piece)
    return found


def choose_statements(offers: Sequence[Findings]) -> list[Statement]:
    """Take the first sentence of each required offer, and fill up to `MAX_SENTENCES` in turns.

    Of one stage's sentences, those that begin a finding come before those that continue one.
    """
    waiting = []
    for row, offer in enumerate(offers):
        split = enumerate(map(sentences, offer.findings))
        turns = sorted((k, n, text) for n, texts in split for k, text in enumerate(texts))
        for turn, (k, n, text) in enumerate(turns if offer.required else turns[:1]):
            waiting.append((turn if offer.required else 1.5, row, n, k, text))
    chosen: list[tuple[int, int, int, str]] = []
    length, full = 0, set()
    for priority, row, n, k, text in sorted(waiting):
        room = len(chosen) < MAX_SENTENCES and length + len(text) <= _MAX_LENGTH
        if priority == 0 or (room and row not in full):
            chosen.append((row, n, k, text))
            length += len(text)
        else:
            full.add(row)  # A later sentence may refer to the one that was left out.
    return [
        Statement(offers[row].question, " ".join(text for *_, text in own))
        for row, own in groupby(sorted(chosen), itemgetter(0))
    ]
