"""Where a stage stands in a report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

Question: TypeAlias = Literal[
    "relation", "state", "cycle", "change", "forecast", "skill", "model", "other", "data"
]
Weight: TypeAlias = Literal["answer", "evidence", "diagnostic"]

QUESTIONS: dict[Question, str] = {
    "relation": "Does it follow the driver?",
    "state": "Where does it stand now?",
    "cycle": "Is there a cycle?",
    "change": "Has it changed?",
    "forecast": "What comes next?",
    "skill": "How far can I trust it?",
    "model": "How well does a model fit?",
    "other": "What else was found?",
    "data": "What are the data?",
}
"""The headings of a report, in its order."""


@dataclass(frozen=True)
class Topic:
    """The reader's question that a stage answers. Raises `ValueError` for an unknown one."""

    question: Question
    title: str = ""
    """The stage's heading. Default: the name of its model or series, or else of its class."""
    weight: Weight = "answer"
    """Of a question's stages, the weightiest open the report. Beside them a diagnostic folds."""

    def __post_init__(self) -> None:
        for given, known in ((self.question, QUESTIONS), (self.weight, get_args(Weight))):
            if given not in known:
                raise ValueError(f"Topic got {given!r}. Give one of {', '.join(known)}.")
