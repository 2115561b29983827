"""Which earlier stage each input reads."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

from epicycle.errors import suggest
from epicycle.spec.document import Document, Place
from epicycle.spec.pipeline import Node, Ref, ancestors
from epicycle.stage.base import Input, Kind, Stage, named_parameter, side_names, signature
from epicycle.stage.words import listing

_NOUNS = {
    "series": "a series",
    "cycles": "cycles",
    "model": "a model",
    "events": "events",
    "relation": "a relation",
    None: "nothing",
}
_EXAMPLE_STAGES = {
    "series": "load",
    "cycles": "detect_cycles",
    "model": "harmonic_fit or arima",
    "events": "episodes",
    "relation": "cross_correlation",
}


@dataclass
class Wiring:
    """The stages so far. One whose type is unknown is None, and causes no second fault."""

    document: Document
    names: list[str]
    """Every stage of the file, the later ones too."""
    earlier: dict[str, type[Stage] | None]
    nodes: dict[str, Node]

    def connect(
        self, stage: type[Stage], keys: Stage | None, written: Mapping[str, Any], place: Place
    ) -> dict[str, Ref | tuple[Ref, ...]]:
        """Wire a stage's inputs. `written` has each input's key, and `keys` is None if invalid."""
        inputs, parameter = signature(stage)[0], named_parameter(stage)
        named: list[Ref] = []
        if keys is not None and parameter is not None:
            for key, name in keys.named_inputs():
                named.append(Ref.parse(name))
                if fault := self._fault(named[-1], parameter.kinds):
                    self.document.fault((*place, key), fault)
        given = {
            name: self._written(wanted, written[name], (*place, name))
            for name, wanted in inputs.items()
            if written[name] is not None
        }
        wired: dict[str, Ref | tuple[Ref, ...]] = {}
        kinds: set[Kind] = set()
        for name, wanted in inputs.items():
            if name in given:
                refs = given[name]
            elif wanted.optional and not (keys is not None and keys.wants(name)):
                continue
            elif wanted.kind in kinds:
                refs = ()
                self.document.fault(
                    (*place, name),
                    "This key is required, since a second input is never guessed. "
                    + _remedy(self._passing(wanted.kind), least=2),
                )
            else:
                # Events, like a driver, are as a rule those of another series.
                rivals = wanted.kind, "events"
                alike = (refs for k, refs in given.items() if inputs[k].kind in rivals)
                refs = self._default(wanted, [*named, *chain(*alike)], (*place, name))
            kinds.add(wanted.kind)
            if refs:
                wired[name] = refs if wanted.many else refs[0]
        if parameter:
            wired[parameter.parameter] = tuple(dict.fromkeys(named))
        return wired

    def _written(self, wanted: Input, written: Any, place: Place) -> tuple[Ref, ...]:
        texts = written if isinstance(written, list | tuple) and wanted.many else [written]
        if not (texts or wanted.optional) or not all(isinstance(each, str | int) for each in texts):
            what = "a list of earlier stages" if wanted.many else "the name of one earlier stage"
            self.document.fault(place, f"Expected {what}, but got {written}.")
            return ()
        refs = tuple(Ref.parse(str(text)) for text in texts)
        for ref in refs:
            if fault := self._fault(ref, (wanted.kind,)):
                self.document.fault(place, fault)
        if len(set(refs)) < len(refs):
            self.document.fault(place, "A stage is listed twice. List each once.")
        return refs

    def _passing(self, *kinds: Kind) -> list[str]:
        return [name for name, each in self.earlier.items() if each and each.passes in kinds]

    def _default(self, wanted: Input, further: list[Ref], place: Place) -> tuple[Ref, ...]:
        """Choose the nearest stage that is no `further` input, nor what one was made from."""
        found = self._passing(wanted.kind)
        if found and wanted.many:
            # The model of a covariate is no rival to the models of the series that it explains.
            covariates = {ref for node in self.nodes.values() for ref in node.named_refs}
            refs = tuple(map(Ref, found))
            return tuple(ref for ref in refs if ref not in covariates) or refs
        taken = [ref.stage for ref in further if not ref.side]
        free = [name for name in found if name not in taken]
        if free:
            theirs = ancestors(self.nodes, taken)
            return (Ref(([name for name in free if name not in theirs] or free)[-1]),)
        if found or None not in self.earlier.values():
            lack = ", and no earlier stage passes that on"
            if found:
                lack = f" other than {listing(found)}, which it already reads"
            self.document.fault(
                place if found else place[:-1],
                f"This stage needs {_NOUNS[wanted.kind]}{lack}. "
                f"Put a stage such as {_EXAMPLE_STAGES[wanted.kind]} before it.",
            )
        return ()

    def _fault(self, ref: Ref, kinds: tuple[Kind, ...]) -> str | None:
        choices = self._passing(*kinds)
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
        if kind in kinds:
            return None
        if "series" in kinds:
            choices += [f"{ref.stage}.{side}" for side in sides]
        needed = listing((_NOUNS[each] for each in kinds), "or")
        return f"{ref} passes on {_NOUNS[kind]}, not {needed}. {_remedy(choices)}"


def _remedy(choices: list[str], least: int = 1) -> str:
    return f"Name {listing(choices, 'or')}." if len(choices) >= least else "Add a stage for it."
