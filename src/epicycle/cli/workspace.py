"""The commands init and schema."""

from __future__ import annotations

from pathlib import Path

from epicycle.cli.options import Plugins
from epicycle.cli.terminal import say, warn


def init(folder: Path, /) -> None:
    """Make a workspace with example pipelines, sweeps, monitors and data. No file is overwritten.

    Args:
        folder: Where to make it.
    """
    from epicycle.stage.words import count
    from epicycle.workspace import create_workspace

    workspace = create_workspace(folder)
    for name in workspace.kept:
        warn(f"{folder / name} was there already, and is left as it is.")
    say(f"Wrote {count(len(workspace.written), 'file')} to {folder}. Next:\n")
    say(f"  cd {folder}")
    say("  epicycle run pipelines/sunspots.yaml")
    say("  epicycle analyze data/nino34_monthly.csv")


def schema(*, to: Path | None = None, plugin: Plugins = None) -> None:
    """Write the JSON Schema of pipelines, sweeps and monitors, which editors check and complete by.

    Args:
        to: A file to write. Default: standard output.
    """
    from epicycle.files import write_atomic
    from epicycle.spec.plugins import read_plugin
    from epicycle.spec.schema import schema_text

    text = schema_text([read_plugin(path) for path in plugin or ()])
    if to is None:
        print(text, end="")
    else:
        write_atomic(to, text.encode())
