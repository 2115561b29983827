"""Printing to the terminal. Names and messages are never read as markup."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def console(*, stderr: bool = False) -> Console:
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 10_000  # In a log, a line is never broken.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def inert(text: object) -> str:
    """Remove control characters, so that no name or cell can send an escape sequence."""
    return _CONTROL.sub("", str(text))


def echo(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    stream = sys.stderr if stderr else sys.stdout
    if style and stream.isatty():
        console(stderr=stderr).print(inert(text), style=style, soft_wrap=True)
    else:
        print(inert(text), file=stream, flush=True)


def warn(text: str) -> None:
    echo(f"Warning: {text}", "yellow", stderr=True)


def print_json(content: Any) -> None:
    print(json.dumps(content), flush=True)


def print_rows(rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
    """Print aligned columns. A cell is text, or a pair of text and its style."""
    styled = [[(each, "bold") for each in header]] if header else []
    styled += [[c if isinstance(c, tuple) else (c, "") for c in row] for row in rows]
    cells = [[(inert(text), style) for text, style in row] for row in styled]
    if not cells:
        return
    widths = [max(len(text) for text, _ in column) for column in zip(*cells, strict=True)]
    if not sys.stdout.isatty():
        for row in cells:
            padded = (text.ljust(width) for (text, _), width in zip(row, widths, strict=True))
            print("  ".join(padded).rstrip())
        return
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 2))
    for width in widths:
        table.add_column(no_wrap=width <= 24, overflow="fold", max_width=100)
    for row in cells:
        table.add_row(*(Text(text, style) for text, style in row))
    console().print(table)


def near(path: Path) -> str:
    """Write a path from the working folder, if it lies inside it."""
    inside = path.absolute().is_relative_to(Path.cwd())
    return os.path.relpath(path) if inside else str(path)
