"""The commands for writing pipelines: init, schema and stages."""

from __future__ import annotations

from pathlib import Path

from epicycle.cli.options import Plugins
from epicycle.cli.terminal import echo, print_rows, warn
from epicycle.errors import ConfigError, suggest


def init(folder: Path, /) -> None:
    """Make a workspace with example pipelines, sweeps, monitors and data. No file is overwritten.

    Args:
        folder: Where to make it.
    """
    from epicycle.stage.words import count
    from epicycle.workspace import create_workspace

    written, kept = create_workspace(folder)
    for name in kept:
        warn(f"{folder / name} was there already, and is left as it is.")
    echo(f"Wrote {count(len(written), 'file')} to {folder}. Next:\n")
    echo(f"  cd {folder}")
    echo("  epicycle run pipelines/sunspots.yaml")
    echo("  epicycle analyze data/nino34_monthly.csv")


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


def stages(name: str | None = None, /, *, plugin: Plugins = None) -> None:
    """List the types of stage, or show one's keys, outputs and an example.

    Args:
        name: A type of stage.
    """
    from epicycle.spec.pipeline import stage_names, stage_type
    from epicycle.spec.plugins import read_plugin
    from epicycle.spec.reference import describe

    plugins = [read_plugin(path) for path in plugin or ()]
    names = stage_names(plugins)
    if name is None:
        print_rows(((each, "bold"), describe(stage_type(each, plugins)).summary) for each in names)
        echo("\nepicycle stages NAME shows a stage's keys, outputs and an example.", "dim")
        return
    if name not in names:
        raise ConfigError(f"There is no type of stage {name}. {suggest(name, names)}")
    stage = describe(stage_type(name, plugins))
    echo(f"{name}: {stage.summary}", "bold")
    if stage.details:
        echo(stage.details)
    echo(f"Passes on: {stage.passes}.\n")
    print_rows([(k.name, k.default, k.description) for k in stage.keys], ("key", "default", ""))
    for heading, outputs in (("table", stage.tables), ("result", stage.results)):
        if outputs:
            echo()
            print_rows(outputs.items(), (heading, ""))
    if stage.example:
        echo("\nexample", "bold")
        echo(stage.example)
