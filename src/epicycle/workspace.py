"""`init`: a new workspace, with the examples and their data."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path

from epicycle.errors import ConfigError, StorageError
from epicycle.files import write_atomic
from epicycle.spec.schema import SCHEMA_FILE, schema_text

FOLDERS = ("pipelines", "configs", "stages", "notebooks", "data")

_README = """\
# An Epicycle workspace

    epicycle run pipelines/sunspots.yaml     an example, with its report
    epicycle analyze data/YOUR_FILE.csv      your own series, with no YAML

| folder | holds |
|---|---|
| pipelines | analyses, one YAML file each |
| configs/sweeps | the same analysis under many settings: `epicycle sweep` |
| configs/monitors | an analysis on a schedule, with alerts: `epicycle monitor` |
| stages | your own stages, in Python |
| notebooks | an example of using Epicycle from Python |
| data | small inputs, with their sources and terms |
| outputs | bundles, monitors' history and the cache |
"""


def create_workspace(folder: Path) -> tuple[list[str], list[str]]:
    """Return the files that were written, and those left as they were although they differ."""
    if folder.exists() and not folder.is_dir():
        raise ConfigError(f"{folder} is a file. Name a folder for the workspace.")
    written, kept = [], []
    for name, data in _files():
        path = folder / name
        if not path.exists():
            write_atomic(path, data)
            written.append(name)
        elif path.is_dir() or path.read_bytes() != data:
            kept.append(name)
    return written, kept


def _files() -> Iterator[tuple[str, bytes]]:
    package = Path(__file__).resolve().parent
    # The wheel carries the repository's own folders; a checkout has them at its root.
    examples = package / "examples" if (package / "examples").is_dir() else package.parent.parent
    if not all((examples / folder).is_dir() for folder in FOLDERS):
        raise StorageError(f"The examples are missing from {package}. Install Epicycle again.")
    for folder in FOLDERS:
        for path in sorted((examples / folder).rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                yield path.relative_to(examples).as_posix(), path.read_bytes()
    patterns = ["pipelines/*.yaml", "configs/sweeps/*.yaml", "configs/monitors/*.yaml"]
    editor = {"yaml.schemas": {f"./{SCHEMA_FILE}": patterns}}
    yield SCHEMA_FILE, schema_text().encode()
    yield ".vscode/settings.json", json.dumps(editor, indent=2).encode() + b"\n"
    yield ".gitignore", b"/outputs/*\n!/outputs/README.md\n"
    yield "outputs/README.md", b"Bundles, monitors' history and the cache go here.\n"
    yield "README.md", _README.encode()
