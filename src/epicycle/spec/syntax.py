"""What a Python file says and imports, read without running it."""

from __future__ import annotations

import ast
from dataclasses import dataclass

from epicycle.files import sha256

_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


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
        if isinstance(node, ast.Import):
            imports.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            joint = "." if node.module else ""
            imports.update([module, *(f"{module}{joint}{alias.name}" for alias in node.names)])
        elif isinstance(node, ast.Call):
            imports.update(_imported_by(node))
        elif isinstance(node, _DOCUMENTED):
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


def _imported_by(call: ast.Call) -> list[str]:
    """Find the module in a call like `importlib.import_module("name")`."""
    function = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    if function in ("import_module", "__import__") and call.args:
        match call.args[0]:
            case ast.Constant(str(name)):
                return [name]
    return []


def _is_docstring(line: ast.stmt) -> bool:
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)
