"""Which earlier stage each input reads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from epicycle.errors import suggest
from epicycle.spec.document import Document, Place
from epicycle.spec.pipeline import Ref
from epicycle.stage.base import Input, Stage, side_names
from epicycle.stage.words import listing

_NOUNS = {"series": "a series", "cycles": "cycles", "model": "a model"}
_EXAMPLE_STAGES = {"series": "load", "cycles": "detect_cycles", "model": "harmonic_fit or arima"}


@dataclass
class Wiring:
    """The stages so far. One whose type is unknown is None, and causes no second fault."""

    document: Document
    names: list[str]
    """Every stage of the file, the later ones too."""
    earlier: dict[str, type[Stage] | None]

    def connect(
        self, wanted: Input, written: Any, place: Place, *, needed: bool
    ) -> Ref | tuple[Ref, ...] | None:
        if written is None:
            return self._nearest(wanted, place) if needed else None
        texts = written if isinstance(written, list | tuple) and wanted.many else [written]
        if not texts or not all(isinstance(text, str | int) for text in texts):
            what = "a list of earlier stages" if wanted.many else "the name of one earlier stage"
            self.document.fault(place, f"Expected {what}, but got {written}.")
            return None
        refs = tuple(Ref(*str(text).split(".", 1)) for text in texts)
        for ref in refs:
            if fault := self._fault(ref, wanted):
                self.document.fault(place, fault)
        if len(set(refs)) < len(refs):
            self.document.fault(place, "A stage is listed twice. List each once.")
        return refs if wanted.many else refs[0]

    def _passing(self, wanted: Input) -> list[str]:
        return [name for name, each in self.earlier.items() if each and each.passes == wanted.kind]

    def _nearest(self, wanted: Input, place: Place) -> Ref | tuple[Ref, ...] | None:
        if found := self._passing(wanted):
            return tuple(map(Ref, found)) if wanted.many else Ref(found[-1])
        if None not in self.earlier.values():
            self.document.fault(
                place[:-1],
                f"This stage needs {_NOUNS[wanted.kind]}, and no earlier stage passes that on. "
                f"Put a stage such as {_EXAMPLE_STAGES[wanted.kind]} before it.",
            )
        return None

    def _fault(self, ref: Ref, wanted: Input) -> str | None:
        choices = self._passing(wanted)
        if ref.stage not in self.earlier:
            if ref.stage in self.names:
                return f"{ref.stage} does not come before this stage. Move it up, or name another."
            return f"There is no stage {ref.stage}. {suggest(ref.stage, choices)}"
        stage = self.earlier[ref.stage]
        if stage is None:
            return None
        sides = side_names(stage)
        if ref.side and ref.side not in sides:
            return f"{ref.stage} has no side output {ref.side}. {suggest(ref.side, sides)}"
        kind = "series" if ref.side else stage.passes
        if kind == wanted.kind:
            return None
        if wanted.kind == "series":
            choices += [f"{ref.stage}.{side}" for side in sides]
        remedy = f"Name {listing(choices, 'or')}." if choices else "Add a stage that does."
        passed = _NOUNS[kind] if kind else "nothing"
        return f"{ref} passes on {passed}, not {_NOUNS[wanted.kind]}. {remedy}"
