"""A stage's code: the syntax trees of its module and of all that it imports, libraries aside."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

from epicycle.cache.backends import Folder, LocalFolder
from epicycle.cache.serialize import seal, unseal
from epicycle.cache.user_code import distributions, is_stale, user_files
from epicycle.errors import StorageError
from epicycle.files import home_folder, sha256
from epicycle.spec.plugins import Plugin
from epicycle.spec.syntax import Syntax, absolute, read_syntax

ROOT = Path(__file__).resolve().parent.parent
NUMERIC = frozenset(
    {"celerite2", "finufft", "matplotlib", "numpy", "pandas"}
    | {"pyarrow", "python_calamine", "scipy", "statsmodels"}
)
"""The libraries of the built-in stages whose version can change a result. Those of an extra are
added only to the stages whose source needs them, so that installing one changes no other key."""
_MEMO = f"syntax-{sys.version_info[0]}.{sys.version_info[1]}.json"

_parsed: dict[str, Syntax] = {}
"""By the hash of the source. Parsing would take a cached run longer than all else."""


@dataclass(frozen=True)
class Module:
    label: str
    """Its file, as a reason to rerun names it."""
    digest: str
    imports: frozenset[str]
    libraries: frozenset[str]


@dataclass(frozen=True)
class CodeVersion:
    """The code that something runs: each file's digest, and each library's version."""

    code: dict[str, str]
    libraries: dict[str, str]
    digest: str
    """Of `code`, which is too long to be hashed again for each of a sweep's keys."""


class CodeHasher:
    """The modules of the package and of some plug-ins, read without importing them."""

    def __init__(self, plugins: Sequence[Plugin], memo: Folder) -> None:
        self._plugins = {name: plugin for plugin in plugins for name in plugin.modules}
        self._modules: dict[str, Module] = {}
        self._closures: dict[str, dict[str, Module]] = {}
        self._fingerprints: dict[frozenset[str], dict[str, str]] = {}
        self._versions: dict[tuple[str, ...], CodeVersion] = {}
        self._memo = memo
        self._user_files: dict[str, Path] = {}
        self.stale_imports = False
        """Whether a module of the user's that was hashed has been edited since it was imported."""
        if not _parsed:
            _parsed.update(_read_memo(memo))
        self._known = len(_parsed)

    def closure(self, name: str) -> dict[str, Module]:
        """Return a module and all that it imports, directly or not, by name."""
        if name not in self._closures:
            found: dict[str, Module] = {}
            waiting = [name]
            while waiting:
                if (each := waiting.pop()) not in found:
                    found[each] = self._module(each)
                    waiting += found[each].imports
            self._closures[name] = dict(sorted(found.items()))
        return self._closures[name]

    def fingerprints(self, names: Iterable[str]) -> dict[str, str]:
        """Hash the closure of these modules, and of each module in their closures."""
        names = frozenset(names)
        if names not in self._fingerprints:
            self._fingerprints[names] = {
                each: sha256("".join(part.digest for part in self.closure(each).values()).encode())
                for each in {each for name in names for each in self.closure(name)}
            }
        return self._fingerprints[names]

    def version_of(self, names: tuple[str, ...], alone: tuple[str, ...] = ()) -> CodeVersion:
        """Hash `names` with all that they import, and the modules `alone` without theirs."""
        if (asked := (*names, "", *alone)) not in self._versions:
            modules = {k: v for name in names for k, v in self.closure(name).items()}
            modules |= {name: self._module(name) for name in alone}
            libraries = {each for module in modules.values() for each in module.libraries}
            code: dict[str, str] = {}
            for module in modules.values():  # A user's file may have the name of one of ours.
                code[module.label] = f"{code.get(module.label, '')} {module.digest[:16]}".lstrip()
            digest = sha256(repr(sorted(code.items())).encode())
            self._versions[asked] = CodeVersion(code, library_versions(libraries), digest)
        return self._versions[asked]

    def remember(self) -> None:
        """Keep what was parsed for the next process."""
        if len(_parsed) > self._known or self._memo.read(_MEMO) is None:
            _write_memo(self._memo, _parsed)
            if len(_parsed) > self._known and (home := _home()):
                _write_memo(home, {**_parsed_elsewhere(), **_parsed})
            self._known = len(_parsed)

    def _module(self, name: str) -> Module:
        if name not in self._modules:
            if name in self._plugins:
                self._modules[name] = self._plugin_module(name, self._plugins[name])
            elif name in self._user_files:
                self._modules[name] = self._user_module(name, self._user_files[name])
            else:
                self._modules[name] = _own_module(name)
        return self._modules[name]

    def _plugin_module(self, name: str, plugin: Plugin) -> Module:
        modules = plugin.modules
        syntax = _syntax(plugin.files[modules[name]])
        beside = {each.split(".")[1] for each in modules if each != name}
        names = [each for each in syntax.imports if each.partition(".")[0] not in beside]
        imports, libraries = self._resolve(names)
        return Module(modules[name], syntax.digest, imports | {*modules}, libraries)

    def _user_module(self, name: str, path: Path) -> Module:
        is_package = path.stem == "__init__"
        source = path.read_bytes()
        self.stale_imports |= is_stale(name, path, source)
        try:
            syntax = _syntax(source)
        except (SyntaxError, ValueError):  # It is compiled, or its import will say what is wrong.
            syntax = Syntax(sha256(source), ())
        label = "/".join(path.parts[-1 - name.count(".") - is_package :])
        names = [absolute(each, name, is_package) for each in syntax.imports]
        return Module(label, syntax.digest, *self._resolve(names))

    def _resolve(self, names: Sequence[str]) -> tuple[frozenset[str], frozenset[str]]:
        """Sort what a user's file imports into modules to be hashed, and libraries."""
        found = dict(pair for name in names for pair in user_files(name))
        self._user_files |= found
        tops = {name.partition(".")[0] for name in names}
        libraries = tops - found.keys() - {"", "epicycle"} - sys.stdlib_module_names
        # A built-in stage finds its description by name, and a plug-in may call its `run`.
        describers = {".".join([*name.split(".")[:3], "describe"]) for name in names}
        ours = _own_files().keys() & {*names, *describers}
        return frozenset([*found, *ours]), frozenset(libraries)


def _syntax(source: bytes) -> Syntax:
    checksum = sha256(source)
    if checksum not in _parsed:
        _parsed[checksum] = _parsed_elsewhere().get(checksum) or read_syntax(source)
    return _parsed[checksum]


@cache
def _parsed_elsewhere() -> dict[str, Syntax]:
    """What the user's other workspaces have parsed, which spares a new one about two seconds."""
    return _read_memo(home) if (home := _home()) else {}


def _home() -> Folder | None:
    """Return the user's shared folder, if a run with Prefect has made it."""
    with suppress(OSError, RuntimeError):  # There may be no home directory.
        if (path := home_folder()).is_dir():
            return LocalFolder(path)
    return None


def _read_memo(folder: Folder) -> dict[str, Syntax]:
    stored = unseal(folder.read(_MEMO)) or {}
    return {source: Syntax(digest, tuple(imports)) for source, (digest, imports) in stored.items()}


def _write_memo(folder: Folder, parsed: dict[str, Syntax]) -> None:
    recent = list(parsed.items())[-1000:]
    with suppress(StorageError):
        folder.write(_MEMO, seal({k: [v.digest, v.imports] for k, v in recent}))


@cache
def _own_files() -> dict[str, str]:
    """Map the package's modules to their files. The root only leads to the whole API."""
    found = {}
    for folder, folders, files in os.walk(ROOT):
        folders[:] = [each for each in folders if each != "__pycache__"]
        inside = Path(folder).relative_to(ROOT).parts
        for file in files:
            if file.endswith(".py") and (inside or file != "__init__.py"):
                name = ".".join(("epicycle", *inside, file[:-3])).removesuffix(".__init__")
                found[name] = "/".join((*inside, file))
    return found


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
    return Module(
        label,
        digest,
        frozenset(names & _own_files().keys()),
        NUMERIC & {each.partition(".")[0] for each in names},
    )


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
