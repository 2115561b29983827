"""What a Python file says and imports, read without running it."""

from __future__ import annotations

import ast
from dataclasses import dataclass

from epicycle.files import sha256


@dataclass(frozen=True)
class Syntax:
    digest: str
    """Of the syntax tree, so blind to comments, docstrings and layout."""
    imports: tuple[str, ...]
    """Every name that an import may stand for, lazy or not. Relative ones keep their dots."""


def read_syntax(source: bytes) -> Syntax:
    tree = ast.parse(source)
    imports: set[str] = set()
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                imports.update(alias.name for alias in names)
                # `import a.b` makes all of `a` reachable.
                imports.update(each.name.partition(".")[0] for each in names if not each.asname)
            case ast.ImportFrom(name, names, level):
                module, joint = "." * level + (name or ""), "." if name else ""
                imports.update([module, *(f"{module}{joint}{alias.name}" for alias in names)])
            case ast.Call(ast.Name(called) | ast.Attribute(_, called), [ast.Constant(str(to)), *_]):
                if called in ("import_module", "__import__"):
                    imports.add(to)
            case ast.Module() | ast.ClassDef() | ast.FunctionDef() | ast.AsyncFunctionDef():
                node.body = [line for line in node.body if not _is_docstring(line)]
    return Syntax(sha256(ast.dump(tree).encode()), tuple(sorted(imports)))


def absolute(name: str, module: str, is_package: bool) -> str:
    """Resolve a relative import that `module` makes."""
    level = len(name) - len(name.lstrip("."))
    if level == 0:
        return name
    parts = module.split(".")
    kept = parts[: max(len(parts) - level + is_package, 0)]
    return ".".join([*kept, name[level:]]).strip(".")


def _is_docstring(line: ast.stmt) -> bool:
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)
