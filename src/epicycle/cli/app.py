"""The list of commands."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Literal

from cyclopts import App, CycloptsError, Group, Parameter

from epicycle import __version__
from epicycle.cli import (
    analyze,
    audit,
    cache,
    dashboard,
    monitors,
    pipelines,
    sources,
    sweeps,
    workspace,
)
from epicycle.errors import ConfigError

app = App(
    name="epicycle",
    help="Find, test and forecast the cycles in time series.",
    help_epilogue="Add --debug to any command to see the traceback of an error.",
    help_format="plaintext",
    version=__version__,
    default_parameter=Parameter(negative=()),
)


def completion(shell: Literal["bash", "zsh", "fish", "powershell"], /) -> None:
    """Print a script by which your shell completes commands and options.

    For bash, add this line to ~/.bashrc: source <(epicycle completion bash)

    Args:
        shell: Your shell.
    """
    print(app.generate_completion(prog_name="epicycle", shell=shell))


COMMANDS: dict[str, tuple[Callable[..., int | None], ...]] = {
    "Analyses": (analyze.analyze, pipelines.run, pipelines.plan, pipelines.validate),
    "Sweeps and monitors": (*sweeps.COMMANDS, *monitors.COMMANDS),
    "Look-up": (sources.inspect, sources.sources, workspace.stages, dashboard.dashboard),
    "Bundles": audit.COMMANDS,
    "Set-up": (workspace.init, workspace.schema, completion),
}

for place, (title, commands) in enumerate(COMMANDS.items()):
    group = Group(title, sort_key=place)
    for order, command in enumerate(commands):
        app.command(command, group=group, sort_key=order)
cache.cache.group = group  # An App takes no group as it is registered.
app.command(cache.cache)


def _without_values(message: str, arguments: list[str]) -> str:
    """Take out of a complaint each word that is, or was meant as, a key's value or an address."""
    from epicycle.sources.fetch import addresses

    option, hidden = "", {}
    for before, word in zip(["", *arguments], arguments, strict=False):
        option = word if word.startswith("-") else option
        if "=" in word or addresses.scheme(word) or addresses.mistyped(word):
            hidden[word] = re.split("[=:]", word)[0] + "..."
        elif option.startswith("--set") and option != word and before != "--set":
            hidden[word] = "..."
    for word in sorted(hidden, key=len, reverse=True):
        for form in (word, repr(word)[1:-1]):
            message = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", lambda _: hidden[word], message)  # noqa: B023
    return addresses.masked(message)


def dispatch(arguments: list[str]) -> int:
    try:
        command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
    except CycloptsError as error:
        error.verbose = False
        known = " ".join(["epicycle", *(error.command_chain or ())])
        raise ConfigError(f"{_without_values(str(error), arguments)} See: {known} --help") from None
    return int(command(*bound.args, **bound.kwargs) or 0)
