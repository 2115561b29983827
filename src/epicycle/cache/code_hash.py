"""A stage's code: the syntax trees of its module and of all that it imports, libraries aside."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from epicycle.cache.backends import Folder, LocalFolder
from epicycle.cache.serialize import seal, unseal
from epicycle.errors import StorageError
from epicycle.files import home_folder, sha256
from epicycle.spec.plugin_files import changed, files_read
from epicycle.spec.plugins import Plugin
from epicycle.spec.syntax import Syntax, absolute, read_syntax
from epicycle.spec.user_code import distributions, is_stale, user_files

ROOT = Path(__file__).resolve().parent.parent
NUMERIC = frozenset(
    {"celerite2", "charset_normalizer", "finufft", "matplotlib", "numpy", "pandas"}
    | {"pyarrow", "python_calamine", "scipy", "statsmodels"}
)
"""The libraries of the built-in stages whose version can change a result. Those of an extra are
added only to the stages whose source needs them, so that installing one changes no other key."""
_MEMO = f"imports-{sys.version_info[0]}.{sys.version_info[1]}.json"
MAX_PARSED = 1000
"""The files that are remembered: about two versions of the package."""

_parsed: dict[str, Syntax] = {}
"""By the hash of the source. Parsing would take a cached run longer than all else."""


@dataclass(frozen=True)
class Module:
    label: str
    """Its file, as a reason to rerun names it."""
    digest: str
    imports: set[str]
    libraries: set[str]


@dataclass(frozen=True)
class CodeVersion:
    """The code that something runs: each file's digest, and each library's version."""

    code: dict[str, str]
    libraries: dict[str, str]
    digest: str
    """Of `code`, which is too long to be hashed again for each of a sweep's keys."""


class CodeHasher:
    """The modules of the package and of some plug-ins, read without importing them.

    What is parsed is kept in `memo`, and for new workspaces in the user's folder if there is one.
    """

    def __init__(self, plugins: Sequence[Plugin], memo: Folder) -> None:
        self._plugins = {name: plugin for plugin in plugins for name in plugin.modules}
        self._user_files: dict[str, Path] = {}
        self.stale_imports = bool(changed(files_read(each.package for each in plugins)))
        """Whether this process may hold an old version of a module or a file that plug-ins use."""
        # A sweep asks the same for each of its variants.
        self._module, self._closure = cache(self._read_module), cache(self._find_closure)
        self.fingerprints, self.version_of = cache(self._fingerprints), cache(self._version_of)
        self._memos = [memo]
        with suppress(OSError, RuntimeError):  # There may be no home directory.
            self._memos += [LocalFolder(home_folder())] if home_folder().is_dir() else []
        for folder in [] if _parsed else reversed(self._memos):
            stored = unseal(folder.read(_MEMO)) or {}
            _parsed.update(
                {k: Syntax(digest, tuple(names)) for k, (digest, names) in stored.items()}
            )
        self._known = len(_parsed)

    def remember(self) -> None:
        """Keep what was parsed for the next process."""
        if len(_parsed) > self._known or self._memos[0].read(_MEMO) is None:
            recent = list(_parsed.items())[-MAX_PARSED:]
            for folder in self._memos:
                with suppress(StorageError):
                    folder.write(_MEMO, seal({k: [v.digest, v.imports] for k, v in recent}))
            self._known = len(_parsed)

    def _fingerprints(self, names: frozenset[str]) -> dict[str, str]:
        """Hash the closure of these modules, and of each module in their closures."""
        return {
            each: sha256("".join(part.digest for part in self._closure(each).values()).encode())
            for each in {each for name in names for each in self._closure(name)}
        }

    def _version_of(self, names: tuple[str, ...], alone: tuple[str, ...] = ()) -> CodeVersion:
        """Hash `names` with all that they import, and the modules `alone` without theirs."""
        modules = {k: v for name in names for k, v in self._closure(name).items()}
        modules |= {name: self._module(name) for name in alone}
        libraries = {each for module in modules.values() for each in module.libraries}
        code: dict[str, str] = {}
        for module in modules.values():  # A user's file may have the name of one of ours.
            code[module.label] = f"{code.get(module.label, '')} {module.digest[:16]}".lstrip()
        digest = sha256(repr(sorted(code.items())).encode())
        return CodeVersion(code, library_versions(libraries), digest)

    def _find_closure(self, name: str) -> dict[str, Module]:
        """Return a module and all that it imports, directly or not, by name."""
        found: dict[str, Module] = {}
        waiting = [name]
        while waiting:
            if (each := waiting.pop()) not in found:
                found[each] = self._module(each)
                waiting += found[each].imports
        return dict(sorted(found.items()))

    def _read_module(self, name: str) -> Module:
        if plugin := self._plugins.get(name):
            modules = plugin.modules
            syntax = _syntax(plugin.files[modules[name]])
            beside = {each.split(".")[1] for each in modules if each != name}
            names = {each for each in syntax.imports if each.partition(".")[0] not in beside}
            imports, libraries = self._resolve(names)
            return Module(modules[name], syntax.digest, imports | {*modules}, libraries)
        if not (path := self._user_files.get(name)):
            return _own_module(name)
        source, is_package = path.read_bytes(), path.stem == "__init__"
        self.stale_imports |= is_stale(name, source)
        try:
            syntax = _syntax(source)
        except (SyntaxError, ValueError):  # It is compiled, or its import will say what is wrong.
            syntax = Syntax(sha256(source), ())
        label = "/".join(path.parts[-1 - name.count(".") - is_package :])
        names = {absolute(each, name, is_package) for each in syntax.imports}
        return Module(label, syntax.digest, *self._resolve(names))

    def _resolve(self, names: set[str]) -> tuple[set[str], set[str]]:
        """Sort what a user's file imports into modules to be hashed, and libraries."""
        found = dict(pair for name in names for pair in user_files(name))
        self._user_files |= found
        tops = {name.partition(".")[0] for name in names}
        libraries = tops - found.keys() - {"", "epicycle"} - sys.stdlib_module_names
        ours = set(_own_files())
        if "epicycle" not in names:  # The root loads any stage's function on demand.
            # A built-in stage finds its description by name, and a plug-in may call its `run`.
            ours &= names | {".".join([*name.split(".")[:3], "describe"]) for name in names}
        return ours | found.keys(), libraries


def _syntax(source: bytes) -> Syntax:
    checksum = sha256(source)
    if checksum not in _parsed:
        _parsed[checksum] = read_syntax(source)
    return _parsed[checksum]


@cache
def _own_files() -> dict[str, str]:
    """Map the package's modules to their files. The root only leads to the whole API."""
    labels = (path.relative_to(ROOT).as_posix() for path in ROOT.rglob("*.py"))
    return {
        f"epicycle.{label[:-3].replace('/', '.')}".removesuffix(".__init__"): label
        for label in labels
        if label != "__init__.py"
    }


@cache
def _own_module(name: str) -> Module:
    label = _own_files()[name]
    path = ROOT / label
    syntax = _syntax(path.read_bytes())
    names = {absolute(each, name, path.name == "__init__.py") for each in syntax.imports}
    digest = syntax.digest
    if "jinja2" in names:  # The templates that a module fills are part of its code.
        templates = sorted(path.parent.glob("templates/*"))
        digest = sha256(b"".join([digest.encode(), *(each.read_bytes() for each in templates)]))
    libraries = {each.partition(".")[0] for each in names} & NUMERIC
    return Module(label, digest, names & _own_files().keys(), libraries)


def differing(now: Mapping[str, Any], then: Mapping[str, Any]) -> list[str]:
    """Name the files, libraries or keys that are not the same in both."""
    return [name for name in {**now, **then} if now.get(name) != then.get(name)]


def library_versions(libraries: Iterable[str]) -> dict[str, str]:
    return dict(filter(None, map(library_version, sorted(libraries))))


@cache
def library_version(library: str) -> tuple[str, str] | None:
    """Return the distribution that provides an importable library, and its version."""
    with suppress(metadata.PackageNotFoundError):
        return library, metadata.version(library)
    if library not in NUMERIC:
        for distribution in distributions().get(library, ()):
            return distribution, metadata.version(distribution)
    return None
