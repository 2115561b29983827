"""A workspace's own stages.

A plug-in is held as its source and that of the modules beside it that it imports. So it travels to
workers and into bundles as data, and the code that runs is the code that was hashed.
"""

from __future__ import annotations

import ast
import builtins
import importlib.abc
import sys
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from epicycle.errors import ConfigError
from epicycle.files import cannot_read, sha256
from epicycle.spec import plugin_files
from epicycle.spec.plugin_files import PACKAGE
from epicycle.spec.syntax import absolute, read_syntax
from epicycle.spec.user_code import SourceFinder
from epicycle.stage.base import Stage, computing_method, signature, type_name


@dataclass(frozen=True)
class Plugin:
    entry: str
    """The file that the pipeline names."""
    files: dict[str, bytes]
    """The source of that file and of what it imports from its folder, by path from that folder."""
    package: str
    """Named after the files' syntax, so that an edited plug-in is imported afresh."""

    @property
    def modules(self) -> dict[str, str]:
        """Map each module's full name to its file."""
        return {f"{self.package}.{_module_name(path)}": path for path in self.files}

    def load(self) -> ModuleType:
        _LOADED[self.package] = self
        if _FINDER not in sys.meta_path:
            sys.meta_path[:0] = _FINDER, SourceFinder()
        plugin_files.watch()
        return importlib.import_module(f"{self.package}.{_module_name(self.entry)}")

    def stages(self) -> dict[str, type[Stage]]:
        """Run the plug-in's code, and return the stages that it offers."""
        try:
            found = {
                type_name(each): each
                for each in vars(self.load()).values()
                if isinstance(each, type)
                and issubclass(each, Stage)
                and each.__module__.startswith(self.package)
                and computing_method(each) is not Stage.fit
            }
            for each in found.values():
                signature(each)
                each.model_rebuild()
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [f"{at.filename}:{at.lineno}" for at in frames if at.filename in self.files]
            place = own[-1] if own else self.entry
            what = f"{type(error).__name__}: {error}"
            raise ConfigError(f"The plug-in fails at {place}: {what}") from error
        if not found:
            raise ConfigError(
                f"{self.entry} defines no stage. Subclass epicycle.stage.Stage, with a run method."
            )
        return found


def read_plugin(path: Path) -> Plugin:
    """Read a plug-in and the modules that it imports from its own folder, running none."""
    if path.suffix != ".py":
        raise ConfigError(f"{path} is not a Python file. Name a file that ends in .py.")
    files: dict[str, bytes] = {}
    digests: dict[str, str] = {}
    waiting = [path.name]
    while waiting:
        name = waiting.pop()
        if name in files:
            continue
        file = path.parent / name
        try:
            files[name] = file.read_bytes()
            syntax = read_syntax(files[name])
        except OSError as error:
            raise ConfigError(cannot_read(file, error)) from None
        except (SyntaxError, ValueError) as error:
            line, reason = getattr(error, "lineno", 1), getattr(error, "msg", error)
            raise ConfigError(f"{file}:{line} is not valid Python: {reason}.") from None
        digests[name] = syntax.digest
        for imported in syntax.imports:
            module = absolute(imported, _module_name(name), name.endswith("__init__.py"))
            waiting += (each for each in _files_of(module, path.parent) if each != path.name)
    code = sha256(repr(sorted(digests.items())).encode())
    return Plugin(path.name, dict(sorted(files.items())), PACKAGE + code[:16])


def _files_of(module: str, folder: Path) -> Iterator[str]:
    parts = module.split(".")
    for depth in range(1, len(parts) + 1):
        stem = "/".join(parts[:depth])
        if stem and parts[0] != "epicycle":
            yield from (f for f in (f"{stem}.py", f"{stem}/__init__.py") if (folder / f).is_file())


def _module_name(path: str) -> str:
    parts = PurePosixPath(path).with_suffix("").parts
    return ".".join(part.replace(".", "_") for part in parts if part != "__init__")


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports the plug-ins' modules from the source that they hold."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if (plugin := _LOADED.get(name.partition(".")[0])) is None:
            return None
        modules = plugin.modules
        has_members = any(each.startswith(f"{name}.") for each in modules)
        is_package = has_members or modules.get(name, "").endswith("__init__.py")
        found = is_package or name in modules
        return ModuleSpec(name, self, is_package=is_package) if found else None

    def exec_module(self, module: ModuleType) -> None:
        plugin = _LOADED[module.__name__.partition(".")[0]]
        path = plugin.modules.get(module.__name__)
        if path is None:
            return
        beside = {_module_name(each).partition(".")[0] for each in plugin.files if each != path}

        def import_beside(
            name: str, scope: Any = None, local: Any = None, fromlist: Any = (), level: int = 0
        ) -> ModuleType:
            top = name.partition(".")[0]
            if level or top not in beside:
                return __import__(name, scope, local, fromlist, level)
            found = __import__(f"{plugin.package}.{name}", scope, local, fromlist)
            return found if fromlist else sys.modules[f"{plugin.package}.{top}"]

        vars(module)["__builtins__"] = {**vars(builtins), "__import__": import_beside}
        tree = ast.parse(plugin.files[path], path)
        texts = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
        plugin_files.note_named(plugin.package, texts)
        exec(compile(tree, path, "exec", dont_inherit=True), vars(module))


_FINDER = _Finder()
_LOADED: dict[str, Plugin] = {}
