"""The commands that show what can be loaded."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from epicycle.cli.options import OUTPUTS, Json, Offline, Output
from epicycle.cli.terminal import echo, print_json, print_rows, warn
from epicycle.errors import SourceError


def inspect(
    file: Annotated[str, Parameter(help="A path, a URL or a named source.")],
    /,
    *,
    set: Annotated[
        list[str] | None,
        Parameter(
            help="A key of load: KEY=VALUE. May be repeated.",
            json_list=False,
            allow_leading_hyphen=True,
        ),
    ] = None,
    offline: Offline = False,
    output: Output = OUTPUTS,
    json: Json = False,
) -> None:
    """Show how a file is read, and the load block that says it all."""
    from epicycle.engine.run import Options
    from epicycle.inspection import inspect_source

    found = inspect_source(file, set or (), Options(output=output).downloads, offline=offline)
    if json:
        print_json(asdict(found))
    else:
        print_rows([(name.capitalize(), "bold"), text] for name, text in found.facts.items())
        for title, rows in (("In the file", found.cells), ("As a series", found.rows)):
            if rows:
                echo(f"\n{title}:", "bold")
                print_rows(rows[1:], rows[0])
        echo("".join(f"\n{note}" for note in found.notes) + "\n" * bool(found.notes))
        if found.load:
            echo("In a pipeline (where a path starts at the pipeline's folder):", "bold")
            echo(found.block.rstrip())
        for warning in found.warnings:
            warn(warning)
    if found.refusal:
        raise SourceError(f"{found.refusal}\nHere, a key is tried with --set KEY=VALUE.")


def sources(*, json: Json = False) -> None:
    """List the named sources, with their units, terms and citations."""
    from epicycle.sources.catalogue import catalogue

    entries = [entry.described() for entry in catalogue(Path()).values()]
    if json:
        print_json(entries)
        return
    for entry in entries:
        echo(f"{entry.pop('name')}  {entry.pop('title')}", "bold")
        entry["unit"] = entry["unit"] or "none"
        print_rows([f"  {name}", text] for name, text in entry.items() if text)
        echo()
    echo("Use one as load: {source: silso:monthly}. configs/sources.yaml adds your own.")
