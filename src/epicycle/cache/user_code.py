"""Finds the user's own modules that a plug-in imports from PYTHONPATH or an editable install.

They have no version that changes with their code, so their files go into cache keys.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from pkgutil import iter_modules

_first_seen: dict[Path, bytes | None] = {}
"""The source that each module was imported from, in this process. None if it is unknown."""


def user_files(name: str) -> Iterator[tuple[str, Path]]:
    """Yield each module of the user's that importing `name` would run, without running any."""
    top, *rest = name.split(".")
    if not top or top == "epicycle" or top in sys.stdlib_module_names:
        return
    specs = (
        finder.find_spec(top, None) for finder in sys.meta_path if hasattr(finder, "find_spec")
    )
    spec, name = next(filter(None, specs), None), top
    while spec is not None:
        if spec.has_location and spec.origin:
            if not Path(spec.origin).is_file() or _is_installed(name, Path(spec.origin)):
                return
            yield name, Path(spec.origin)
        if not rest or not spec.submodule_search_locations:
            return
        if rest == ["*"]:  # Its `__all__` may name any of its modules.
            for each in iter_modules(spec.submodule_search_locations):
                yield from user_files(f"{name}.{each.name}")
        name = f"{name}.{rest[0]}"
        spec = _find_in(rest.pop(0), list(spec.submodule_search_locations))


def is_stale(name: str, path: Path, source: bytes) -> bool:
    """Whether this process has imported the module from another source than the present one."""
    module = sys.modules.get(name)
    if module is None:
        _first_seen[path] = source
    elif path not in _first_seen:
        edited = _edited_since_compiled(path, getattr(module, "__cached__", None))
        _first_seen[path] = None if edited else source
    return _first_seen[path] != source


def _find_in(name: str, folders: list[str]) -> ModuleSpec | None:
    if spec := PathFinder.find_spec(name, folders):
        # A namespace package would look for its folders from the top again.
        spec.submodule_search_locations = [str(Path(each, name)) for each in folders]
    return spec


def _edited_since_compiled(path: Path, bytecode: str | None) -> bool:
    try:
        return bytecode is not None and Path(bytecode).stat().st_mtime < path.stat().st_mtime
    except OSError:
        return False


def _is_installed(name: str, path: Path) -> bool:
    """Whether an installer put the file there, so that its distribution's version stands for it."""
    root = path.parents[name.count(".") + (path.stem == "__init__")]
    top = name.partition(".")[0]
    if any(root.glob(f"{top}-*.dist-info")):
        return True
    is_library = root.name in ("site-packages", "dist-packages") or any(root.glob("*.dist-info"))
    return is_library and top in distributions()


@cache
def distributions() -> dict[str, list[str]]:
    """Map each importable name to the distributions that provide it. This takes a second."""
    return dict(metadata.packages_distributions())
