"""A bundle's own pipeline, made ready to run on its stored inputs and on nothing else."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from epicycle.audit.verify import Verification
from epicycle.bundle.contents import credit_in
from epicycle.bundle.layout import INPUTS, PIPELINE, PLUGINS, SWEEP, member
from epicycle.bundle.read import Bundle, DamagedBundleError
from epicycle.engine.run import Reader
from epicycle.errors import ConfigError, SourceError, StorageError
from epicycle.files import sha256
from epicycle.spec.document import MAX_BYTES, Document, parse_document
from epicycle.spec.overrides import TOP_KEYS
from epicycle.spec.pipeline import SOURCE, Node
from epicycle.stage.needs import Request, Source
from epicycle.stages import BUILT_IN

_TAMPERED = "Epicycle writes no such bundle: ask for a fresh copy."


def read_stored(bundle: Bundle, name: str = PIPELINE, base: Path = Path()) -> Document:
    """Parse a bundle's YAML file as data. Its paths will be taken from `base`."""
    data = bundle.read(name)
    with suppress(ValueError, ConfigError):
        if len(data) <= MAX_BYTES:
            document = parse_document(data.decode(), f"{bundle.origin}/{name}", base)
            if isinstance(document.data, dict):
                return document
    raise DamagedBundleError(bundle, name)


def stored_stages(document: Document) -> dict[str, dict[str, Any]]:
    stages = document.data.get("stages")
    pairs = stages.items() if isinstance(stages, dict) else ()
    return {name: keys if isinstance(keys, dict) else {} for name, keys in pairs}


def stored_variation(bundle: Bundle) -> dict[str, dict[str, Any]]:
    """Return each STAGE.KEY that a sweep varies, with its values under `grid` or `cases`."""
    if bundle.manifest["kind"] != "sweep":
        return {}
    data = read_stored(bundle, SWEEP).data
    grid, cases = data.get("grid") or {}, data.get("cases") or []
    if not isinstance(cases, list) or not all(isinstance(each, dict) for each in (grid, *cases)):
        raise DamagedBundleError(bundle, SWEEP)
    varied = {target: {"grid": values} for target, values in grid.items()}
    for target in dict.fromkeys(target for case in cases for target in case):
        varied.setdefault(target, {})["cases"] = [case.get(target) for case in cases]
    # A variant that set `plugins` would run code that nobody was asked about.
    if any("." not in each or each.removeprefix("stages.") in TOP_KEYS for each in varied):
        raise DamagedBundleError(bundle, SWEEP)
    return varied


def stage_workspace(found: Verification, workspace: Path, *, trust: bool) -> Document:
    """Copy the listed inputs and plug-ins to `workspace`, and return the pipeline that runs there.

    In the copy, no link or unlisted file can be read or imported in their place.
    """
    bundle, listed = found.bundle, found.sums
    if PIPELINE not in listed:
        raise DamagedBundleError(bundle, PIPELINE)
    document = read_stored(bundle, PIPELINE, workspace)
    for where, path, folder in _paths(document, bundle):
        if not (isinstance(path, str) and path.startswith(folder) and path in listed):
            raise StorageError(
                f"{where}: {path!r} is not one of the files under the bundle's "
                f"{folder}, and nothing else is read. {_TAMPERED}"
            )
    if document.data.get("plugins") and not trust:
        code = [name for name in listed if name.startswith(PLUGINS) and name.isprintable()]
        raise ConfigError(
            f"{bundle.origin} carries plug-ins, which are Python code that can do "
            f"whatever you can: {', '.join(code)}. Read them, and then add --trust to run them."
        )
    for name in listed:
        if name.startswith((INPUTS, PLUGINS)):
            (workspace / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(member(bundle.path, name), workspace / name)
    return document


def stored_reader(found: Verification) -> Reader:
    """Return a reader that knows the bundle's inputs, and no other file, address or name."""
    bundle = found.bundle

    def read(node: Node, request: Request) -> Source:
        path = request.location
        if not path.startswith(INPUTS) or path not in found.sums:
            raise SourceError(f"{path!r} is not one of the bundle's inputs. {_TAMPERED}")
        data = bundle.read(path)
        if request.sha256 and request.sha256.lower() != sha256(data):
            raise SourceError(f"{path} does not have the sha256 that the stage pins. {_TAMPERED}")
        same = [each for each in bundle.manifest["sources"] if each["input"] == path]
        own = [each for each in same if each["stage"] == node.name]
        entry: dict[str, Any] = next(iter(own or same), {})
        label = str(entry.get("from") or path)
        return Source(data, label, path.rpartition("/")[2], credit=credit_in(bundle, entry))

    return read


def _paths(document: Document, bundle: Bundle) -> Iterator[tuple[str, Any, str]]:
    """Yield each path of a pipeline or its sweep, with its place and the folder it belongs in.

    What a plug-in's stage means by `source` is not known yet, so the reader checks those.
    """
    plugins = document.data.get("plugins") or []
    for path in plugins if isinstance(plugins, list) else [plugins]:
        yield document.where(("plugins",)), path, PLUGINS
    varied = stored_variation(bundle)
    for name, keys in stored_stages(document).items():
        if str(keys.get("use") or name) not in BUILT_IN:
            continue
        if SOURCE in keys:
            yield document.where(("stages", name, SOURCE)), keys[SOURCE], INPUTS
        for values in varied.get(f"{name}.{SOURCE}", {}).values():
            for path in filter(None, values if isinstance(values, list) else [values]):
                yield f"{bundle.origin}/{SWEEP}", path, INPUTS
